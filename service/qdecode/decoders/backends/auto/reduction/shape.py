"""How far a problem is from being as long as it is wide."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from qdecode.decoders.backends.auto.reduction.mechanisms import check_components, check_links
from qdecode.decoders.backends.auto.reduction.reduce import Reduction

_STEPS_A_ROOT = {True: 2.8, False: 1.4}
"""Memories of d rounds have a little fewer steps from end to end than this many times the root of the checks to a
step. It is more where columns are edges, since a step then goes less far."""


def blocks(reduction: Reduction) -> float:
    """The observed parts that no error connects, such as patches side by side. Small ones count for less."""
    checks = reduction.mechanisms.checks
    label = check_components(checks[np.diff(checks.indptr) > 0])
    sizes = np.bincount(label[reduction.structure.check_matters[: len(label)] > 0])
    return max(int(sizes.sum()) ** 2 / max(int(sizes @ sizes), 1), 1)


def elongation(reduction: Reduction, blocks: float) -> float:
    """About a block's rounds over its distance, and at least 1. It does not depend on the order of the checks."""
    structure = reduction.structure
    checks, start = len(structure.check_id), structure.column_start.astype(np.int64)
    if len(start) < 2:
        return 1
    fired = structure.column_check.astype(np.int32)
    links = check_links(sparse.csr_array((np.ones(len(fired), np.uint8), fired, start), shape=(len(start) - 1, checks)))
    end, steps = int(fired[start[np.searchsorted(start, len(fired) // 2, "right") - 1]]), 0.0
    for _ in range(2):
        distances = np.nan_to_num(dijkstra(links, directed=False, indices=[end], unweighted=True), posinf=0)[0]
        end, steps = int(distances.argmax()), float(distances.max())
    return max(1, steps / (_STEPS_A_ROOT[reduction.is_graphlike] * math.sqrt(checks / blocks / max(steps, 1))))
