"""How far a problem is from being as long as it is wide."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from qdecode.kernels.reduced.layout import Structure

_STEPS_A_ROOT = {True: 2.8, False: 1.4}
"""Memories of d rounds have a little fewer steps from end to end than this many times the root of the checks to a
step. It is more where columns are edges, since a step then goes less far."""


def elongation(structure: Structure, is_graphlike: bool) -> float:
    """About a memory's rounds over its distance, and at least 1. It does not depend on the order of the checks."""
    checks, start = len(structure.check_id), structure.column_start.astype(np.int64)
    if len(start) < 2:
        return 1
    # Joining each column's first check to its others keeps the links linear in the edges.
    first = np.repeat(structure.column_check[start[:-1]], np.diff(start)).astype(np.int32)
    ends = first, structure.column_check.astype(np.int32)
    links = sparse.csr_array((np.ones(len(first), bool), ends), shape=(checks, checks))
    end, steps = int(first[len(first) // 2]), 0.0
    for _ in range(2):
        distances = np.nan_to_num(dijkstra(links, directed=False, indices=[end], unweighted=True), posinf=0)[0]
        end, steps = int(distances.argmax()), float(distances.max())
    return max(1, steps / (_STEPS_A_ROOT[is_graphlike] * math.sqrt(checks / max(steps, 1))))
