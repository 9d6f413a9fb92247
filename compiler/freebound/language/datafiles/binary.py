"""numpy's .npy and .npz files and MATLAB's .mat files. Nothing in them is unpickled."""

import contextlib
import io
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np

from freebound_runtime import limits
from freebound_runtime.errors import InputError
from freebound_runtime.scalars import shortened

from .arrays import require_shape

_SPARSE_PARTS = {"format", "shape", "data"}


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
        arrays = scipy.io.loadmat(io.BytesIO(content))
        return {name: _checked(array) for name, array in arrays.items() if not name.startswith("__")}


def _checked(array: Any) -> Any:
    """scipy trusts a sparse matrix's indices, and would read outside its memory."""
    if hasattr(array, "check_format"):
        array.check_format(full_check=True)
        if (np.diff(array.indptr) < 0).any():
            raise ValueError("a sparse matrix's pointers decrease")
    return array
