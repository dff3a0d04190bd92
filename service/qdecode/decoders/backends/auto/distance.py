"""Searches for a light logical error, as Bravyi et al. do (arXiv:2308.07915): an observable is made one more check,
which alone fires. How sure an answer can be depends on that weight, and a problem's size says little of it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from qdecode.decoders import bits
from qdecode.decoders.backends.auto.reduction.mechanisms import check_links, random_keys
from qdecode.decoders.backends.auto.reduction.reduce import Reduction
from qdecode.decoders.backends.interface import RunOptions
from qdecode.decoders.backends.ms_osd import MsOsdBackend
from qdecode.decoders.noise import Noise
from qdecode.decoders.options import MsOsdOptions
from qdecode.kernels import record
from qdecode.kernels.deadlines import NONE
from qdecode.model.arrays import Matrix
from qdecode.model.problem import Problem

_MOST_CHECKS, _MOST_COLUMNS = 2048, 8192
"""Of a larger problem only a ball is searched."""
_TRIALS, _AGREEING = 12, 4
"""The search ends early if its first few trials agree, as they do on topological codes."""
_STRIDE = 7919
"""A prime, so that the trials spread over many observables."""
_SEARCH = MsOsdOptions(max_iter=10, osd_order=2)
"""More iterations found heavier errors in bicycle codes."""


def lightest_logical(problem: Problem, reduction: Reduction) -> float:
    """The fewest errors that were found to flip an observable and no check. Infinite if none were."""
    checks, observables = _ball(*_distinct_errors(problem, reduction))
    rows, weights = np.flatnonzero(np.diff(observables.indptr)), []
    for trial in range(_TRIALS if len(rows) else 0):
        weights.append(_trial(checks, observables[[rows[trial * _STRIDE % len(rows)]]], trial))
        if weights == weights[:1] * _AGREEING:
            break
    return min(weights, default=np.inf)


def _distinct_errors(problem: Problem, reduction: Reduction) -> tuple[Matrix, Matrix]:
    """The checks and the observables of each, by rows. A window's open end would make a logical error of any few."""
    structure, outputs, place = reduction.structure, reduction.mechanisms.outputs, reduction.place
    plain = np.flatnonzero((place >= 0) & (place < len(structure.syndrome_key)) & (outputs[:, 1] < 0))
    plain = plain[np.sort(np.unique(place[plain], return_index=True)[1])]
    checks = reduction.mechanisms.checks[plain]
    is_kept = structure.check_matters[checks.indices[checks.indptr[:-1]]] > 0
    is_kept &= np.diff(checks[:, structure.horizon :].indptr) == 0
    return checks[is_kept], sparse.csr_array(problem.observables.T)[outputs[plain[is_kept], 0]]


def _ball(checks: Matrix, observables: Matrix) -> tuple[Matrix, Matrix]:
    """From errors by rows to a problem's two matrices."""
    observed, used = np.flatnonzero(np.diff(observables.indptr)), np.unique(checks.indices)
    if len(observed) and (len(used) > _MOST_CHECKS or checks.shape[0] > _MOST_COLUMNS):
        centre = checks.indices[checks.indptr[observed[len(observed) // 2]]]
        nearest = breadth_first_order(check_links(checks), centre, directed=False, return_predecessors=False)
        rank = np.full(checks.shape[1], _MOST_CHECKS)
        rank[nearest[:_MOST_CHECKS]] = np.arange(min(len(nearest), _MOST_CHECKS))
        reach = np.maximum.reduceat(rank[checks.indices], checks.indptr[:-1])
        inside = np.sort(np.argsort(reach, kind="stable")[: min((reach < _MOST_CHECKS).sum(), _MOST_COLUMNS)])
        checks, observables = checks[inside], observables[inside]
        used = np.unique(checks.indices)
    return sparse.csr_array(checks.T)[used], sparse.csr_array(observables.T)


def _trial(checks: Matrix, observable: Matrix, trial: int) -> float:
    count, columns = checks.shape
    # Unequal priors break the symmetry that would leave min-sum with no favourite.
    priors = 0.01 + 0.02 * (random_keys(columns, 16 + trial) & 1023) / 1024
    problem = Problem(sparse.csr_array(sparse.vstack([checks, observable])), observable[:0], priors, None)
    syndrome = bits.pack(np.arange(count + 1)[None] == count)
    found = MsOsdBackend(problem, _SEARCH).run(syndrome, Noise(problem, priors[None]), RunOptions(NONE)).records[0]
    return np.inf if found[record.UNSATISFIED] else int(np.bitwise_count(found[record.HEADER :].view(np.uint64)).sum())
