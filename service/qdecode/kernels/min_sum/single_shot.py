"""The stages for a shot that comes alone, on the iteration of `check_parallel`."""

from qdecode.kernels import bitsets, record, summary
from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, kernel
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.min_sum import check_parallel, first_pass, sweeps
from qdecode.kernels.min_sum.check_parallel import CheckParallel
from qdecode.kernels.min_sum.doubt import SURE
from qdecode.kernels.packing import put_wide_lanes, read_syndrome, take_wide_lane
from qdecode.kernels.reduced import reweights
from qdecode.kernels.reduced.cases import DOUBTFUL, MALFORMED, SETTLED, Cases, suspicion
from qdecode.kernels.reduced.layout import LANES, LEFT
from qdecode.kernels.relay import search
from qdecode.kernels.relay.candidates import EFFORT, ROW, SOLUTIONS, STOP, SWEEPS, UNSATISFIED


@kernel
def decode_one(parallel: CheckParallel, data: Array, packed: bool, result: Array, deadline: Array) -> int:
    """`data` is a byte for each check, or b8."""
    if not read_syndrome(data, packed, len(parallel.layers.check_seat), parallel.syndrome):
        return MALFORMED
    bitsets.fill(result, 0)
    context, rule = parallel.context, parallel.rule
    sweeps.clear_scratch(context)
    if first_pass.begin(context, rule, parallel.syndrome, result, expired(deadline)):
        reweights.enter(context, 0, True)
        check_parallel.start(parallel)
        first_pass.set_knobs(context, rule)
        iterations, stop = 0, record.NOT_RUN
        while stop == record.NOT_RUN:
            iterations += 1
            converged = check_parallel.iterate(parallel, iterations == 1, iterations == 1)
            if rule.keeps_lowest:
                check_parallel.keep_lowest(parallel, iterations == 1)
            if converged:
                stop = record.CONVERGED
            elif iterations == rule.iterations:
                stop = record.MAX_ITER
            elif first_pass.has_stalled(rule, iterations, bitsets.ones(parallel.wrong)):
                stop = record.STALLED
            elif expired(deadline):
                stop = record.DEADLINE
        weakest = SURE
        for column in context.costs.watched:
            weakest = min(weakest, abs(parallel.values[LANES + column] + 0))
        for column in reweights.touched(context):
            reweights.note_belief(context, column, parallel.values[LANES + column] + 0)
        bitsets.copy(parallel.decision, context.scratch.offered)
        first_pass.settle(context, rule, parallel.syndrome, result, iterations, stop, weakest, parallel.seeds)
    if result[record.UNSATISFIED]:
        return DOUBTFUL
    summary.summarise_shot(result, parallel.weights, parallel.flip_start, parallel.flips)
    return SETTLED


@kernel
def describe(parallel: CheckParallel, cases: Cases, case: int, shot: int) -> None:
    """The case of the shot that `decode_one` has just found doubtful."""
    context = parallel.context
    cases.shot[case] = shot
    if not parallel.rule.keeps_lowest:
        check_parallel.keep_lowest(parallel, True)
    bitsets.copy(parallel.decision, cases.estimate[case])
    bitsets.copy(parallel.seeds, cases.seeds[case])
    suspicions = cases.suspicion[case]
    for column in range(len(suspicions)):
        suspicions[column] = suspicion(context, column, parallel.lowest[column])


@kernel
def search_one(parallel: CheckParallel, rule: search.SearchPass, syndrome: Array, pool: Array, deadline: Array) -> None:
    """`search` for an ensemble of one lane, which would leave all the other lanes idle."""
    context, state = parallel.context, parallel.context.lanes
    if not search.is_due(rule, pool):
        return
    sweeps.clear_scratch(context)
    reweights.enter(context, pool[ROW], True)
    bitsets.copy(syndrome, parallel.syndrome)
    check_parallel.start(parallel)
    state.leg[0], pool[STOP] = 0, record.DEADLINE
    search.begin_leg(context, rule, pool, 0, rule.budget, True)
    age, fresh, cleared = 0, True, True
    while pool[STOP] == record.DEADLINE and not expired(deadline):
        if cleared:
            take_wide_lane(state.challenged, 0, parallel.challenged)
        solved = check_parallel.iterate(parallel, fresh, cleared)
        if rule.restart and not pool[UNSATISFIED]:
            solved = _solved_where_it_matters(parallel)
        age += 1
        pool[SWEEPS] += 1
        pool[EFFORT] += pool[SOLUTIONS] == 0
        state.knobs[LEFT, 0] -= 1
        fresh, cleared = False, solved or state.knobs[LEFT, 0] <= 0
        if cleared:
            put_wide_lanes(state.decision, 1, parallel.decision)
            for column in range(0 if solved and pool[SOLUTIONS] else len(state.belief)):  # OSD may want them
                state.belief[column, 0] = parallel.values[LANES + column]
                state.bias[column, 0] = parallel.bias[column // LANES, column % LANES]
            fresh = search.end_legs(context, rule, syndrome, pool, 1, int(solved), age, deadline) != 0


@inline
def _solved_where_it_matters(parallel: CheckParallel) -> bool:
    for group in range(4 * len(parallel.wrong)):
        matters = lanes.bits(lanes.differ(lanes.load(parallel.context.structure.check_matters, group), 0))
        if parallel.wrong[group >> 2] >> 16 * (group & 3) & matters:
            return False
    return True
