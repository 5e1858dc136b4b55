"""NumPy's `.npy` and `.npz` files, and SciPy's sparse `.npz`. Nothing is ever unpickled."""

import io
import math
import re
import zipfile
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from sagms_sinter.codes.limits import MAX_FILE_BYTES, require_at_most, require_code_size

MAGIC = (b"\x93NUMPY", b"PK\x03\x04", b"PK\x05\x06")


def read_archive(data: bytes) -> list[Any]:
    """Returns one matrix, or H_X and H_Z."""
    try:
        return [_array(io.BytesIO(data))] if data.startswith(MAGIC[0]) else _matrices(data)
    except ValueError:
        raise
    except Exception as error:  # zipfile, zlib and NumPy's header parser each have their own
        raise ValueError(f"it is damaged ({error}); save it again") from None


def _array(file: IO[bytes]) -> np.ndarray:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.hasobject:
        raise ValueError(
            "it holds pickled objects, which are never loaded because they can run code; "
            "save a plain array with numpy.save, or a sparse matrix with scipy.sparse.save_npz"
        )
    require_at_most(math.prod(shape) * dtype.itemsize, MAX_FILE_BYTES, "bytes")
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _matrices(data: bytes) -> list[Any]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_at_most(sum(member.file_size for member in archive.infolist()), MAX_FILE_BYTES, "bytes")
        members = {re.sub(r"\.npy$|_", "", name.lower()): name for name in archive.namelist()}

        def load(key: str) -> np.ndarray:
            return _array(io.BytesIO(archive.read(members[key])))

        if {"hx", "hz"} <= members.keys():
            return [load("hx"), load("hz")]
        if len(members) == 1:
            return [load(*members)]
        if not {"format", "shape", "data"} <= members.keys():
            names = ", ".join(name.removesuffix(".npy") for name in members.values()) or "nothing"
            raise ValueError(f"it holds {names}; save one matrix, or two as numpy.savez(file, hx=…, hz=…)")
        require_code_size(*{key: load(key) for key in members}["shape"].tolist())
    matrix = sparse.load_npz(io.BytesIO(data))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)  # SciPy trusts the indices otherwise
    return [matrix]
