"""numpy's .npy and .npz files and MATLAB's .mat files. Nothing in them is unpickled."""

import contextlib
import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator

import numpy as np

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened

from .archive import Archive, require_distinct
from .arrays import require_shape

_SPARSE_MARKS = {"format", "shape", "data"}
_SPARSE_PARTS = {*_SPARSE_MARKS, "indices", "indptr", "offsets", "row", "col", "coords", "_is_array"}

# MATLAB's level 5 format: the types of its elements, and the classes of its arrays.
_ARRAY, _COMPRESSED, _NUMBER_TYPES = 14, 15, (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_TEXT_CLASS, _SPARSE_CLASS, _NUMERIC_CLASSES, _OPAQUE_CLASS = 4, 5, range(5, 16), 17
_CLASS_NAMES = {1: "cell array", 2: "struct", 16: "function handle"}
_COMPLEX = 0x800


@contextlib.contextmanager
def _foreign(kind: str) -> Iterator[None]:
    """On a damaged file, numpy's and scipy's readers raise errors of every class."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"is damaged, or is not a {kind} file: {shortened(str(error), 100)}") from None


def _array(content: bytes) -> object:
    """The one array in the bytes of a .npy file."""
    stream = io.BytesIO(content)
    is_first_version = np.lib.format.read_magic(stream) == (1, 0)
    read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
    if read_header(stream)[2].hasobject:
        advice = "save plain arrays, or a sparse matrix on its own with scipy.sparse.save_npz"
        raise InputError(f"holds Python objects, which are not loaded since they can run code; {advice}")
    stream.seek(0)
    array = np.lib.format.read_array(stream, allow_pickle=False)
    if stream.read(1):
        raise InputError("goes on after its first array; save several arrays with numpy.savez")
    return array


def read_npy(content: bytes) -> Archive:
    with _foreign(".npy"):
        return Archive({"": _array(content)})


def read_npz(content: bytes) -> Archive:
    with _foreign(".npz"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > limits.DATA_BYTES:
            raise InputError(f"unpacks to more than {limits.DATA_BYTES // 2**20} MiB, the limit")
        if not all(name.endswith(".npy") for name in archive.namelist()):
            raise InputError("is a workbook or another archive, not a .npz file; save the numbers as CSV")
        names = [name.removesuffix(".npy") for name in archive.namelist()]
        require_distinct(names)
        arrays = {name: _array(archive.read(f"{name}.npy")) for name in names}
        if not _SPARSE_MARKS.issubset(arrays):
            return Archive(arrays)
        import scipy.sparse

        require_shape(tuple(np.asarray(arrays["shape"]).tolist()))
        others = {name: array for name, array in arrays.items() if name not in _SPARSE_PARTS}
        require_distinct(["M", *others])
        return Archive({"M" if others else "": _checked(scipy.sparse.load_npz(io.BytesIO(content))), **others})


def read_mat(content: bytes) -> Archive:
    import scipy.io

    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError("is in the HDF5 format of MATLAB 7.3; save it again with the option -v7")
    with _foreign(".mat"):
        is_level_4 = 0 in content[:4]
        numeric, others = (content, Archive({})) if is_level_4 else _numeric_variables(content)
        names = [name for name, _, _ in scipy.io.whosmat(io.BytesIO(numeric))]  # type: ignore[arg-type]
        require_distinct([*names, *others.texts, *others.unreadable])
        arrays = scipy.io.loadmat(io.BytesIO(numeric))  # type: ignore[arg-type]
        return Archive({name: _checked(arrays[name]) for name in names}, others.texts, others.unreadable)


def _numeric_variables(content: bytes) -> tuple[bytes, Archive]:
    """A level 5 file cut down to its well-formed numeric arrays, and a list of its other variables.

    On those scipy's reader can crash the process.
    """
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    if order is None:
        raise ValueError("its header is missing")
    kept, texts, unreadable = [content[:128]], {}, {}
    for body in _variables(content[128:], order):
        parts = list(_elements(body, order))
        flags = struct.unpack(order + "II", parts[0][1])[0]
        array_class = flags & 0xFF
        name = parts[1 if array_class == _OPAQUE_CLASS else 2][1].decode("latin-1")
        if not name:  # the inner state of the objects, which are listed under their own names
            continue
        if array_class in _NUMERIC_CLASSES:
            expected = 4 + 2 * (array_class == _SPARSE_CLASS) + bool(flags & _COMPLEX)
            if len(parts) != expected or any(part not in _NUMBER_TYPES for part, _ in parts):
                raise ValueError("an array's parts do not fit its class")
            kept += [struct.pack(order + "II", _ARRAY, len(body)), body]
        elif array_class == _TEXT_CLASS:
            texts[name] = b"".join(part for _, part in parts[3:]).replace(b"\0", b"").decode("latin-1")
        else:
            unreadable[name] = _CLASS_NAMES.get(array_class, "object")
    return b"".join(kept), Archive({}, texts, unreadable)


def _variables(content: bytes, order: str) -> Iterator[bytes]:
    """The body of each variable, unpacked."""
    room = limits.DATA_BYTES
    for kind, body in _elements(content, order):
        elements = [(kind, body)]
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise InputError(f"unpacks to more than {limits.DATA_BYTES // 2**20} MiB, the limit")
            elements = list(_elements(unpacked, order))
        if any(inner != _ARRAY and variable for inner, variable in elements):
            raise ValueError("a part of it is no variable")
        yield from (variable for _, variable in elements if variable)


def _elements(content: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """Each tagged element's kind and body. A body of up to four bytes may share eight bytes with its tag."""
    position = 0
    while position < len(content):
        kind, length = struct.unpack_from(order + "II", content, position)
        start, position = position + 8, position + 8 + length + (0 if kind == _COMPRESSED else -length % 8)
        if kind >> 16:
            kind, length, start, position = kind & 0xFFFF, kind >> 16, start - 4, start
        if start + length > min(position, len(content)):
            raise ValueError("it ends too soon")
        yield kind, content[start : start + length]


def _checked(array: object) -> object:
    """scipy trusts a sparse matrix's indices, and would read outside its memory."""
    if hasattr(array, "check_format") and hasattr(array, "indptr"):
        array.check_format(full_check=True)
        if (np.diff(array.indptr) < 0).any():
            raise ValueError("a sparse matrix's pointers decrease")
    return array
