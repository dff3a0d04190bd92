"""The observable matrix in the form that `kernels.summary.summarise` reads."""

import numpy as np

from qdecode.kernels import record
from qdecode.kernels.graph import Array
from qdecode.model.problem import Problem


def observable_flips(problem: Problem) -> tuple[Array, Array]:
    """For each column, the words of a record that it flips, and their bits."""
    by_column = problem.observables.tocsc()
    by_column.sort_indices()
    columns = by_column.shape[1]
    column = np.repeat(np.arange(columns), np.diff(by_column.indptr))
    word, bit = np.divmod(by_column.indices.astype(np.int64), 64)
    first = np.flatnonzero((np.diff(column, prepend=-1) != 0) | (np.diff(word, prepend=-1) != 0))
    flips = np.empty((len(first), 2), np.int64)
    flips[:, 0] = record.HEADER + word[first]
    flips[:, 1] = np.bitwise_or.reduceat(1 << bit, first)
    return np.searchsorted(column[first], np.arange(columns + 1)).astype(np.uint32), flips
