"""The first stage: a few iterations with no randomness, a shot in each lane. It settles most shots."""

from typing import NamedTuple

from qdecode.kernels import bitsets, record, summary
from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, kernel, step
from qdecode.kernels.compiler.scalars import float_bits, lowest_bit, unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.min_sum import doubt, sweeps
from qdecode.kernels.min_sum.doubt import SURE, GapModel
from qdecode.kernels.packing import put_wide_lanes, take_wide_lane
from qdecode.kernels.reduced import answer, hazards, reweights
from qdecode.kernels.reduced.cases import DOUBTFUL, Cases, suspicion
from qdecode.kernels.reduced.layout import ALL, CENTRE, DAMPING, JITTER, LEFT, LLR_SCALE, PENALTY, SPREAD, Context

_LEAST_ITERATIONS = 3
"""Before this, evidence has not travelled far enough to guide the trellis."""
_COLUMNS_A_TURN = 256
"""Their vectors fill half of a first-level cache."""


class FirstPass(NamedTuple):
    """Pinned."""

    iterations: int
    gamma: int
    damping: int
    gap_model: GapModel
    keeps_lowest: int
    """If 0, a column is suspected by its last evidence alone, which saves a tenth of each iteration."""
    few_checks: int
    """With no more unsatisfied than this, the pass ends: mending each place costs less than sweeping the whole."""


class Shots(NamedTuple):
    syndromes: Array
    records: Array
    trace: Array
    beliefs: Array
    """Like `trace`, it has no rows if it is not wanted."""
    deadline: Array


@kernel
def run_first_pass(context: Context, rule: FirstPass, batch: Shots, cases: Cases) -> int:
    """Returns the number of cases, of which there is room for one a shot."""
    state = context.lanes
    sweeps.clear(context)
    bitsets.fill(state.suspect, 0)
    set_knobs(context, rule)
    waiting = busy = doubtful = 0
    late = expired(batch.deadline)
    while True:
        fresh = ALL & ~busy
        while busy != ALL and waiting < len(batch.syndromes):
            if batch.records[waiting, record.STAGES + record.MS]:  # a sparse pass has answered it
                pass
            elif begin(context, rule, batch.syndromes[waiting], batch.records[waiting], late):
                lane = lowest_bit(~busy)
                put_wide_lanes(state.syndrome, 1 << lane, batch.syndromes[waiting])
                state.shot[lane], state.knobs[LEFT, lane] = waiting, rule.iterations
                reweights.fill_lanes(context, waiting, lane, lane + 1)
                busy |= 1 << lane
            elif batch.records[waiting, record.UNSATISFIED]:
                cases.shot[doubtful] = waiting
                doubtful += 1
            waiting += 1
        if not busy:
            return doubtful
        converged, spent = sweeps.iterate(context, fresh, fresh, rule.keeps_lowest != 0)
        if len(batch.trace):
            _trace(context, rule, batch, busy)
        late = expired(batch.deadline)
        stalled = _nearly_done(context, rule, busy & ~(converged | spent)) if rule.few_checks else 0
        ended = busy if late else busy & (converged | spent | stalled)
        busy, first_case, doubted = busy ^ ended, doubtful, 0
        while ended:
            lane = lowest_bit(ended)
            ended &= ended - 1
            stop = (
                record.CONVERGED if converged >> lane & 1 else record.MAX_ITER if spent >> lane & 1 else record.DEADLINE
            )
            if _end(context, rule, batch, lane, record.STALLED if stalled >> lane & 1 else stop, cases, doubtful):
                doubtful, doubted = doubtful + 1, doubted | 1 << lane
            if reweights.is_on(context):  # the costs are this lane's only for now
                _suspect(context, rule, doubted, cases.suspicion[first_case:])
                reweights.empty_lanes(context, lane, lane + 1)
                first_case, doubted = doubtful, 0
        _suspect(context, rule, doubted, cases.suspicion[first_case:])


@inline
def has_stalled(rule: FirstPass, iterations: int, unsatisfied: int) -> bool:
    return iterations >= _LEAST_ITERATIONS and unsatisfied <= rule.few_checks


@inline
def _nearly_done(context: Context, rule: FirstPass, busy: int) -> int:
    stalled = 0
    while busy:
        lane, busy = lowest_bit(busy), busy & busy - 1
        iterations = rule.iterations - context.lanes.knobs[LEFT, lane]
        stalled |= has_stalled(rule, iterations, sweeps.unsatisfied(context, lane)) << lane
    return stalled


