"""Each shot has an ensemble of lanes. Each lane runs one leg of Relay-BP after another, and votes with its estimates.

An ensemble's course depends only on its shot, so an answer does not depend on what the other lanes hold.
"""

from typing import NamedTuple

from qdecode.kernels import osd, record
from qdecode.kernels.compiler.jit import inline, kernel, step
from qdecode.kernels.compiler.scalars import lowest_bit
from qdecode.kernels.deadlines import expired, expires_within
from qdecode.kernels.graph import Array
from qdecode.kernels.min_sum import sweeps
from qdecode.kernels.packing import put_wide_lanes, take_wide_lane
from qdecode.kernels.reduced import reweights
from qdecode.kernels.reduced.layout import (
    ALL,
    CENTRE,
    DAMPING,
    IMPOSSIBLE,
    JITTER,
    LANES,
    LEFT,
    PENALTY,
    SEED,
    SPREAD,
    Context,
)
from qdecode.kernels.relay import candidates
from qdecode.kernels.relay.candidates import CLASS, EFFORT, ROW, SOLUTIONS, STOP, SWEEPS, UNSATISFIED, VOTES, WEIGHT

_SWEEP_NANOSECONDS_AN_EDGE = 15
"""Generously. A sweep cannot be stopped, so one that would end past the deadline is not begun."""


class SearchPass(NamedTuple):
    """One pass over the shots that its rule does not find settled. Pinned."""

    width: int
    """The lanes of an ensemble: a power of two."""
    budget: int
    """The most iterations of an ensemble."""
    first_leg: int
    first_gamma: int
    """If `first_leg` is not 0, a first leg of that many iterations has this one γ and no randomness."""
    leg: int
    centre: int
    spread: int
    jitter: int
    damping: int
    damping_spread: int
    restart: int
    """If not 0, a lane that has converged forgets its beliefs."""
    penalty: int
    """Once there is a solution, a leg that starts afresh adds about this to the priors of the solution's columns.

    It challenges the best solution: it comes back to the same class only if no other is nearly as likely.
    """
    votes: int
    margin: int
    solutions: int
    """A shot is settled by `votes` for a solution that has no runner-up within `margin`, or else by `solutions`."""
    only_unsolved: int
    """If not 0, the round passes over every shot on which a leg has converged."""
    most_wrong: int
    """A leg that leaves more checks unsatisfied is not offered to the pool, which costs more than the leg did."""
    osd_from: int
    """From this iteration on, a leg that did not converge is finished by OSD."""
    osd_order: int
    """For the OSD at the end of the round."""
    seed: int


@kernel
def search(context: Context, rule: SearchPass, syndromes: Array, table: Array, trace: Array, deadline: Array) -> None:
    """`table` has a pool for each shot, and so has `trace` a row unless it is not wanted."""
    state = context.lanes
    sweeps.clear(context)
    ensemble_bits = (1 << rule.width) - 1
    waiting = busy = sweep = 0
    fresh = cleared = ALL
    while True:
        while busy != ALL and waiting < len(table):
            if is_due(rule, table[waiting]):
                first = lowest_bit(~busy)
                put_wide_lanes(state.syndrome, ensemble_bits << first, syndromes[waiting])
                for lane in range(first, first + rule.width):
                    state.shot[lane], state.started[lane], state.leg[lane] = waiting, sweep, 0
                    begin_leg(context, rule, table[waiting], lane, rule.budget, True)
                reweights.fill_lanes(context, table[waiting, ROW], first, first + rule.width)
                busy |= ensemble_bits << first
                table[waiting, STOP] = record.DEADLINE  # until its ensemble is done
            waiting += 1
        if not busy:
            return
        if expires_within(deadline, _SWEEP_NANOSECONDS_AN_EDGE * len(context.structure.column_check)):
            for pool in table[waiting:]:
                if is_due(rule, pool):
                    pool[STOP] = record.DEADLINE
            return
        converged, spent = sweeps.iterate(context, fresh, cleared, False)
        sweep += 1
        enough = ~sweeps.wrong_where_it_matters(context) if rule.restart else converged
        cleared = fresh = 0
        for first in range(0, LANES, rule.width):
            if not busy >> first & 1:
                continue
            shot, age = state.shot[first], sweep - state.started[first]
            pool = table[shot]
            pool[SWEEPS] += 1
            pool[EFFORT] += 0 if pool[SOLUTIONS] else rule.width
            solved = converged if pool[UNSATISFIED] else enough
            ended = (solved | spent) & ensemble_bits << first
            cleared |= ended
            if ended:
                reweights.enter(context, pool[ROW], True)
                fresh |= end_legs(context, rule, syndromes[shot], pool, ended, solved, age, deadline)
                if pool[STOP] != record.DEADLINE:
                    reweights.empty_lanes(context, first, first + rule.width)
                    busy ^= ensemble_bits << first
            if len(trace):
                trace[shot, pool[SWEEPS] - 1] = pool[UNSATISFIED]
        fresh |= ALL & ~busy
        cleared |= fresh


