"""Sums the errors of a region by logical class, one mechanism at a time, over the likeliest states only."""

from qdecode.kernels import bitsets
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import exp, log, rough_exp, rough_log
from qdecode.kernels.reduced.layout import LANES
from qdecode.kernels.trellis import beam as beams
from qdecode.kernels.trellis.beam import BIT, DEAD, OUTLOOK_AFTER, OUTLOOK_BEFORE, PLANE
from qdecode.kernels.trellis.layout import (
    CHECKS,
    CLASS,
    FAULTS,
    GAP,
    HEAVIEST,
    LOST,
    MASS,
    MECHANISMS,
    RIVAL,
    SCORE_SCALE,
    SURPRISE,
    TYPICAL,
    UNSATISFIED,
    WEIGHT,
    Beam,
    Region,
    Trellis,
)

_DEPTH = 2
"""A state may lie this many typical weights below the top. The beam's width is mostly the tighter bound."""
_LEAST_DEPTH = 12 * SCORE_SCALE
_DEEPENING = 6
"""What the floor sinks by, in steps of score, at each mechanism while the beam has room."""
_FADING = 0.998
_RECOVERY = 0.01
"""What is left of the pruned probability after each mechanism, and by how much a fall is forgiven. They keep both
measures of doubt local, so that a large region is not doubted for its size."""
_NODES_A_STATE = 8
"""Fewer than one state in this many has a child at a mechanism. The beam narrows if the nodes would not last."""
_CONTENDING = 2 * SCORE_SCALE
"""A class is split over a few states at most, so the likeliest has one this near the top."""
_RANGE = 1e40


