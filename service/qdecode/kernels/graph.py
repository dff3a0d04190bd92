"""A sparse matrix as kernels read it."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


class Graph(NamedTuple):
    """Edges are numbered check by check. Indices are unsigned, which spares numba's test for negative ones."""

    check_start: Array
    edge_column: Array
    column_start: Array
    column_edge: Array
    column_check: Array
    """The check of each edge in `column_edge`."""


def make_graph(check_start: Array, edge_column: Array, columns: int) -> Graph:
    """From the index arrays of a CSR matrix."""
    column_edge = np.argsort(edge_column, kind="stable")
    column_start = np.concatenate([[0], np.cumsum(np.bincount(edge_column, minlength=columns))])
    edge_check = np.repeat(np.arange(len(check_start) - 1), np.diff(check_start))
    arrays = check_start, edge_column, column_start, column_edge, edge_check[column_edge]
    return Graph(*(np.array(array, np.uint32) for array in arrays))
