"""The states of a sweep: branching on a mechanism, closing a check, and pruning.

A state's score is the logarithm of the summed probability of its paths, plus the outlook of its odd checks.
Scores are kept near 0, so `top`, the best of them, is small.
"""

import math

import numpy as np

from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import count_bits, lowest_bit, unsigned
from qdecode.kernels.logarithms import rough_exp
from qdecode.kernels.reduced.layout import LANES
from qdecode.kernels.trellis.layout import SCORE_SCALE, Beam

DEAD = -(2**15)

PLANE, BIT, OUTLOOK_BEFORE, OUTLOOK_AFTER, EDGE_FIELDS = range(5)
"""A row of `Beam.edges`, for one check of the mechanism at hand. PLANE counts vectors into `parity`."""
_PARENT, _SCORE, _PATH, _EXCESS, CHILD_FIELDS = range(5)

_LOG_ONE_PLUS = np.array(
    [round(SCORE_SCALE * math.log1p(math.exp(-step / SCORE_SCALE))) for step in range(6 * SCORE_SCALE)], np.uint8
)


@inline
def vectors(count: int) -> int:
    return (count + LANES - 1) // LANES


@inline
def branch(beam: Beam, count: int, degree: int, weight: int, top: int) -> int:
    """Scores each state without the mechanism, and its child with it, less `top`. Returns the new top."""
    edges, best, zero = beam.edges, lanes.splat(np.int16(DEAD)), lanes.splat(np.int16(0))
    lift = -weight
    for edge in range(degree):
        lift += edges[edge, OUTLOOK_AFTER]
    lift = min(max(lift, DEAD), -DEAD - 1)
    for vector in range(vectors(count)):
        before = after = zero
        for edge in range(degree):
            odd = lanes.differ(lanes.both(lanes.load(beam.parity, edges[edge, PLANE] + vector), edges[edge, BIT]), 0)
            before = lanes.select(odd, lanes.add(before, edges[edge, OUTLOOK_BEFORE]), before)
            after = lanes.select(odd, lanes.add(after, edges[edge, OUTLOOK_AFTER]), after)
        score = lanes.load(beam.score, vector)
        dead = lanes.equal(score, DEAD)
        score = lanes.sub(lanes.sub(score, top), before)
        without = lanes.select(dead, DEAD, lanes.max(lanes.add(score, after), DEAD + 1))
        child = lanes.select(dead, DEAD, lanes.add(lanes.sub(score, after), lift))
        lanes.store(beam.score, vector, without)
        lanes.store(beam.child_score, vector, child)
        best = lanes.max(best, lanes.max(without, child))
    return lanes.largest(best) + 0  # type: ignore[no-any-return]


@inline
def pick_children(beam: Beam, count: int, floor: int) -> tuple[int, int]:
    """Lists the children that score above `floor`. Returns their number, and the best score of the others."""
    children, picked, dropped = beam.children, 0, lanes.splat(np.int16(DEAD))
    for vector in range(vectors(count)):
        scores = lanes.load(beam.child_score, vector)
        poor = lanes.at_most(scores, floor)
        dropped = lanes.select(poor, lanes.max(dropped, scores), dropped)
        good = ~lanes.bits(poor) & 2**LANES - 1
        while good:
            parent, child = unsigned(vector * LANES + lowest_bit(good)), unsigned(picked)
            good &= good - 1
            children[child, _PARENT], children[child, _SCORE] = parent, beam.child_score[parent]
            children[child, _PATH], children[child, _EXCESS] = beam.path[parent], beam.excess[parent]
            picked += 1
    return picked, lanes.largest(dropped) + 0


