"""Runs a batch through the lanes, refilling each as soon as its shot ends."""

from typing import NamedTuple

import numpy as np

from qdecode.kernels import deadlines, record, summary
from qdecode.kernels.bitsets import ones
from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, kernel
from qdecode.kernels.compiler.scalars import lowest_bit
from qdecode.kernels.graph import Array, Graph
from qdecode.kernels.packing import put_lane, take_lane
from qdecode.kernels.paper import sweeps
from qdecode.kernels.paper.sweeps import LANES, State

MS, LP = 0, 1
"""The stages' places in the record."""
_ITERATIONS_TO_ONE = 32
"""By then 1 − 2⁻ⁱ is 1 in float32."""
_ALL = (1 << LANES) - 1


class Settings(NamedTuple):
    ms_max_iter: int
    lp_max_iter: int
    """A stage with no iterations is left out."""
    alpha: float
    """0 stands for 1 − 2⁻ⁱ in iteration i."""
    lp_alpha: float
    stall_distance: int
    """−1 turns the early stop off."""
    of_check: float
    of_column: float
    rescale_every: int


class Slots(NamedTuple):
    """What each lane is doing."""

    shot: Array
    iteration: Array
    shrunk: Array
    """How often the lane was rescaled."""


class Shots(NamedTuple):
    syndromes: Array
    priors: Array
    """float32 log-likelihood ratios from 0 to 1, or infinite: one row for all shots, or one for each."""
    records: Array
    trace: Array
    posteriors: Array
    """Like `trace`, it has no rows if it is not wanted."""
    deadline: Array


@kernel
def decode(graph: Graph, settings: Settings, shots: Shots, state: State, slots: Slots) -> None:
    _clear(shots, state, slots)
    lanes.store(state.alpha, 0, settings.alpha)
    first_stage = MS if settings.ms_max_iter else LP
    two_stages = settings.ms_max_iter > 0 and settings.lp_max_iter > 0
    waiting = busy = in_lp = 0
    while True:
        expired = deadlines.expired(shots.deadline)
        fresh = _ALL & ~busy  # idle lanes restart at every pass, so that their values stay small
        while busy != _ALL and waiting < len(shots.syndromes):
            lane = lowest_bit(~busy)
            if _admit(shots, state, slots, waiting, lane, first_stage, expired):
                busy |= 1 << lane
            waiting += 1
        if not busy:
            return
        in_lp = in_lp & ~fresh if first_stage == MS else _ALL
        if fresh:
            sweeps.reset_beliefs(state, fresh)
        if settings.alpha == 0:
            for lane in range(LANES):
                state.alpha[0, lane] = 1 - 1 / (2 << min(slots.iteration[lane], _ITERATIONS_TO_ONE))
        sweeps.update_checks(graph, state, fresh, in_lp, settings.lp_alpha)
        sweeps.update_columns(graph, state)
        unsatisfied, changed = sweeps.compare_syndromes(graph, state, fresh)
        expired = deadlines.expired(shots.deadline)

        handing_over = due = 0
        for lane in range(LANES):
            if not busy >> lane & 1:
                continue
            stage = in_lp >> lane & 1
            slots.iteration[lane] += 1
            iteration, wrong = slots.iteration[lane], lanes.get(unsatisfied, lane)
            stop = _stop(settings, stage, iteration, wrong, lanes.get(changed, lane))
            goes_on = stop == record.NOT_RUN or (stop != record.CONVERGED and stage == MS and two_stages)
            if goes_on and expired:
                stop = record.DEADLINE
            _note(shots, state, slots, lane, stage, stop, wrong, not goes_on)
            if expired or not goes_on:
                busy ^= 1 << lane
            elif stop != record.NOT_RUN:
                handing_over |= 1 << lane
                slots.iteration[lane] = 0
            elif stage == LP and iteration % settings.rescale_every == 0:
                due |= 1 << lane

        if handing_over:
            sweeps.hand_over(graph, state, handing_over, settings.of_check, settings.of_column)
            in_lp |= handing_over
        if due:
            shrunk = sweeps.rescale(state, due)
            for lane in range(LANES):
                slots.shrunk[lane] += shrunk >> lane & 1


@inline
def _clear(shots: Shots, state: State, slots: Slots) -> None:
    """The workspace holds whatever its last user left."""
    if len(shots.priors):
        for column in range(len(state.prior)):
            lanes.store(state.prior, column, shots.priors[0, column])
    lanes.store(state.certain, 0, sweeps.CERTAIN)
    for column in range(len(state.prior), len(state.decision)):
        state.decision[column] = 0
    for lane in range(LANES):
        slots.shrunk[lane] = slots.iteration[lane] = 0


@inline
def _admit(shots: Shots, state: State, slots: Slots, shot: int, lane: int, stage: int, expired: bool) -> bool:
    """Puts a shot in a lane, unless it is answered with no iteration."""
    fired = ones(shots.syndromes[shot])
    shots.records[shot, record.UNSATISFIED] = fired
    if fired == 0 or expired:
        summary.end_stage(shots.records[shot], stage, 0, record.DEADLINE if fired else record.CONVERGED)
        return False
    put_lane(state.syndrome, lane, shots.syndromes[shot])
    if len(shots.priors) > 1 or slots.shrunk[lane]:
        priors = shots.priors[min(shot, len(shots.priors) - 1)]
        for column in range(len(priors)):
            state.prior[column, lane] = priors[column]
        state.certain[0, lane] = sweeps.CERTAIN
    slots.shot[lane], slots.iteration[lane], slots.shrunk[lane] = shot, 0, 0
    return True


@inline
def _stop(settings: Settings, stage: int, iteration: int, unsatisfied: int, changed: int) -> int:
    if unsatisfied == 0:
        return record.CONVERGED
    if stage == MS and changed <= settings.stall_distance:
        return record.STALLED
    if iteration >= (settings.lp_max_iter if stage == LP else settings.ms_max_iter):
        return record.MAX_ITER
    return record.NOT_RUN


@inline
def _note(shots: Shots, state: State, slots: Slots, lane: int, stage: int, stop: int, wrong: int, last: bool) -> None:
    """Writes what an iteration found. Under a deadline, the best estimate so far is always ready."""
    shot, iteration = slots.shot[lane], slots.iteration[lane]
    answer = shots.records[shot]
    if len(shots.trace):
        shots.trace[shot, answer[record.ITERATIONS] + iteration - 1] = wrong
    if stop != record.NOT_RUN:
        summary.end_stage(answer, stage, iteration, stop)
    if last or (shots.deadline[0] != 0 and wrong < answer[record.UNSATISFIED]):
        answer[record.UNSATISFIED] = wrong
        take_lane(state.decision, lane, answer[len(answer) - len(state.decision) // 64 :])
        if len(shots.posteriors):
            scale = 2.0 ** min(slots.shrunk[lane] * sweeps.RESCALE_BITS, 512)
            for column in range(len(state.belief)):
                shots.posteriors[shot, column] = np.float64(state.belief[column, lane]) * scale