@inline
def is_due(rule: SearchPass, pool: Array) -> bool:
    return not (is_settled(rule, pool) or (rule.only_unsolved and pool[SOLUTIONS]))


@inline
def is_settled(rule: SearchPass, pool: Array) -> bool:
    if pool[UNSATISFIED]:
        return pool[STOP] == record.STALLED  # type: ignore[no-any-return]
    clear_lead = pool[WEIGHT + candidates.RUNNER_UP] - pool[WEIGHT] >= rule.margin
    return (clear_lead and pool[VOTES] >= rule.votes) or pool[SOLUTIONS] >= rule.solutions  # type: ignore[no-any-return]


@step
def begin_leg(context: Context, rule: SearchPass, pool: Array, lane: int, budget: int, fresh: bool) -> None:
    knobs, leg = context.lanes.knobs, context.lanes.leg[lane]
    mixed = (rule.seed << 32 | leg * LANES + (lane & rule.width - 1) + 1) * 0x5851F42D4C957F2D
    mixed = (mixed ^ mixed >> 29) * 0x2545F4914F6CDD1D
    plain = leg == 0 and rule.first_leg > 0
    knobs[SEED, lane] = mixed >> 48 | 1
    knobs[CENTRE, lane], knobs[SPREAD, lane] = (rule.first_gamma, 0) if plain else (rule.centre, rule.spread)
    knobs[JITTER, lane] = rule.jitter
    knobs[DAMPING, lane] = rule.damping + ((mixed >> 32 & 255) * rule.damping_spread >> 8)
    knobs[LEFT, lane] = min(rule.first_leg if plain else rule.leg, budget)
    if fresh:
        knobs[PENALTY, lane] = 0
    if fresh and rule.penalty and pool[SOLUTIONS]:
        best, avoided = candidates.kept(context, pool, candidates.BEST), context.scratch.offered
        for index in range(len(best)):
            avoided[index] = best[index] & context.structure.column_matters[index]
        put_wide_lanes(context.lanes.challenged, 1 << lane, avoided)
        knobs[PENALTY, lane] = rule.penalty * (128 + (mixed >> 40 & 255)) >> 8


@step
def end_legs(
    context: Context,
    rule: SearchPass,
    syndrome: Array,
    pool: Array,
    ended: int,
    converged: int,
    age: int,
    deadline: Array,
) -> int:
    """Takes the votes of one ensemble's lanes, and sets the pool's STOP if it is done. Returns the lanes to restart."""
    restart = lane = 0
    while ended and not is_settled(rule, pool):
        if expired(deadline):
            return 0
        lane = lowest_bit(ended & converged or ended)
        ended ^= 1 << lane
        solved = converged >> lane & 1
        if solved or _is_near(context, rule, lane):
            take_wide_lane(context.lanes.decision, lane, context.scratch.offered)
            candidates.vote(context, pool, solved)
            if not solved and age >= rule.osd_from and not is_settled(rule, pool):
                _eliminate(context, 0, syndrome, pool, lane, deadline)
        context.lanes.leg[lane] += 1
        restart |= (solved & rule.restart) << lane
        begin_leg(context, rule, pool, lane, rule.budget - age, solved & rule.restart != 0)
    if age >= rule.budget and rule.osd_order >= 0 and not pool[SOLUTIONS] and not is_settled(rule, pool):
        _eliminate(context, rule.osd_order, syndrome, pool, lane, deadline)
    if pool[STOP] == record.DEADLINE and not expired(deadline) and (age >= rule.budget or is_settled(rule, pool)):
        pool[STOP] = record.MAX_ITER
    return restart


@inline
def _is_near(context: Context, rule: SearchPass, lane: int) -> bool:
    return rule.most_wrong >= len(context.lanes.parity) or sweeps.unsatisfied(context, lane) <= rule.most_wrong


@step
def _eliminate(context: Context, order: int, syndrome: Array, pool: Array, lane: int, deadline: Array) -> None:
    work, weight, state = context.elimination, context.costs.weight, context.lanes
    if not len(work.basis):
        return
    count = 0
    for column in range(len(weight)):
        # The bias remembers earlier iterations, which steadies a belief that swings.
        work.keys[count] = (state.belief[column, lane] + state.bias[column, lane]) << osd.COLUMN_BITS | column
        count += weight[column] < IMPOSSIBLE
    pool[candidates.ELIMINATIONS] += 1
    if osd.solve(work, count, syndrome, weight, order, context.scratch.offered, deadline):
        before = pool[CLASS]
        candidates.offer(context, pool)
        pool[VOTES] *= pool[CLASS] == before
    elif not expired(deadline):
        pool[STOP] = record.STALLED  # the syndrome has no solution
