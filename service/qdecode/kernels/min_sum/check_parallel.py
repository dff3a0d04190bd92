"""One iteration for one shot, with the checks of a layer in the lanes. It gives the bits that `sweeps` gives.

Nothing is scattered. A layer stores its beliefs side by side, and the next user of each column fetches it from
there. In a quasi-cyclic code what a vector fetches lies in a few runs, which are plain loads.
"""

from typing import NamedTuple

import numpy as np

from qdecode.kernels import bitsets
from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.lanes import Lanes
from qdecode.kernels.compiler.scalars import lowest_bit, read32, unsigned, write32
from qdecode.kernels.graph import Array
from qdecode.kernels.min_sum import first_pass, sweeps
from qdecode.kernels.reduced.layout import (
    CENTRE,
    DAMPING,
    JITTER,
    LANES,
    LARGEST_MESSAGE,
    PENALTY,
    SEED,
    SPREAD,
    Context,
)


class Layers(NamedTuple):
    """Vectors are numbered: first those of the columns, then each layer's, one for each edge of its checks."""

    layer_start: Array
    """Each layer's first vector."""
    check_seat: Array
    """Each check's layer times LANES, plus its lane."""
    source_start: Array
    source: Array
    """For each vector, where in `values` each of its lanes comes from. The lanes past these are idle."""
    run_start: Array
    run_source: Array
    run_lanes: Array
    """Where a vector's sources are a few runs: the position of lane 0 in each, and its lanes."""


class CheckParallel(NamedTuple):
    context: Context
    rule: first_pass.FirstPass
    layers: Layers
    values: Array
    """Beliefs, by vector, with a spare vector at each end for runs to reach into."""
    message: Array
    bias: Array
    target: Array
    lowest: Array
    signs: Array
    syndrome: Array
    wrong: Array
    seeds: Array
    decision: Array
    challenged: Array
    weights: Array
    flip_start: Array
    flips: Array
    """These three are what `summary.summarise_shot` takes."""


@step
def start(parallel: CheckParallel) -> None:
    """Takes up the shot in `syndrome`."""
    bitsets.fill(parallel.decision, 0)
    bitsets.copy(parallel.syndrome, parallel.wrong)
    bitsets.fill(parallel.signs, 0)
    for index in range(len(parallel.syndrome)):
        word = parallel.syndrome[index]
        while word:
            seat = parallel.layers.check_seat[unsigned(index * 64 + lowest_bit(word))]
            parallel.signs[seat >> 5] |= 1 << (seat & 31)
            word &= word - 1


@step
def iterate(parallel: CheckParallel, fresh: bool, cleared: bool) -> bool:
    """As `sweeps.iterate` would for lane 0, whose knobs it takes. Returns whether it converged."""
    _update_priors(parallel, fresh, cleared)
    _update_checks(parallel, cleared)
    return _decide(parallel)


@step
def keep_lowest(parallel: CheckParallel, fresh: bool) -> None:
    """What `sweeps.decide` keeps for the first pass. The suspects go to `scratch.suspects`."""
    for vector in range(len(parallel.bias)):
        lowest = lanes.sub(lanes.load(parallel.values, vector + 1), lanes.load(parallel.bias, vector))
        lowest = lowest if fresh else lanes.min(lowest, lanes.load(parallel.lowest, vector))
        lanes.store(parallel.lowest, vector, lowest)
        suspect = sweeps.is_suspect(lowest, lanes.load(parallel.context.costs.prior, vector))
        write32(parallel.context.scratch.suspects, vector, lanes.bits(suspect))


@inline
def _knob(parallel: CheckParallel, knob: int) -> Lanes:
    return lanes.splat(parallel.context.lanes.knobs[knob, 0])


@inline
def _update_priors(parallel: CheckParallel, fresh: bool, cleared: bool) -> None:
    costs, coupled = parallel.context.costs, len(parallel.context.costs.given) > 0 and not fresh
    if coupled:
        _couple(parallel)
    seed, jitter, penalty = _knob(parallel, SEED), _knob(parallel, JITTER), _knob(parallel, PENALTY)
    centre, spread = _knob(parallel, CENTRE), _knob(parallel, SPREAD)
    for vector in range(len(parallel.bias)):
        target = lanes.load(parallel.target, vector) if coupled else lanes.load(costs.prior, vector)
        draw = lanes.mul(seed, lanes.load(parallel.context.structure.salt, vector))
        target = sweeps.disturbed(target, draw, jitter, lanes.mask32(read32(parallel.challenged, vector)), penalty)
        belief = lanes.load(parallel.values, vector + 1)
        bias = target if fresh else sweeps.remember(target, belief, sweeps.drawn_gamma(draw, centre, spread))
        evidence = lanes.sub(belief, lanes.load(parallel.bias, vector))
        lanes.store(parallel.values, vector + 1, bias if cleared else lanes.add(bias, evidence))
        lanes.store(parallel.bias, vector, bias)


