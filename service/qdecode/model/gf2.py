"""Linear algebra over GF(2). A vector is a Python integer, so adding two is one XOR."""

from collections.abc import Iterable, Iterator

import numpy as np
from scipy import sparse

from qdecode.model.arrays import Matrix, from_rows, to_rows


def product(left: Matrix, right: Matrix) -> Matrix:
    """left · rightᵀ."""
    result = sparse.csr_array(left @ right.T)  # uint8 sums wrap at 256, which keeps their parity
    result.data &= 1
    result.eliminate_zeros()
    result.sort_indices()
    return result


def vectors(matrix: Matrix) -> Iterator[int]:
    """The rows, each with bit j set for a one in column j."""
    for row in to_rows(matrix):
        packed = bytearray(row[-1] // 8 + 1 if row else 0)
        for column in row:
            packed[column >> 3] |= 1 << (column & 7)
        yield int.from_bytes(packed, "little")


def support(vector: int) -> list[int]:
    """The positions of the ones."""
    packed = np.frombuffer(vector.to_bytes((vector.bit_length() + 7) // 8, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little")).tolist()


def from_vectors(rows: Iterable[int], columns: int) -> Matrix:
    return from_rows([support(row) for row in rows], columns)


def pivots(matrix: Matrix) -> list[int]:
    """A largest set of independent columns, in order."""
    basis: dict[int, int] = {}
    for vector in vectors(matrix):
        while (top := vector.bit_length()) in basis:
            vector ^= basis[top]
        if vector:
            basis[top] = vector
    return sorted(top - 1 for top in basis)


def rank(matrix: Matrix) -> int:
    return len(pivots(matrix))


def kernel(matrix: Matrix, columns: list[int]) -> dict[int, int]:
    """A basis of the null space within `columns`.

    Each column that is a sum of columns listed before it maps to the null vector that says so.
    """
    basis: dict[int, tuple[int, int]] = {}
    null: dict[int, int] = {}
    chosen = sparse.csr_array(matrix.T)[np.array(columns, np.int64)]
    for column, vector in zip(columns, vectors(chosen), strict=True):
        used = 1 << column
        while (top := vector.bit_length()) in basis:
            other, its_columns = basis[top]
            vector ^= other
            used ^= its_columns
        if vector:
            basis[top] = vector, used
        else:
            null[column] = used
    return null
