"""How many rounds must follow a commit, so that windows fail about as often as whole shots."""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from qdecode.decoders.rounds.timeline import Timeline, joined_errors
from qdecode.kernels.graph import Array

_ROUNDS_SEEN, _OBSERVABLES_SEEN = 64, 8
_MOST_ERRORS = 500_000
"""Of the rounds that are looked at, and of a buffer, which keeps a window within its limit."""
_LONGEST = 64
"""Where measurements are nearly free to fail, no buffer would do, and this bounds the delay."""


def default_buffer(timeline: Timeline) -> int:
    """The distance in rounds. With 0.6 of it, surface and colour codes fail 1.2 to 1.4 times as often as whole."""
    # Bicycle codes lose nothing with this, whose distance grows about as the root of a round's detectors.
    span, largest = max(timeline.span, 1), max(slab.size for slab in timeline.slabs)
    by_size = span * max(3, math.ceil(math.sqrt(largest / span) / 3))
    longest = min(_LONGEST, largest + 1, _MOST_ERRORS // _errors_a_round(timeline))
    return max(by_size, min(round(distance_in_rounds(timeline)), longest)) if longest > by_size else by_size


def _errors_a_round(timeline: Timeline) -> int:
    return max(1, *(len(slab.priors) for slab in timeline.slabs))


def distance_in_rounds(timeline: Timeline) -> float:
    """How many rounds a string of errors crosses before it is as unlikely as the likeliest logical error.

    Only errors of one or two detectors count. In surface and colour codes they make up a logical error of the least
    weight; in bicycle codes they make up none, and this is 0.
    """
    seen = min(_ROUNDS_SEEN, max(3, _MOST_ERRORS // _errors_a_round(timeline)))
    slabs = [timeline.slabs[kind] for kind in timeline.kinds[:seen]]
    checks, observables, priors = joined_errors(slabs)
    degree, boundary = np.diff(checks.indptr), checks.shape[1]
    edges = np.flatnonzero((degree > 0) & (degree <= 2) & (priors > 0) & (priors < 0.5))
    first = checks.indices[checks.indptr[edges]]
    second = np.where(degree[edges] == 2, checks.indices[checks.indptr[edges + 1] - 1], boundary)
    # In eighths of a unit, so that sums are exact, and alike on every CPU.
    weight = np.rint(8 * np.log(1 / priors[edges] - 1)) + 1
    flips = observables[edges][:, :_OBSERVABLES_SEEN].toarray().T
    distance = min((_shortest_odd_cycle(first, second, weight, odd, boundary) for odd in flips), default=math.inf)

    starts = np.cumsum([slab.size for slab in slabs])
    crossed = np.abs(np.searchsorted(starts, second, "right") - np.searchsorted(starts, first, "right"))
    onward = (crossed > 0) & (second < boundary)
    lightest = np.full(boundary, math.inf)
    np.minimum.at(lightest, first[onward], weight[onward] / crossed[onward])
    return distance / float(np.median(lightest[lightest < math.inf])) if onward.any() and distance < math.inf else 0


def _shortest_odd_cycle(first: Array, second: Array, weight: Array, odd: Array, boundary: int) -> float:
    """Through the boundary, or through one of the odd edges. Each node has a copy for each parity."""
    if not odd.any():
        return math.inf
    ends = np.concatenate([2 * first, 2 * first + 1]), np.concatenate([2 * second + odd, 2 * second + 1 - odd])
    # The lightest of parallel edges must stand for them, where SciPy would add them up.
    order = np.argsort(np.tile(weight, 2), kind="stable")
    kept = order[np.unique((ends[0].astype(np.int64) << 32 | ends[1])[order], return_index=True)[1]]
    places = ends[0][kept].astype(np.int32), ends[1][kept].astype(np.int32)
    graph = sparse.csr_array((np.tile(weight, 2)[kept], places), shape=(2 * boundary + 2,) * 2)
    sources = 2 * np.array([boundary, first[odd > 0][np.count_nonzero(odd) // 2]])
    return float(dijkstra(graph, directed=False, indices=sources)[[0, 1], sources + 1].min())
