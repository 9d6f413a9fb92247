"""numpy's .npy and .npz files and MATLAB's .mat files. Nothing in them is unpickled."""

import contextlib
import io
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from freebound_runtime.base import limits
from freebound_runtime.base.errors import InputError
from freebound_runtime.base.scalars import shortened

from .arrays import require_shape

_SPARSE_PARTS = {"format", "shape", "data"}
_ARRAY, _COMPRESSED, _NUMBER_KINDS = 14, 15, (1, 2, 3, 4, 5, 6, 7, 9, 12, 13)
_SPARSE_CLASS, _NUMERIC_CLASSES, _COMPLEX = 5, range(5, 16), 0x800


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
        if "pickle" in str(error):
            advice = "save plain arrays, or a sparse matrix on its own with scipy.sparse.save_npz"
            raise InputError(f"holds Python objects, which are not loaded since they can run code; {advice}") from None
        raise InputError(f"is damaged, or is not a {kind} file: {shortened(str(error), 100)}") from None


def read_npy(content: bytes) -> dict[str, Any]:
    with _foreign(".npy"):
        return {"": np.load(io.BytesIO(content), allow_pickle=False)}


def read_npz(content: bytes) -> dict[str, Any]:
    with _foreign(".npz"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.DATA_BYTES:
                raise InputError(f"unpacks to more than {limits.DATA_BYTES // 2**20} MiB, the limit")
            if not all(name.endswith(".npy") for name in archive.namelist()):
                raise InputError("is a workbook or another archive, not a .npz file; save the numbers as CSV")
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            if not _SPARSE_PARTS.issubset(arrays):
                return dict(arrays)
            require_shape(tuple(arrays["shape"].tolist()))
        import scipy.sparse

        return {"": _checked(scipy.sparse.load_npz(io.BytesIO(content)))}


def read_mat(content: bytes) -> dict[str, Any]:
    import scipy.io

    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError("is in the HDF5 format of MATLAB 7.3; save it again with the option -v7")
    with _foreign(".mat"):
        stream: Any = io.BytesIO(content if 0 in content[:4] else _numeric_variables(content))  # 0 marks level 4
        arrays = scipy.io.loadmat(stream)
        return {name: _checked(array) for name, array in arrays.items() if not name.startswith("__")}


def _numeric_variables(content: bytes) -> bytes:
    """A level 5 file cut down to its well-formed numeric arrays. On others scipy's reader can crash the process."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    if order is None:
        raise ValueError("its header is missing")
    kept, room = [content[:128]], limits.DATA_BYTES
    for kind, body in _elements(content[128:], order):
        if kind == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise InputError(f"unpacks to more than {limits.DATA_BYTES // 2**20} MiB, the limit")
            kind, body = next(_elements(unpacked, order), (0, b""))
        parts = list(_elements(body, order)) if kind == _ARRAY else []
        flags = struct.unpack(order + "II", parts[0][1])[0] if parts else 0
        if flags & 0xFF in _NUMERIC_CLASSES:
            expected = 4 + 2 * (flags & 0xFF == _SPARSE_CLASS) + bool(flags & _COMPLEX)
            if len(parts) != expected or any(part not in _NUMBER_KINDS for part, _ in parts):
                raise ValueError("an array's parts do not fit its class")
            kept += [struct.pack(order + "II", kind, len(body)), body]
    return b"".join(kept)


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


def _checked(array: Any) -> Any:
    """scipy trusts a sparse matrix's indices, and would read outside its memory."""
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
        if (np.diff(array.indptr) < 0).any():
            raise ValueError("a sparse matrix's pointers decrease")
    return array
