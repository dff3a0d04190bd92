"""The stages for a shot that comes alone, on the iteration of `single`."""

from qdecode.kernels import bitsets, lanes, record
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.jit import inline, kernel
from qdecode.kernels.packing import put_wide_lanes, read_syndrome, take_wide_lane
from qdecode.kernels.relay import opening, search, sweeps
from qdecode.kernels.relay import single as singles
from qdecode.kernels.relay.ballot import EFFORT, SOLUTIONS, STOP, SWEEPS, UNSATISFIED
from qdecode.kernels.relay.cases import DOUBTFUL, MALFORMED, SETTLED, Cases, suspicion
from qdecode.kernels.relay.doubt import SURE
from qdecode.kernels.relay.layout import LANES, LEFT
from qdecode.kernels.relay.single import Single


@kernel
def decode_one(single: Single, data: Array, packed: bool, result: Array, deadline: Array) -> int:
    """`data` is a byte for each check, or b8."""
    if not read_syndrome(data, packed, len(single.layers.check_seat), single.syndrome):
        return MALFORMED
    bitsets.fill(result, 0)
    context, rule = single.context, single.rule
    sweeps.clear_scratch(context)
    if opening.begin(context, rule, single.syndrome, result, expired(deadline)):
        singles.start(single)
        opening.set_knobs(context, rule)
        iterations, stop = 0, record.NOT_RUN
        while stop == record.NOT_RUN:
            iterations += 1
            converged = singles.iterate(single, iterations == 1, iterations == 1)
            if rule.keeps_lowest:
                singles.keep_lowest(single, iterations == 1)
            if converged:
                stop = record.CONVERGED
            elif iterations == rule.iterations:
                stop = record.MAX_ITER
            elif opening.has_stalled(rule, iterations, bitsets.ones(single.wrong)):
                stop = record.STALLED
            elif expired(deadline):
                stop = record.DEADLINE
        weakest = SURE
        for column in context.costs.watched:
            weakest = min(weakest, abs(single.values[LANES + column] + 0))
        bitsets.copy(single.decision, context.scratch.offered)
        opening.settle(context, rule, single.syndrome, result, iterations, stop, weakest, single.seeds)
    if result[record.UNSATISFIED]:
        return DOUBTFUL
    record.summarise_shot(result, single.weights, single.flip_start, single.flips)
    return SETTLED


@kernel
def describe(single: Single, cases: Cases, case: int, shot: int) -> None:
    """The case of the shot that `decode_one` has just found doubtful."""
    context = single.context
    cases.shot[case] = shot
    if not single.rule.keeps_lowest:
        singles.keep_lowest(single, True)
    bitsets.copy(single.decision, cases.estimate[case])
    bitsets.copy(single.seeds, cases.seeds[case])
    suspicions = cases.suspicion[case]
    for column in range(len(suspicions)):
        suspicions[column] = suspicion(context, column, single.lowest[column])


@kernel
def search_one(single: Single, rule: search.Round, syndrome: Array, ballot: Array, deadline: Array) -> None:
    """`search` for a team of one lane, which would leave all the other lanes idle."""
    context, state = single.context, single.context.lanes
    if not search.is_due(rule, ballot):
        return
    sweeps.clear_scratch(context)
    bitsets.copy(syndrome, single.syndrome)
    singles.start(single)
    state.leg[0], ballot[STOP] = 0, record.DEADLINE
    search.begin_leg(context, rule, ballot, 0, rule.budget, True)
    age, fresh, cleared = 0, True, True
    while ballot[STOP] == record.DEADLINE and not expired(deadline):
        if cleared:
            take_wide_lane(state.challenged, 0, single.challenged)
        solved = singles.iterate(single, fresh, cleared)
        if rule.restart and not ballot[UNSATISFIED]:
            solved = _solved_where_it_matters(single)
        age += 1
        ballot[SWEEPS] += 1
        ballot[EFFORT] += ballot[SOLUTIONS] == 0
        state.knobs[LEFT, 0] -= 1
        fresh, cleared = False, solved or state.knobs[LEFT, 0] <= 0
        if cleared:
            put_wide_lanes(state.decision, 1, single.decision)
            for column in range(0 if solved and ballot[SOLUTIONS] else len(state.belief)):  # OSD may want them
                state.belief[column, 0] = single.values[LANES + column]
                state.bias[column, 0] = single.bias[column // LANES, column % LANES]
            fresh = search.end_legs(context, rule, syndrome, ballot, 1, int(solved), age, deadline) != 0


@inline
def _solved_where_it_matters(single: Single) -> bool:
    for group in range(4 * len(single.wrong)):
        matters = lanes.bits(lanes.differ(lanes.load(single.context.structure.check_matters, group), 0))
        if single.wrong[group >> 2] >> 16 * (group & 3) & matters:
            return False
    return True
