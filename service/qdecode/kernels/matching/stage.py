"""The first stage of `auto` where errors are edges: a matching, and another under the correlations that it implies."""

from typing import NamedTuple

from qdecode.kernels import bitsets, record, summary
from qdecode.kernels.compiler.jit import inline, kernel, step
from qdecode.kernels.compiler.scalars import bits_float, float_bits, prefetch, unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import rough_log
from qdecode.kernels.matching import gaps, growth, own_priors, solve
from qdecode.kernels.matching.layout import (
    BACKWARD,
    FLIPPED,
    FORWARD,
    LENGTH_SCALE,
    LENGTHS,
    REWEIGHT_FIELDS,
    STRETCH,
    TOUCHED,
    VIA,
    Matcher,
)
from qdecode.kernels.min_sum import sweeps
from qdecode.kernels.min_sum.first_pass import Shots
from qdecode.kernels.packing import read_syndrome
from qdecode.kernels.reduced import answer, hazards, reweights
from qdecode.kernels.reduced.cases import DOUBTFUL, MALFORMED, SETTLED, Cases, SingleShotArrays
from qdecode.kernels.reduced.layout import NEVER, Context

_CACHED_EDGES = 2**17
"""The lengths of so many stay in the cache."""
_LONGEST_WAY = 256
"""In edges. Under reweights the labels may lead round a loop."""
_BOTH_ENDS = 2
"""From an edge's slack to its suspicion, whose scale is that of beliefs, to which each check adds a prior."""


class Matching(NamedTuple):
    """Pinned. Gaps are in the scale of lengths."""

    least_gap: int
    """An answer with a smaller gap is doubtful."""
    most_gap: int
    """The search for a rival ends here."""


@kernel
def match_shots(context: Context, matcher: Matcher, rule: Matching, batch: Shots, cases: Cases) -> int:
    """Returns the number of cases, of which there is room for one a shot."""
    sweeps.clear_pairing(context)
    syndromes, records, case = batch.syndromes, batch.records, 0
    for shot in range(len(syndromes)):
        if _is_blank(context, syndromes[shot], records[shot], batch.deadline):
            continue
        reweights.enter(context, shot, False)
        cases.shot[case] = shot
        room = cases.estimate[case], cases.suspicion[case], cases.seeds[case]
        case += not _settle(context, matcher, rule, syndromes[shot], records[shot], room, batch.deadline)
        if len(batch.trace):
            batch.trace[shot, 0] = 0 if answer.first_pass_converged(records[shot]) else bitsets.ones(syndromes[shot])
    return case


@kernel
def match_one(single: SingleShotArrays, data: Array, packed: bool, result: Array, deadline: Array) -> int:
    """`data` is a byte for each check, or b8."""
    if not read_syndrome(data, packed, len(single.arrays.labels) - 1, single.syndrome):
        return MALFORMED
    bitsets.fill(result, 0)
    if _is_blank(single.context, single.syndrome, result, deadline):
        return SETTLED
    sweeps.clear_pairing(single.context)
    reweights.enter(single.context, 0, False)
    room = single.estimate, single.suspicion, single.seeds
    if not _settle(single.context, single.arrays, single.rule, single.syndrome, result, room, deadline):
        return DOUBTFUL
    summary.summarise_shot(result, single.weights, single.flip_start, single.flips)
    return SETTLED


@inline
def _is_blank(context: Context, syndrome: Array, result: Array, deadline: Array) -> bool:
    """Answers a shot with no defect. Under its own priors such a shot may still be in doubt."""
    if bitsets.ones(syndrome) or (reweights.is_on(context) and not expired(deadline)):
        return False
    hazards.conclude_blank(context, result)
    summary.end_stage(result, record.MATCHING, 0, record.CONVERGED)
    return True


@step
def _settle(
    context: Context,
    matcher: Matcher,
    rule: Matching,
    syndrome: Array,
    result: Array,
    room: tuple[Array, Array, Array],
    deadline: Array,
) -> bool:
    """Writes the answer, or else the case: its estimate, suspicion and seeds."""
    graph, count, estimate = matcher.graph, matcher.counters, context.scratch.offered
    result[record.UNSATISFIED] = DOUBTFUL
    if expired(deadline):
        return False
    bitsets.fill(estimate, 0)
    solve.clear(matcher)
    distance, saved = own_priors.take_up(context, matcher) if reweights.is_on(context) else (graph.distance, 0)
    solved = saved >= 0 and solve.match(matcher, syndrome, graph.informing, deadline)
    informants = context.scratch.differing[: count[FLIPPED]]
    bitsets.copy(matcher.flipped, informants)
    if reweights.is_on(context):
        saved += own_priors.correlate(context, matcher, informants)
        informants = informants[:0]
    saved += _reweight(matcher, informants)
    if graph.overlaps:
        solve.clear(matcher)
    first_touched, first_flipped = count[TOUCHED], count[FLIPPED]
    solved = solved and solve.match(matcher, syndrome, graph.observed, deadline)

    gap = meetings = 0
    if solved:
        # A rival differs from the answer by a logical error, and gains at most twice on what they share.
        gap = distance - saved
        for place in range(count[FLIPPED]):
            column = matcher.flipped[place]
            bitsets.toggle(estimate, column)
            prefetch(context.structure.pair_start, column)
            prefetch(context.costs.doubt, column)
            prefetch(context.costs.column_output, 2 * column)
            prefetch(context.costs.prior, column)
        for place in range(count[FLIPPED]):
            column = matcher.flipped[place]
            prefetch(context.structure.pair_partner, context.structure.pair_start[column])
            gap -= 2 * STRETCH * context.costs.prior[column] * (place >= first_flipped)
            solved &= context.costs.prior[column] < NEVER
        bound = gap
        if gap < rule.most_gap:
            committed = context.confidence.committed
            gap, meetings = gaps.search(
                matcher, first_touched, informants, distance, rule.most_gap, rule.least_gap, committed
            )
        _assess(context, matcher, rule, result, bound, meetings)
    is_sure = solved and gap >= rule.least_gap
    if not is_sure:
        bitsets.copy(estimate, room[0])
        _describe(context, matcher, solved, meetings, room[1], room[2])
    gaps.restore(matcher)
    _undo_reweights(matcher, informants)
    if reweights.is_on(context):
        own_priors.put_back(context, matcher)
    stop = record.CONVERGED if solved else record.DEADLINE if expired(deadline) else record.STALLED
    summary.end_stage(result, record.MATCHING, 1, stop)
    result[record.SCORE] = float_bits(gap / LENGTH_SCALE)
    if is_sure:
        answer.write(context, syndrome, estimate, result)
        result[record.UNSATISFIED] = 0
    return is_sure