@step
def sweep(trellis: Trellis, width: int, deadline: Array) -> bool:
    """Leaves the beam's `verdict` and `chosen`. Returns False if time ran out."""
    region, order, beam = trellis.region, trellis.order, trellis.beam
    mechanisms, stride = region.size[MECHANISMS], LANES * beams.vectors(2 * width)
    unsatisfied = _start(trellis, stride)
    count, top, slots, free, node = 1, 0, 0, 0, 0
    depth = full_depth = min(max(_DEPTH * region.size[TYPICAL], _LEAST_DEPTH), HEAVIEST)
    # `height` is the top's true logarithm less the one foreseen, and `lost` is on its scale.
    shift, foreseen, lost, peak, doubt, surprise = 0.0, 1.0, 0.0, 0.0, -100.0, 0.0
    for place in range(mechanisms):
        if place % 16 == 0 and expired(deadline):
            return False
        start, mechanism = order.start[place], order.mechanism[place]
        degree = order.start[place + 1] - start + 0
        for edge in range(start, order.start[place + 1]):
            if beam.slot[order.edge_check[edge]] < 0:
                slots, free = _open(beam, order.edge_check[edge], slots, free, stride)
        growth, closes = _look_ahead(trellis, place, stride)
        planes = slots + 15 >> 4
        shift, foreseen = shift + top / SCORE_SCALE, foreseen * growth
        top = beams.branch(beam, count, degree, region.weight[mechanism], top)
        picked, dropped = beams.pick_children(beam, count, max(top - depth, DEAD))
        picked = min(picked, len(beam.nodes) - node)
        count = beams.admit(beam, count, picked, mechanism, region.key[mechanism], degree, planes, stride, node)
        node += picked
        for edge in range(degree if closes else 0):
            check = order.edge_check[start + edge]
            if order.last[check] == place:
                top, failed = beams.close(beam, count, edge, region.fired[check])
                unsatisfied, beam.free_slots[free], free = unsatisfied + failed, beam.slot[check], free + 1

        pruned = rough_exp(min(dropped - top, 50 * SCORE_SCALE) / SCORE_SCALE)
        if count > width or closes:
            spare, left = _NODES_A_STATE * (len(beam.nodes) - node), mechanisms - place
            room = width if spare >= width * left else max(1, spare // left)
            alive = beams.count_above(beam, count, max(top - depth, DEAD))
            if count > room or 2 * alive + 8 < count:
                if 4 * alive > 3 * room:
                    depth = _depth_for(beam, count, top, depth, 3 * room // 4)
                count, more = beams.prune(beam, count, top, max(top - depth, DEAD), room, planes, stride)
                pruned += more
            if 2 * alive < room:
                depth += 2 * _DEEPENING
        depth = min(depth + _DEEPENING * (4 * count < 3 * width), full_depth)

        if not 1 / _RANGE < foreseen < _RANGE:
            shift, foreseen = shift - rough_log(foreseen), 1.0
        height = shift + top / SCORE_SCALE - rough_log(foreseen)
        lost = _FADING * lost + pruned * rough_exp(min(height, 300.0))
        peak = max(peak - _RECOVERY, height)
        doubt, surprise = max(doubt, rough_log(lost) - height), max(surprise, peak - height)
        if abs(height) > 100:
            shift, peak, lost = shift - height, peak - height, min(lost * rough_exp(min(-height, 300.0)), _RANGE)
    _conclude(region, beam, count)
    beam.verdict[UNSATISFIED] = unsatisfied
    beam.verdict[LOST], beam.verdict[SURPRISE] = doubt * SCORE_SCALE, surprise * SCORE_SCALE
    return True


@inline
def _start(trellis: Trellis, stride: int) -> int:
    """Returns the number of fired checks that no mechanism reaches."""
    beam, unreached = trellis.beam, 0
    bitsets.fill(beam.score[:stride], DEAD)
    beam.score[0] = beam.key[0] = beam.excess[0] = beam.table[0] = 0
    beam.path[0] = -1
    for check in range(trellis.region.size[CHECKS]):
        beam.slot[check], beam.outlook[check], beam.outlook_odds[check] = -1, 0, 1.0
        unreached += trellis.order.last[check] < 0 and trellis.region.fired[check] != 0
    return unreached


@inline
def _open(beam: Beam, check: int, slots: int, free: int, stride: int) -> tuple[int, int]:
    """Gives a check a slot. Returns the numbers of slots ever used, and of free ones."""
    if free:
        beam.slot[check] = beam.free_slots[free - 1]
        return slots, free - 1
    if slots % 16 == 0:
        bitsets.fill(beam.parity[slots // 16 * stride : (slots // 16 + 1) * stride], 0)
    beam.slot[check] = slots
    return slots + 1, free


@inline
def _look_ahead(trellis: Trellis, place: int, stride: int) -> tuple[float, bool]:
    """Moves the outlook of a mechanism's checks past it, and fills `edges`.

    Returns the factor by which the sum of the scores would grow if the checks were independent, and whether one closes.
    """
    order, lookahead, beam = trellis.order, trellis.lookahead, trellis.beam
    start, closes = order.start[place], False
    before, without, with_it = 1.0, 1.0, lookahead.odds[place]
    for edge in range(start, order.start[place + 1]):
        check, row = order.edge_check[edge], unsigned(edge - start)
        odds = (1 - lookahead.future[edge]) / (1 + lookahead.future[edge])
        slot, outlook = beam.slot[check], int(rough_log(odds) * SCORE_SCALE)
        beam.edges[row, PLANE], beam.edges[row, BIT] = (slot >> 4) * (stride // LANES), 1 << (slot & 15)
        beam.edges[row, OUTLOOK_BEFORE], beam.edges[row, OUTLOOK_AFTER] = beam.outlook[check], outlook
        even, odd = 1 + lookahead.past[edge], 1 - lookahead.past[edge]
        before *= even + odd * beam.outlook_odds[check]
        without, with_it = without * (even + odd * odds), with_it * (odd + even * odds)
        beam.outlook[check], beam.outlook_odds[check] = outlook, odds
        closes |= order.last[check] == place
    growth = (without + with_it) / before
    return growth if 1 / _RANGE < growth < _RANGE else 1.0, closes


@step
def _depth_for(beam: Beam, count: int, top: int, depth: int, states: int) -> int:
    """About the greatest depth that holds no more than so many states."""
    low, high = 1, depth
    while high - low > SCORE_SCALE // 4:
        middle = (low + high) // 2
        low, high = (
            (low, middle) if beams.count_above(beam, count, max(top - middle, DEAD)) > states else (middle, high)
        )
    return low


@step
def _conclude(region: Region, beam: Beam, count: int) -> None:
    """All checks are closed, so states with one key are of one class."""
    top = DEAD
    for score in beam.score[:count]:
        top = max(top, score)
    best, mass = 0, 0.0
    for state in range(count):
        if beam.score[state] >= max(top - _CONTENDING, DEAD + 1):
            own = _class_mass(beam, count, top, beam.key[state], True)
            lighter = beam.score[state] - beam.excess[state] > beam.score[best] - beam.excess[best]
            if own > mass or (own == mass and lighter):
                best, mass = state, own
    faults, weight, node = 0, 0, beam.path[best]
    while node >= 0:
        beam.chosen[faults], node = beam.nodes[node, 0], beam.nodes[node, 1]
        weight += region.weight[beam.chosen[faults]]
        faults += 1
    lightest = beam.score[best] - beam.excess[best] - top
    others = _class_mass(beam, count, top, beam.key[best], False)
    rival, rival_score = 0, DEAD
    for state in range(count):
        if beam.score[state] > rival_score and beam.key[state] != beam.key[best]:
            rival, rival_score = beam.key[state] ^ beam.key[best], beam.score[state]
    verdict = beam.verdict
    verdict[RIVAL] = rival
    verdict[CLASS], verdict[FAULTS], verdict[WEIGHT] = beam.key[best], faults, weight
    verdict[MASS] = weight + lightest - int(log(mass) * SCORE_SCALE)
    verdict[GAP] = min(log(mass / others) * SCORE_SCALE, HEAVIEST)


@step
def _class_mass(beam: Beam, count: int, top: int, key: int, inside: bool) -> float:
    """The probability of a class, or of all others, over the top state's."""
    mass = 0.0
    for state in range(count):
        if beam.score[state] != DEAD and (beam.key[state] == key) == inside:
            mass += exp((beam.score[state] - top) / SCORE_SCALE)
    return mass
