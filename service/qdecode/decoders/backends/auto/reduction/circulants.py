"""Finds quasi-cyclic structure in a matrix, and numbers its rows and columns so that layers are runs."""

from typing import NamedTuple

import numpy as np

from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import LANES
from qdecode.model.arrays import Matrix

_SMALLEST = 8
_MOST_TRIED = 2**20


class Circulants(NamedTuple):
    """The matrix is blocks of this size, each a sum of cyclic shifts. A size of 1 says nothing."""

    size: int = 1
    multiplier: int = 1
    run: int = 1
    """This many rows in a row, once renumbered, share no column."""

    def position(self, index: Array) -> Array:
        """Renumbers within each block. A multiplier coprime to the size keeps every block a circulant."""
        return np.asarray(index - index % self.size + index % self.size * self.multiplier % self.size)


def find_circulants(matrix: Matrix) -> Circulants:
    """Neighbouring rows of a circulant often share a column. The multiplier moves those that do far apart."""
    common = int(np.gcd(*matrix.shape)) if matrix.nnz else 0
    sizes = np.arange(common, _SMALLEST - 1, -1)
    size = next((int(size) for size in sizes[common % sizes == 0] if _is_cyclic(matrix, size)), 1)
    if size == 1:
        return Circulants()
    # The distances between two rows of a block that meet in a column.
    entries = matrix.tocoo()
    meeting = entries.row.astype(np.int64) // size * matrix.shape[1] + entries.col
    in_first_row = np.isin(meeting, meeting[entries.row % size == 0])
    distances = np.setdiff1d(entries.row[in_first_row] % size, [0]).astype(np.int64)
    multipliers = np.arange(1, min(size, _MOST_TRIED // (len(distances) + 1) + 2))
    multipliers = multipliers[np.gcd(multipliers, size) == 1]
    moved = multipliers[:, None] * distances % size
    nearest = np.minimum(moved, size - moved).min(axis=1, initial=LANES)
    if nearest.max() < _SMALLEST:
        return Circulants()
    runs = -(-size // int(nearest.max()))
    return Circulants(size, int(multipliers[nearest.argmax()]), -(-size // runs))


def _is_cyclic(matrix: Matrix, size: int) -> bool:
    def turned(index: Array) -> Array:
        return np.asarray(index - index % size + (index.astype(np.int64) + 1) % size)

    first, second = (matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]] for row in (0, 1))
    if not np.array_equal(np.sort(turned(first)), np.sort(second)):  # rules out most sizes at once
        return False
    entries, width = matrix.tocoo(), matrix.shape[1]
    before = np.sort(entries.row.astype(np.int64) * width + entries.col)
    return bool((before == np.sort(turned(entries.row) * width + turned(entries.col))).all())