@inline
def _assess(context: Context, matcher: Matcher, rule: Matching, result: Array, bound: int, meetings: int) -> None:
    """The hazard of the ways that the trellis will not look at. No way is shorter than `bound`."""
    state, is_searched = matcher.heap, bound < rule.most_gap
    odds = bits_float(state[gaps.COMMITTED_ODDS]) if is_searched else 0.0
    later = bits_float(state[gaps.LATER_ODDS]) if is_searched else 0.0
    features = (
        hazards.nats(rough_log(odds), -24.0, 3.0),
        hazards.nats(rough_log(later), -24.0, 3.0),
        hazards.nats((state[gaps.SHORTEST] if is_searched else bound) / LENGTH_SCALE, 0.0, 32.0),
        hazards.nats(bound / LENGTH_SCALE, -8.0, 32.0),
        hazards.nats(matcher.graph.distance / LENGTH_SCALE, 0.0, 60.0) / 2,
        hazards.counted(state[gaps.CHANGED], 2000.0),
        hazards.counted(meetings, 100.0),
        1.0 * is_searched,
    )
    hazards.add(context, result, hazards.WAYS, odds + later, state[gaps.RIVAL] * is_searched, features)


@inline
def _reweight(matcher: Matcher, informants: Array) -> int:
    """Returns the most that a logical error can gain by it, since each informant has one true partner at most."""
    graph, length, saved = matcher.graph, matcher.length, 0
    for column in informants:
        prefetch(graph.reweight_start, column)
        prefetch(graph.reweight_depth, column)
    for column in informants:
        for line in range(3):
            prefetch(graph.reweights, REWEIGHT_FIELDS * graph.reweight_start[column] + 16 * line)
    for column in informants[: len(informants) * (len(length) > _CACHED_EDGES)]:
        for reweight in range(graph.reweight_start[column], graph.reweight_start[column + 1]):
            prefetch(length, graph.reweights[reweight, FORWARD])
            prefetch(length, graph.reweights[reweight, BACKWARD])
    for column in informants:
        gain = 0
        for reweight in range(graph.reweight_start[column], graph.reweight_start[column + 1]):
            forward, backward = unsigned(graph.reweights[reweight, FORWARD]), graph.reweights[reweight, BACKWARD]
            shorter = min(length[forward], graph.reweights[reweight, LENGTHS] & 2**16 - 1)
            gain = max(gain, length[forward] - shorter)
            length[forward] = length[unsigned(backward)] = shorter
        saved += gain
    return saved


@inline
def _undo_reweights(matcher: Matcher, informants: Array) -> None:
    graph = matcher.graph
    for column in informants:
        for reweight in range(graph.reweight_start[column], graph.reweight_start[column + 1]):
            forward, backward = unsigned(graph.reweights[reweight, FORWARD]), graph.reweights[reweight, BACKWARD]
            matcher.length[forward] = matcher.length[unsigned(backward)] = graph.reweights[reweight, LENGTHS] >> 16


@step
def _describe(context: Context, matcher: Matcher, solved: bool, meetings: int, suspicion: Array, seeds: Array) -> None:
    """A column is as suspect as the regions leave it short, and those of the rivals are sure to be looked at."""
    graph, prior = matcher.graph, context.costs.prior
    for column in range(len(suspicion)):
        suspicion[column] = _BOTH_ENDS * prior[column]
    bitsets.fill(seeds, 0)
    for node in matcher.touched[: matcher.counters[TOUCHED] * solved]:
        for edge in range(graph.edge_start[node], graph.edge_start[node + 1]):
            covered = growth.reach(matcher, node) + growth.reach(matcher, graph.neighbour[edge])
            column = graph.edge_column[edge]
            slack = _BOTH_ENDS * (matcher.length[edge] - covered) // STRETCH
            suspicion[column] = min(max(slack, 0), suspicion[column])
    for meeting in range(meetings):
        node, edge = matcher.meetings[meeting, 0], matcher.meetings[meeting, 1]
        suspicion[graph.edge_column[edge]] = 0
        seeds[node >> 6] |= 1 << (node & 63)
        for end in (node + 0, graph.neighbour[edge] + 0):
            _suspect_way(context, matcher, end, suspicion)


@inline
def _suspect_way(context: Context, matcher: Matcher, node: int, suspicion: Array) -> None:
    """From a node to the boundary."""
    structure, boundary = context.structure, len(matcher.labels) - 1
    for _ in range(_LONGEST_WAY):
        if node == boundary:
            return
        column = matcher.graph.edge_column[matcher.labels[node, VIA]]
        suspicion[column] = 0
        ends = structure.column_check[structure.column_start[column] : structure.column_start[column + 1]]
        node = boundary if len(ends) == 1 else ends[0] + ends[1] - node
