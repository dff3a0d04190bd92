"""The array types of the model, and their validation."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from qdecode.errors import InputError

Bits: TypeAlias = NDArray[np.uint8]
Floats: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = "sparse.csr_array[np.uint8]"
"""A binary matrix: sorted indices, no stored zeros."""
MatrixLike: TypeAlias = ArrayLike | sparse.sparray | sparse.spmatrix


def numbers(values: object, name: str) -> NDArray[Any]:
    """`values` as an array of booleans, integers or floats."""
    try:
        array = np.asarray(values)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be an array of numbers with rows of one length") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold plain numbers, not {array.dtype.name} values")
    return array


def place(name: str, faults: NDArray[np.bool_]) -> tuple[str, tuple[int, ...]]:
    """The first true entry of `faults`, written as `name[3][7]`, and its index."""
    index = tuple(int(i) for i in np.unravel_index(faults.argmax(), faults.shape))
    return name + "".join(f"[{i}]" for i in index), index


def probabilities(values: object, name: str = "priors") -> Floats:
    """A float64 copy of `values`, each of which must be from 0 to 1."""
    array = numbers(values, name).astype(np.float64) + 0.0  # adding turns -0.0 into 0.0
    faults = ~((array >= 0) & (array <= 1))
    if faults.any():
        where, index = place(name, faults)
        raise InputError(f"{where} is {array[index]}, but a probability must be from 0 to 1")
    return np.asarray(array)


def distinct_indices(values: Any, name: str, count: int, owner: str) -> NDArray[np.intp]:
    """A flat list of distinct integers below `count`."""
    array = numbers(values, name)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a flat list of integer indices")
    indices = array.tolist()
    if not indices or (min(indices) >= 0 and max(indices) < count and len(set(indices)) == len(indices)):
        return array.astype(np.intp)
    outside = (array < 0) | (array >= count)
    if outside.any():
        where, index = place(name, outside)
        raise InputError(f"{where} is {array[index]}, but {owner}, numbered from 0")
    repeated = np.ones(len(array), bool)
    repeated[np.unique(array, return_index=True)[1]] = False
    where, index = place(name, repeated)
    raise InputError(f"{where} repeats {array[index]}, but each index may be listed only once")


def binary_matrix(values: Any, name: str) -> Matrix:
    """A canonical copy of a dense or sparse matrix of zeros and ones."""
    if not sparse.issparse(values):
        values = numbers(values, name)
        if values.dtype == np.float16 or not values.dtype.isnative:  # SciPy takes neither
            values = values.astype(np.float64)
    if values.ndim != 2:
        raise InputError(f"{name} has {values.ndim} dimensions, but a matrix needs 2")
    matrix = sparse.csr_array(values, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    faults = np.flatnonzero(matrix.data != 1)
    if faults.size:
        entry = faults[0]
        row = np.searchsorted(matrix.indptr, entry, side="right") - 1
        raise InputError(
            f"{name} holds {matrix.data[entry]:.15g} in row {row}, column {matrix.indices[entry]}, "
            "but entries must be 0 or 1"
        )
    ones = np.ones(matrix.nnz, np.uint8)
    return sparse.csr_array((ones, matrix.indices, matrix.indptr), shape=matrix.shape)


def zeros(rows: int, columns: int) -> Matrix:
    return from_rows([[]] * rows, columns)


def from_rows(rows: list[list[int]], columns: int) -> Matrix:
    """The matrix whose rows hold ones at the listed columns, which must be distinct and in range."""
    starts = np.cumsum([0] + [len(row) for row in rows])
    indices = np.array([column for row in rows for column in sorted(row)], np.int64)
    return sparse.csr_array((np.ones(len(indices), np.uint8), indices, starts), shape=(len(rows), columns))


def from_coordinates(rows: NDArray[Any], columns: NDArray[Any], shape: tuple[int, int]) -> Matrix:
    """The matrix with a one added, mod 2, at each place."""
    matrix = sparse.csr_array((np.ones(len(rows), np.uint8), (rows, columns)), shape=shape)
    matrix.data &= 1  # uint8 sums wrap at 256, which keeps their parity
    matrix.eliminate_zeros()
    return matrix


def beside(*blocks: Any) -> Matrix:
    return binary_matrix(sparse.hstack(blocks, format="csr"), "a row of blocks")


def stacked(*blocks: Any) -> Matrix:
    return binary_matrix(sparse.vstack(blocks, format="csr"), "a column of blocks")


def to_rows(matrix: Matrix) -> list[list[int]]:
    """The columns of each row's ones."""
    indices, starts = matrix.indices.tolist(), matrix.indptr.tolist()
    return [indices[starts[row] : starts[row + 1]] for row in range(matrix.shape[0])]
