"""NumPy's .npy. The header is checked before the data is touched, and nothing is unpickled."""

import io
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from qdecode.errors import InputError
from qdecode.formats.content import Paulis, Source, Table
from qdecode.formats.readers.strings import read_strings


class Stored(NamedTuple):
    """An array whose header has been read."""

    shape: tuple[int, ...]
    fortran_order: bool
    dtype: np.dtype[Any]
    body: memoryview

    @property
    def dimensions(self) -> int:
        """Those of the matrix that it stands for: a list of strings has two, and so may a pickle."""
        return 2 if self.dtype.hasobject else len(self.shape) + (self.dtype.kind in "SU" and bool(self.shape))

    def load(self, source: Source) -> NDArray[Any]:
        if self.dtype.hasobject:
            raise InputError(
                "it holds pickled objects, which are never loaded; save dense arrays, "
                "or each sparse matrix with scipy.sparse.save_npz"
            )
        if self.dtype.kind not in "biufSU" or not self.dtype.itemsize:
            raise InputError(f"it holds {self.dtype.name} values, but must hold real numbers or strings")
        size = math.prod(max(length, 1) for length in self.shape) * self.dtype.itemsize
        source.limits.require("file_bytes", size, "its shape declares {} bytes")
        size *= all(self.shape)
        if len(self.body) != size:
            raise InputError(f"its shape {self.shape} needs {size} bytes of data, but it has {len(self.body)}")
        return np.frombuffer(self.body, self.dtype).reshape(self.shape, order="F" if self.fortran_order else "C")


def read_npy(data: bytes, source: Source) -> "Table | Paulis":
    return read_array(open_npy(data).load(source), source)


def open_npy(data: bytes) -> Stored:
    stream = io.BytesIO(data)
    try:
        major, _ = npy_format.read_magic(stream)
        read_header = npy_format.read_array_header_1_0 if major == 1 else npy_format.read_array_header_2_0
        shape, fortran_order, dtype = read_header(stream)
    except Exception as error:  # the header is Python source, so its parser can raise nearly anything
        raise InputError("its .npy header is damaged; save the array again with numpy.save") from error
    if len(shape) > 8 or any(length < 0 or isinstance(length, bool) for length in shape):
        raise InputError("its .npy header gives an impossible shape; save the array again with numpy.save")
    return Stored(shape, fortran_order, dtype, memoryview(data)[stream.tell() :])


def read_array(array: NDArray[Any], source: Source) -> "Table | Paulis":
    if array.dtype.kind not in "SU":
        return source.dense_table(array)
    rows = np.atleast_1d(array)
    source.admit(len(rows), 0)
    codec = "latin-1" if array.dtype.kind == "S" else "utf-32-be" if array.dtype.str[0] == ">" else "utf-32-le"
    strings = (rows[at : at + 1].tobytes().decode(codec, "replace") for at in range(len(rows)))
    return read_strings([string.replace("\0", "") for string in strings], source)