@inline
def admit(
    beam: Beam, count: int, picked: int, mechanism: int, key: int, degree: int, planes: int, stride: int, node: int
) -> int:
    """Adds each listed child to the state that equals it, or else to the beam. Returns the new count.

    The children's nodes are those from `node` on.
    """
    children, parity = beam.children, beam.parity
    for child in range(picked):
        parent: int = unsigned(children[child, _PARENT])
        score = children[child, _SCORE]
        own_key, own_node = beam.key[parent] ^ key, unsigned(node + child)
        beam.nodes[own_node, 0], beam.nodes[own_node, 1] = mechanism, children[child, _PATH]
        entry = _entry(own_key, stride)
        state = beam.table[entry]
        if state < count and beam.key[state] == own_key:
            other = beam.score[state]
            lightest, other_lightest = score - children[child, _EXCESS], other - beam.excess[state]
            total = max(score, other) + _LOG_ONE_PLUS[unsigned(min(abs(score - other), len(_LOG_ONE_PLUS) - 1))]
            beam.path[state] = own_node if lightest > other_lightest else beam.path[state]
            beam.score[state], beam.excess[state] = min(total, -DEAD - 1), total - max(lightest, other_lightest)
            continue
        new = unsigned(count)
        count += 1
        beam.table[entry], beam.key[new], beam.score[new] = new, own_key, score
        beam.path[new], beam.excess[new] = own_node, children[child, _EXCESS]
        for plane in range(planes):
            parity[unsigned(plane * stride + new)] = parity[unsigned(plane * stride + parent)]
        for edge in range(degree):
            parity[unsigned(beam.edges[edge, PLANE] * LANES + new)] ^= beam.edges[edge, BIT]
    return count


@inline
def _entry(key: int, stride: int) -> int:
    """The table has four entries for each place of the beam."""
    return unsigned((key & 2**32 - 1) * 4 * stride >> 32)


@inline
def close(beam: Beam, count: int, edge: int, fired: int) -> tuple[int, bool]:
    """Ends the states that leave a check unsatisfied, unless all do. Returns the new top, and whether all did."""
    plane, bit = beam.edges[edge, PLANE], beam.edges[edge, BIT]
    best = other = lanes.splat(np.int16(DEAD))
    for vector in range(vectors(count)):
        right = lanes.equal(lanes.both(lanes.load(beam.parity, plane + vector), bit), bit * fired)
        scores = lanes.load(beam.score, vector)
        best, other = lanes.select(right, lanes.max(best, scores), best), lanes.max(other, scores)
    top = lanes.largest(best) + 0
    unsatisfied = top == DEAD
    for vector in range(vectors(count)):
        parities = lanes.load(beam.parity, plane + vector)
        kept = lanes.equal(lanes.both(parities, bit), bit * (fired ^ unsatisfied))
        lanes.store(beam.score, vector, lanes.select(kept, lanes.load(beam.score, vector), DEAD))
        lanes.store(beam.parity, plane + vector, lanes.both(parities, ~bit))
    return lanes.largest(other) + 0 if unsatisfied else top, unsatisfied


@inline
def count_above(beam: Beam, count: int, floor: int) -> int:
    total = 0
    for vector in range(vectors(count)):
        total += LANES - count_bits(lanes.bits(lanes.at_most(lanes.load(beam.score, vector), floor)))
    return total


@step
def prune(beam: Beam, count: int, top: int, floor: int, most: int, planes: int, stride: int) -> tuple[int, float]:
    """Keeps up to `most` states above `floor`. Returns their number, and the others' probability over the top's."""
    parity, kept, lost = beam.parity, 0, 0.0
    for vector in range(vectors(count)):
        scores = lanes.load(beam.score, vector)
        good = ~lanes.bits(lanes.at_most(scores, floor)) & 2**LANES - 1
        poor = lanes.bits(lanes.differ(scores, DEAD)) & ~good
        while poor:
            lost += rough_exp((beam.score[unsigned(vector * LANES + lowest_bit(poor))] - top) / SCORE_SCALE)
            poor &= poor - 1
        while good:
            state = unsigned(vector * LANES + lowest_bit(good))
            new: int = unsigned(kept)
            good &= good - 1
            if kept == most:  # all of them tie
                lost += 1
                continue
            kept += 1
            beam.score[new], beam.key[new] = beam.score[state], beam.key[state]
            beam.path[new], beam.excess[new] = beam.path[state], beam.excess[state]
            beam.table[_entry(beam.key[new], stride)] = new
            for plane in range(planes):
                parity[unsigned(plane * stride + new)] = parity[unsigned(plane * stride + state)]
    for state in range(kept, count):
        beam.score[unsigned(state)] = DEAD
    return kept, lost
