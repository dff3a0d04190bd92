"""The lengths of a shot that brings its own priors. The graph's table of reweights does not hold for it."""

from qdecode.kernels import bitsets
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.matching.build import label_under
from qdecode.kernels.matching.gaps import HEADER
from qdecode.kernels.matching.layout import ALTERED, BACKWARD, FAR, FORWARD, LABEL_FIELDS, START, STRETCH, Matcher
from qdecode.kernels.reduced import pricing, reweights
from qdecode.kernels.reduced.layout import LLR_SCALE, NEVER, Context

LEAST_GAIN = LLR_SCALE // 2
"""A reweight that shortens an edge by less costs time, and changes few matchings."""
_LONGEST = 2**15 // STRETCH - 1


@inline
def _set_length(matcher: Matcher, column: int, length: int) -> None:
    ends = matcher.graph.ends
    matcher.length[unsigned(ends[column, FORWARD])] = matcher.length[unsigned(ends[column, BACKWARD])] = length


@inline
def _alter(matcher: Matcher, column: int, length: int) -> None:
    _set_length(matcher, column, length)
    matcher.altered[unsigned(matcher.counters[ALTERED])] = column
    matcher.counters[ALTERED] += 1


@step
def take_up(context: Context, matcher: Matcher) -> tuple[int, int]:
    """Returns the shortest logical error before any edge is shortened, and the most that it can gain by that.

    The gain is −1 if a column can now flip that is no edge. After a few changes the labels stay the graph's, which
    are then too short if anything: the gap errs towards doubt.
    """
    graph, prior, usual = matcher.graph, context.costs.prior, context.reweighting.usual_costs.prior
    distance, gain, is_whole = graph.distance, 0, True
    if len(reweights.touched(context)) >= matcher.many_changes:
        for column in reweights.touched(context):
            if graph.ends[column, START] >= 0:
                _set_length(matcher, column, STRETCH * min(max(prior[column], usual[column]) + 0, _LONGEST))
        shortest = context.scratch.suspects
        shortest[0] = FAR
        label_under(graph, matcher.length, matcher.labels, shortest[:0], shortest, matcher.heap[HEADER:])
        distance = shortest[0]
    for column in reweights.touched(context):
        if graph.ends[column, START] < 0:
            first_check = context.structure.column_check[context.structure.column_start[column]]
            is_whole &= prior[column] == NEVER or usual[column] < NEVER or first_check >= graph.horizon
        else:  # only the shortened edges that bear on the observables are listed, and with no branch
            counts = (prior[column] < usual[column]) & bitsets.has(graph.observed, graph.ends[column, START])
            _alter(matcher, column, STRETCH * min(prior[column] + 0, _LONGEST))
            matcher.counters[ALTERED] -= 1 - counts
            gain += STRETCH * (usual[column] - prior[column]) * counts
    return distance, gain if is_whole else -1


@step
def correlate(context: Context, matcher: Matcher, informants: Array) -> int:
    """Shortens the partners of these columns. Returns the most that a logical error can gain by it."""
    structure, graph, own, saved = context.structure, matcher.graph, context.reweighting, 0
    for column in informants:
        gain = 0
        for pair in range(structure.pair_start[column], structure.pair_start[column + 1]):
            partner = structure.pair_partner[pair]
            if graph.ends[partner, START] >= 0 and bitsets.has(graph.observed, graph.ends[partner, START]):
                given = pricing.given(structure, own.errors, own.odds, column, pair)
                shortening = matcher.length[unsigned(graph.ends[partner, FORWARD])] - STRETCH * given
                if shortening > 0 and context.costs.prior[partner] - given >= LEAST_GAIN:
                    _alter(matcher, partner, STRETCH * given)
                    gain = max(gain, shortening)
        saved += gain
    return saved


@step
def put_back(context: Context, matcher: Matcher) -> None:
    graph, usual = matcher.graph, context.reweighting.usual_costs.prior
    for column in reweights.touched(context):
        if graph.ends[column, START] >= 0:
            _set_length(matcher, column, STRETCH * usual[column])
    for column in matcher.altered[: matcher.counters[ALTERED]]:
        _set_length(matcher, column, STRETCH * usual[column])
    matcher.counters[ALTERED] = 0
    for node in range(len(graph.labels) * (len(reweights.touched(context)) >= matcher.many_changes)):
        for field in range(LABEL_FIELDS):
            matcher.labels[node, field] = graph.labels[node, field]
