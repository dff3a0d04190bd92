"""Linear algebra over GF(2)."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qdecode.model.arrays import Matrix, from_coordinates, from_rows
from qdecode.model.elimination import REMEDY, Effort, columns_of, echelon
from qdecode.model.limits import DEFAULT_LIMITS, Limits


def product(left: Matrix, right: Matrix) -> Matrix:
    """left · rightᵀ."""
    result = sparse.csr_array(left @ right.T)  # uint8 sums wrap at 256, which keeps their parity
    result.data &= 1
    result.eliminate_zeros()
    result.sort_indices()
    return result


def odd_overlap(left: Matrix, right: Matrix) -> tuple[int, int] | None:
    """The first one of left · rightᵀ, or None where the product is zero.

    The product can be dense when the matrices are not, so it is tried on 64 random vectors instead
    (Freivalds' test). That takes linear time, and misses a fault once in 2^64 calls.
    """
    probes = np.random.default_rng().integers(0, 1 << 64, right.shape[0], np.uint64)
    faults = np.flatnonzero(_times(left, _times(sparse.csr_array(right.T), probes)))
    if not faults.size:
        return None
    row = int(faults[0])
    return row, int(product(left[row : row + 1], right).indices[0])


def _times(matrix: Matrix, words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    running = np.zeros(matrix.nnz + 1, np.uint64)
    np.bitwise_xor.accumulate(words[matrix.indices], out=running[1:])
    return running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]]


def pivots(matrix: Matrix, limits: Limits = DEFAULT_LIMITS) -> list[int]:
    """A largest set of independent columns, in order."""
    return sorted(echelon(matrix, Effort(limits)))


def rank(matrix: Matrix, limits: Limits = DEFAULT_LIMITS) -> int:
    return len(pivots(matrix, limits))


def null_space(matrix: Matrix, columns: Sequence[int], limits: Limits = DEFAULT_LIMITS) -> tuple[list[int], Matrix]:
    """Those of `columns` that are sums of ones listed before them, and a null vector to show each."""
    effort = Effort(limits)
    order = np.array(columns, np.int64)[::-1]  # the highest column leads, so the first listed goes last
    basis = echelon(matrix[:, order], effort)
    free = np.array([at for at in range(len(order) - 1, -1, -1) if at not in basis], np.int64)
    if not free.size:
        return [], from_rows([], matrix.shape[1])

    # Back-substitution for all the null vectors at once: bit i of a column's words belongs to vector i.
    words = (len(free) + 63) // 64
    effort.spend(0, 8 * words * len(order))
    solution = np.zeros((len(order), words), "<u8")
    vector = np.arange(len(free), dtype=np.uint64)
    solution[free, vector >> 6] = np.uint64(1) << (vector & 63)
    entries = len(free)
    for lead, row in reversed(basis.items()):
        others = columns_of(row)
        effort.spend(len(others) * (5 + words) + (lead // 4 if isinstance(row, int) else 0))
        solution[lead] = np.bitwise_xor.reduce(solution[others])
        entries += int.from_bytes(solution[lead].tobytes()).bit_count()
        limits.require("entries", entries, "the logical operators have at least {} entries", REMEDY)

    effort.spend(0, 64 * int(np.count_nonzero(solution)))
    at, word = np.nonzero(solution)
    which, bit = np.nonzero(np.unpackbits(solution[at, word].view(np.uint8), bitorder="little").reshape(-1, 64))
    shape = len(free), matrix.shape[1]
    return order[free].tolist(), from_coordinates(64 * word[which] + bit, order[at[which]], shape)


def expresser(basis: Sequence[int]) -> Callable[[int], int | None]:
    """For vectors as integers: a function that gives the set of those in `basis` whose sum is a vector, if any is.

    >>> list(map(expresser([0b011, 0b110]), (0b101, 0b001)))
    [3, None]
    """
    echelon: dict[int, tuple[int, int]] = {}

    def reduced(vector: int, terms: int) -> tuple[int, int]:
        while vector.bit_length() in echelon:
            other, other_terms = echelon[vector.bit_length()]
            vector, terms = vector ^ other, terms ^ other_terms
        return vector, terms

    for index, vector in enumerate(basis):
        rest, terms = reduced(vector, 1 << index)
        if rest:
            echelon[rest.bit_length()] = rest, terms

    def express(vector: int) -> int | None:
        rest, terms = reduced(vector, 0)
        return None if rest else terms

    return express
