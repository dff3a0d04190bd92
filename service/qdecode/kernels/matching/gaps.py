"""How much heavier the next class is than a matching: at least the shortest way between two classes of boundary, with
the regions shrunk to points (Meister, Pattison and Preskill, arXiv:2405.07433).

Every node starts with its label in the graph without regions. Only what a shot improves on that is searched.
"""

from qdecode.kernels import heap
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import bits_float, float_bits, prefetch, unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import rough_exp
from qdecode.kernels.matching import growth
from qdecode.kernels.matching.layout import (
    ALTERED,
    BACKWARD,
    CLASS,
    DISTANCE,
    FAR,
    FORWARD,
    LABEL_FIELDS,
    LENGTH_SCALE,
    START,
    TOUCHED,
    VIA,
    Matcher,
)

QUEUED, CHANGED, MET, SHORTEST, RIVAL, COMMITTED_ODDS, LATER_ODDS, COMMITTED, HEADER = range(9)
"""The first entries of `Matcher.heap`, while a search runs. RIVAL is the class of a short way that is not doubtful.
The two odds are float64: the sums over such ways, in the rounds that a window commits, and soon after them."""
_CONTENDING = 2 * LENGTH_SCALE
"""The search goes on to ways that are this much longer, so that the odds have all that matter."""


@step
def search(
    matcher: Matcher, first_touched: int, informants: Array, shortest: int, most: int, doubtful: int, committed: int
) -> tuple[int, int]:
    """Returns the gap, exact up to `most`, and the number of `meetings`, which are those below `doubtful`.

    `informants` are the columns whose reweights are in force, and `shortest` is the least logical error under the
    labels. `restore` must follow.
    """
    graph, labels, state = matcher.graph, matcher.labels, matcher.heap
    state[QUEUED], state[CHANGED], state[MET], state[SHORTEST] = 0, 0, 0, shortest
    state[RIVAL], state[COMMITTED_ODDS], state[LATER_ODDS], state[COMMITTED] = 0, 0, 0, committed
    half = most // 2
    for node in matcher.touched[first_touched : matcher.counters[TOUCHED]]:
        prefetch(labels, LABEL_FIELDS * node)
    for node in matcher.touched[first_touched : matcher.counters[TOUCHED]]:
        distance = max(labels[node, DISTANCE] - growth.reach(matcher, node), 0)
        if distance < half:
            _relabel(matcher, node + 0, distance, labels[node, CLASS] + 0, labels[node, VIA] + 0, half)
    for column in informants:
        if graph.reweight_depth[column] >= half:
            continue
        for reweight in range(graph.reweight_start[column], graph.reweight_start[column + 1]):
            _cross_both_ways(matcher, graph.reweights, reweight, half, doubtful)
    for column in matcher.altered[: matcher.counters[ALTERED]]:
        if labels[unsigned(graph.ends[column, START]), DISTANCE] < FAR:
            _cross_both_ways(matcher, graph.ends, column, half, doubtful)
    while state[QUEUED]:
        key = heap.pop(state[HEADER:], state[QUEUED])
        state[QUEUED] -= 1
        node, distance = key & 2**32 - 1, key >> 32
        if 2 * distance >= max(state[SHORTEST], doubtful) + _CONTENDING:
            break
        if distance == labels[unsigned(node), DISTANCE]:
            own_reach = growth.reach(matcher, node)
            for edge in range(graph.edge_start[unsigned(node)], graph.edge_start[unsigned(node + 1)]):
                _cross(matcher, node, own_reach, edge, half, doubtful)
    return min(state[SHORTEST], most), state[MET]


@inline
def _cross_both_ways(matcher: Matcher, edges: Array, row: int, half: int, doubtful: int) -> None:
    labels, node, forward = matcher.labels, edges[row, START] + 0, edges[row, FORWARD] + 0
    other = matcher.graph.neighbour[unsigned(forward)] + 0
    if labels[unsigned(node), DISTANCE] < half or other == len(labels) - 1:
        _cross(matcher, node, growth.reach(matcher, node), forward, half, doubtful)
    if labels[unsigned(other), DISTANCE] < half:
        _cross(matcher, other, growth.reach(matcher, other), edges[row, BACKWARD] + 0, half, doubtful)


@inline
def _cross(matcher: Matcher, node: int, own_reach: int, edge: int, half: int, doubtful: int) -> None:
    graph, labels = matcher.graph, matcher.labels
    other = graph.neighbour[unsigned(edge)]
    distance, own_class = labels[unsigned(node), DISTANCE], labels[unsigned(node), CLASS] + 0
    length = max(matcher.length[unsigned(edge)] - own_reach - growth.reach(matcher, other), 0)
    if other == len(labels) - 1:
        if node < graph.horizon:
            if graph.boundary_class[unsigned(node)] != own_class:
                _meet(
                    matcher, node, edge, distance + length, own_class ^ graph.boundary_class[unsigned(node)], doubtful
                )
            if length < distance:
                _relabel(matcher, node, length, graph.boundary_class[unsigned(node)] + 0, edge, half)
        return
    if labels[other, CLASS] != own_class:
        _meet(
            matcher, node, edge, distance + length + labels[other, DISTANCE], own_class ^ labels[other, CLASS], doubtful
        )
    if distance + length < labels[other, DISTANCE]:
        _relabel(matcher, other + 0, distance + length, own_class, edge, half)


@inline
def _meet(matcher: Matcher, node: int, edge: int, length: int, rival: int, doubtful: int) -> None:
    state = matcher.heap
    state[SHORTEST] = min(state[SHORTEST], length)
    if length >= doubtful:
        odds, late = rough_exp(-length / LENGTH_SCALE), node - state[COMMITTED]
        if late < 0:
            state[RIVAL] = rival if odds > bits_float(state[COMMITTED_ODDS]) else state[RIVAL]
            state[COMMITTED_ODDS] = float_bits(bits_float(state[COMMITTED_ODDS]) + odds)
        else:
            nearness = max(1 - 2 * late / (matcher.graph.horizon - state[COMMITTED] + 1), 0.0)
            state[LATER_ODDS] = float_bits(bits_float(state[LATER_ODDS]) + nearness * odds)
    elif state[MET] < len(matcher.meetings):
        matcher.meetings[state[MET], 0], matcher.meetings[state[MET], 1] = node, edge
        state[MET] += 1


@step
def _relabel(matcher: Matcher, node: int, distance: int, own_class: int, via: int, half: int) -> None:
    labels, state, own = matcher.labels, matcher.heap, unsigned(node)
    if state[CHANGED] == len(matcher.stack):  # the heap is as long, and there is no room to go on
        state[SHORTEST] = 0
        return
    matcher.stack[unsigned(state[CHANGED])] = node
    state[CHANGED] += 1
    labels[own, DISTANCE], labels[own, CLASS], labels[own, VIA] = distance, own_class, via
    if distance < half:
        heap.push(state[HEADER:], state[QUEUED], distance << 32 | node)
        state[QUEUED] += 1


@step
def restore(matcher: Matcher) -> None:
    for node in matcher.stack[: matcher.heap[CHANGED]]:
        for field in range(LABEL_FIELDS):
            matcher.labels[unsigned(node), field] = matcher.graph.labels[unsigned(node), field]
    matcher.heap[CHANGED] = 0
