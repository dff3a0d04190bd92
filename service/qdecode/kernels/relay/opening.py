"""The first stage: a few iterations with no randomness, a shot in each lane. It settles most shots."""

from typing import NamedTuple

from qdecode.kernels import bitsets, lanes, record
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.jit import inline, kernel, step
from qdecode.kernels.packing import put_wide_lanes, take_wide_lane
from qdecode.kernels.relay import answer, sweeps
from qdecode.kernels.relay.layout import ALL, CENTRE, DAMPING, JITTER, LEFT, NAT, PENALTY, SPREAD, Context
from qdecode.kernels.scalars import lowest_bit

DOUBTFUL = -1
"""In a record's UNSATISFIED: the shot goes on to the search."""
SURE = 8 * NAT
"""A belief that casts no doubt."""


class Opening(NamedTuple):
    """Pinned."""

    iterations: int
    gamma: int
    damping: int
    trusted_gaps: Array
    """The gap of a shot that converges after each number of iterations, if every watched belief is SURE."""
    least_gap: int
    """In steps of 1/NAT. An answer with a smaller gap is doubtful."""


class Job(NamedTuple):
    syndromes: Array
    records: Array
    estimates: Array
    """Where doubtful shots leave their hard decisions."""
    trace: Array
    beliefs: Array
    """Like `trace`, it has no rows if it is not wanted."""
    deadline: Array


@kernel
def open_shots(context: Context, rule: Opening, job: Job) -> None:
    state = context.lanes
    sweeps.clear(context)
    set_knobs(context, rule)
    waiting = busy = 0
    late = expired(job.deadline)
    while True:
        fresh = ALL & ~busy
        while busy != ALL and waiting < len(job.syndromes):
            if begin(context, rule, job.syndromes[waiting], job.records[waiting], late):
                lane = lowest_bit(~busy)
                put_wide_lanes(state.syndrome, 1 << lane, job.syndromes[waiting])
                state.shot[lane], state.knobs[LEFT, lane] = waiting, rule.iterations
                busy |= 1 << lane
            waiting += 1
        if not busy:
            return
        converged, spent = sweeps.iterate(context, fresh, fresh)
        if len(job.trace):
            _trace(context, rule, job, busy)
        late = expired(job.deadline)
        ended = busy if late else busy & (converged | spent)
        busy ^= ended
        while ended:
            lane = lowest_bit(ended)
            ended &= ended - 1
            stop = (
                record.CONVERGED if converged >> lane & 1 else record.MAX_ITER if spent >> lane & 1 else record.DEADLINE
            )
            _end(context, rule, job, lane, stop)


@inline
def set_knobs(context: Context, rule: Opening) -> None:
    for knob, value in ((CENTRE, rule.gamma), (SPREAD, 0), (JITTER, 0), (PENALTY, 0), (DAMPING, rule.damping)):
        lanes.store(context.lanes.knobs, knob, value)


@inline
def begin(context: Context, rule: Opening, syndrome: Array, result: Array, late: bool) -> bool:
    """Returns whether the shot needs iterating."""
    if not bitsets.ones(syndrome):
        bitsets.fill(context.scratch.offered, 0)
        answer.write(context, context.scratch.offered, rule.trusted_gaps[0], result)
        record.end_stage(result, answer.MS if rule.iterations else answer.RELAY, 0, record.CONVERGED)
        return False
    result[record.UNSATISFIED] = DOUBTFUL
    return rule.iterations > 0 and not late


@step
def settle(context: Context, rule: Opening, result: Array, iterations: int, stop: int, weakest: int) -> bool:
    """Writes the estimate in `scratch.offered` as the answer, if it can be trusted."""
    record.end_stage(result, answer.MS, iterations, stop)
    gap = rule.trusted_gaps[iterations] - 0.6 * (SURE - weakest) / NAT
    if stop != record.CONVERGED or max(gap, 0.0) * NAT < rule.least_gap:
        return False
    if not answer.write(context, context.scratch.offered, max(gap, 0.0), result):
        return False
    result[record.UNSATISFIED] = 0
    return True


@inline
def _end(context: Context, rule: Opening, job: Job, lane: int, stop: int) -> None:
    state, shot = context.lanes, context.lanes.shot[lane]
    take_wide_lane(state.decision, lane, context.scratch.offered)
    weakest = SURE
    for column in context.costs.watched:
        weakest = min(weakest, abs(state.belief[column, lane] + 0))
    if not settle(context, rule, job.records[shot], rule.iterations - state.knobs[LEFT, lane], stop, weakest):
        bitsets.copy(context.scratch.offered, job.estimates[shot])
    if len(job.beliefs):
        for column in range(len(state.belief)):
            job.beliefs[shot, column] = state.belief[column, lane]


@step
def _trace(context: Context, rule: Opening, job: Job, busy: int) -> None:
    state = context.lanes
    while busy:
        lane = lowest_bit(busy)
        busy &= busy - 1
        wrong = 0
        for check in range(len(state.parity)):
            wrong += (state.parity[check] ^ state.syndrome[check]) >> lane & 1
        job.trace[state.shot[lane], rule.iterations - state.knobs[LEFT, lane] - 1] = wrong