@step
def _couple(parallel: CheckParallel) -> None:
    structure, costs, target = parallel.context.structure, parallel.context.costs, parallel.target
    for vector in range(len(parallel.bias)):
        lanes.store(target, vector, lanes.load(costs.alone, vector))
    for vector in range(len(parallel.bias)):
        evidence = lanes.sub(lanes.load(parallel.values, vector + 1), lanes.load(parallel.bias, vector))
        belief = lanes.add(evidence, lanes.load(costs.prior, vector))
        likely = lanes.bits(lanes.less(belief, lanes.load(costs.reach, vector)))
        while likely:
            lane = lowest_bit(likely)
            likely &= likely - 1
            column, unlikelihood = vector * LANES + lane, lanes.get(sweeps.softplus(belief), lane)
            for pair in range(structure.pair_start[column], structure.pair_start[column + 1]):
                partner = structure.pair_partner[pair]
                target[partner] = min(target[partner], unlikelihood + costs.given[pair])


@inline
def _fetch(parallel: CheckParallel, first: int, stop: int) -> None:
    """Brings these vectors' beliefs to their own places in `values`."""
    layers, values = parallel.layers, parallel.values
    for vector in range(first, stop):
        runs, end = layers.run_start[unsigned(vector)], layers.run_start[unsigned(vector + 1)]
        if runs < end:
            belief = lanes.load(values, vector + 1)
            for run in range(runs, end):
                belief = lanes.select(
                    lanes.mask32(layers.run_lanes[run]), lanes.load_at(values, layers.run_source[run]), belief
                )
            lanes.store(values, vector + 1, belief)
        else:
            start = layers.source_start[unsigned(vector)]
            for entry in range(start, layers.source_start[unsigned(vector + 1)]):
                values[unsigned((vector + 1) * LANES + entry - start)] = values[layers.source[entry]]


@step
def _update_checks(parallel: CheckParallel, is_cleared: bool) -> None:
    layers, values, message = parallel.layers, parallel.values, parallel.message
    cleared, damping = lanes.mask32(-np.int64(is_cleared)), _knob(parallel, DAMPING)
    for layer in range(len(parallel.signs)):
        first, stop = layers.layer_start[layer], layers.layer_start[layer + 1]
        _fetch(parallel, first, stop)
        least = second = lanes.splat(np.int16(LARGEST_MESSAGE))
        sign = lanes.select(lanes.mask32(parallel.signs[layer]), -1, lanes.splat(np.int16(0)))
        for vector in range(first, stop):
            used = lanes.mask32((1 << layers.source_start[unsigned(vector + 1)] - layers.source_start[vector]) - 1)
            others = lanes.sub(lanes.load(values, vector + 1), lanes.select(cleared, 0, lanes.load(message, vector)))
            others = lanes.select(used, others, 2**15 - 1)
            lanes.store(message, vector, others)
            least, second, sign = sweeps.gather(least, second, sign, others)
        for_others, for_least = sweeps.replies(least, second, sign, damping)
        for vector in range(first, stop):
            others = lanes.load(message, vector)
            reply = sweeps.reply_to(others, least, for_others, for_least)
            lanes.store(message, vector, reply)
            lanes.store(values, vector + 1, lanes.add(others, reply))


@step
def _decide(parallel: CheckParallel) -> bool:
    """New hard decisions. Returns whether they satisfy every check."""
    structure, decision = parallel.context.structure, parallel.decision
    _fetch(parallel, 0, len(parallel.bias))
    for index in range(len(decision)):
        changed = decision[index]
        for vector in range(2 * index, 2 * index + 2):
            write32(decision, vector, lanes.bits(lanes.less(lanes.load(parallel.values, vector + 1), 0)))
        changed ^= decision[index]
        while changed:
            column = unsigned(index * 64 + lowest_bit(changed))
            changed &= changed - 1
            for entry in range(structure.column_start[column], structure.column_start[unsigned(column + 1)]):
                bitsets.toggle(parallel.wrong, structure.column_check[entry])
    return not bitsets.ones(parallel.wrong)