@inline
def set_knobs(context: Context, rule: FirstPass) -> None:
    for knob, value in ((CENTRE, rule.gamma), (SPREAD, 0), (JITTER, 0), (PENALTY, 0), (DAMPING, rule.damping)):
        lanes.store(context.lanes.knobs, knob, value)


@inline
def begin(context: Context, rule: FirstPass, syndrome: Array, result: Array, late: bool) -> bool:
    """Returns whether the shot needs iterating. A doubtful shot that was not iterated has an empty case."""
    if not bitsets.ones(syndrome) and (late or not reweights.is_on(context)):
        hazards.conclude_blank(context, result)
        summary.end_stage(result, record.MS if rule.iterations else record.RELAY, 0, record.CONVERGED)
        return False
    result[record.UNSATISFIED] = DOUBTFUL
    return rule.iterations > 0 and not late


@step
def settle(
    context: Context,
    rule: FirstPass,
    syndrome: Array,
    result: Array,
    iterations: int,
    stop: int,
    weakest: int,
    seeds: Array,
) -> bool:
    """Writes the estimate in `scratch.offered` as the answer, if it can be trusted; or else `seeds`."""
    summary.end_stage(result, record.MS, iterations, stop)
    gap = doubt.judge(
        context,
        rule.gap_model,
        syndrome,
        result,
        min(iterations, rule.iterations),
        weakest,
        stop == record.CONVERGED,
        seeds,
    )
    is_undecided = reweights.seed_undecided(context, seeds)
    result[record.SCORE] = float_bits(0.0 if is_undecided else gap)
    if stop != record.CONVERGED or is_undecided or gap * LLR_SCALE < rule.gap_model.least_gap:
        return False
    if not answer.write(context, syndrome, context.scratch.offered, result):
        bitsets.fill(seeds, 0)
        return False
    result[record.UNSATISFIED] = 0
    return True


@inline
def _end(context: Context, rule: FirstPass, batch: Shots, lane: int, stop: int, cases: Cases, case: int) -> bool:
    """Returns whether the shot became a case."""
    state, shot = context.lanes, context.lanes.shot[lane]
    if len(batch.beliefs):
        for column in range(len(state.belief)):
            batch.beliefs[shot, column] = state.belief[column, lane]
    take_wide_lane(state.decision, lane, context.scratch.offered)
    if len(rule.gap_model.cluster_losses):
        take_wide_lane(state.suspect, lane, context.scratch.suspects)
    weakest, iterations = SURE, rule.iterations - state.knobs[LEFT, lane]
    for column in context.costs.watched:
        weakest = min(weakest, abs(state.belief[column, lane] + 0))
    reweights.enter(context, shot, True)
    for column in reweights.touched(context):
        reweights.note_belief(context, column, state.belief[column, lane] + 0)
        if len(batch.beliefs):  # they are read against the usual priors
            batch.beliefs[shot, column] += context.reweighting.usual_costs.prior[column] - context.costs.prior[column]
    if settle(context, rule, batch.syndromes[shot], batch.records[shot], iterations, stop, weakest, cases.seeds[case]):
        return False
    cases.shot[case] = shot
    bitsets.copy(context.scratch.offered, cases.estimate[case])
    return True


@step
def _suspect(context: Context, rule: FirstPass, doubted: int, suspicions: Array) -> None:
    """Fills a row for each of these lanes. They take turns, so that a vector is fetched once for all of them."""
    state, columns = context.lanes, len(context.lanes.belief)
    for first in range(0, columns if doubted else 0, _COLUMNS_A_TURN):
        stop, left, row = min(first + _COLUMNS_A_TURN, columns), doubted, 0
        for column in range(first, first if rule.keeps_lowest else stop):
            evidence = lanes.sub(lanes.load(state.belief, column), lanes.load(state.bias, column))
            lanes.store(state.lowest, column, evidence)
        while left:
            lane, left = unsigned(lowest_bit(left)), left & left - 1
            for column in range(first, stop):
                place = unsigned(column)
                suspicions[unsigned(row), place] = suspicion(context, place, state.lowest[place, lane])
            row += 1


@step
def _trace(context: Context, rule: FirstPass, batch: Shots, busy: int) -> None:
    state = context.lanes
    while busy:
        lane = lowest_bit(busy)
        busy &= busy - 1
        batch.trace[state.shot[lane], rule.iterations - state.knobs[LEFT, lane] - 1] = sweeps.unsatisfied(context, lane)
