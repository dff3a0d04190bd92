"""The first stage for one shot, with the checks of a layer in the lanes. It gives the bits that `opening` gives.

Nothing is scattered. A layer stores its beliefs side by side, and the next user of each column fetches it from
there. In a quasi-cyclic code what a vector fetches lies in a few runs, which are plain loads.
"""

from typing import NamedTuple

import numpy as np

from qdecode.kernels import bitsets, lanes, record
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.jit import inline, kernel, step
from qdecode.kernels.relay import opening, sweeps
from qdecode.kernels.relay.layout import LANES, LARGEST_MESSAGE, Context
from qdecode.kernels.scalars import lowest_bit, unsigned, write32

SETTLED, DOUBTFUL, MALFORMED = range(3)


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


class Single(NamedTuple):
    context: Context
    rule: opening.Opening
    layers: Layers
    values: Array
    """Beliefs, by vector, with a spare vector at each end for runs to reach into."""
    message: Array
    bias: Array
    target: Array
    signs: Array
    syndrome: Array
    wrong: Array
    weights: Array
    flip_start: Array
    flips: Array
    """These three are what `record.summarise_shot` takes."""


@kernel
def decode_one(single: Single, data: Array, packed: bool, result: Array, deadline: Array) -> int:
    """`data` is a byte for each check, or b8. A doubtful shot leaves its estimate in `scratch.offered`."""
    if not _read(data, packed, len(single.layers.check_seat), single.syndrome):
        return MALFORMED
    context, rule = single.context, single.rule
    bitsets.fill(result, 0)
    sweeps.clear_pairing(context)
    if opening.begin(context, rule, single.syndrome, result, expired(deadline)):
        _start(single)
        iterations, stop = 0, record.NOT_RUN
        while stop == record.NOT_RUN:
            if iterations:
                _update_priors(single)
            _update_checks(single, iterations == 0)
            iterations += 1
            if _decide(single):
                stop = record.CONVERGED
            elif iterations == rule.iterations:
                stop = record.MAX_ITER
            elif expired(deadline):
                stop = record.DEADLINE
        weakest = opening.SURE
        for column in context.costs.watched:
            weakest = min(weakest, abs(single.values[LANES + column] + 0))
        opening.settle(context, rule, result, iterations, stop, weakest)
    if result[record.UNSATISFIED]:
        return DOUBTFUL
    record.summarise_shot(result, single.weights, single.flip_start, single.flips)
    return SETTLED


@inline
def _read(data: Array, packed: bool, checks: int, syndrome: Array) -> bool:
    if len(data) != ((checks + 7) // 8 if packed else checks):
        return False
    bitsets.fill(syndrome, 0)
    if packed:
        for index in range(len(data)):
            syndrome[index >> 3] |= np.int64(data[index]) << 8 * (index & 7)
        return checks % 64 == 0 or syndrome[len(syndrome) - 1] >> checks % 64 == 0
    seen = 0
    for word in range(checks // 64):
        syndrome[word] = lanes.bits(lanes.differ(lanes.load(data, word), 0))
        seen |= lanes.union(lanes.load(data, word))
    for index in range(checks // 64 * 64, checks):
        syndrome[index >> 6] |= np.int64(data[index] & 1) << (index & 63)
        seen |= data[index]
    return seen <= 1


@inline
def _start(single: Single) -> None:
    for vector in range(len(single.bias)):
        prior = lanes.load(single.context.costs.prior, vector)
        lanes.store(single.bias, vector, prior)
        lanes.store(single.values, vector + 1, prior)
    bitsets.fill(single.context.scratch.offered, 0)
    bitsets.copy(single.syndrome, single.wrong)
    bitsets.fill(single.signs, 0)
    for index in range(len(single.syndrome)):
        word = single.syndrome[index]
        while word:
            seat = single.layers.check_seat[unsigned(index * 64 + lowest_bit(word))]
            single.signs[seat >> 5] |= 1 << (seat & 31)
            word &= word - 1


@inline
def _update_priors(single: Single) -> None:
    costs, coupled = single.context.costs, len(single.context.costs.given) > 0
    if coupled:
        _couple(single)
    gamma = lanes.splat(np.int16(single.rule.gamma))
    for vector in range(len(single.bias)):
        target = lanes.load(single.target, vector) if coupled else lanes.load(costs.prior, vector)
        belief = lanes.load(single.values, vector + 1)
        bias = sweeps.remember(target, belief, gamma)
        lanes.store(single.values, vector + 1, lanes.add(bias, lanes.sub(belief, lanes.load(single.bias, vector))))
        lanes.store(single.bias, vector, bias)


@step
def _couple(single: Single) -> None:
    structure, costs, target = single.context.structure, single.context.costs, single.target
    for vector in range(len(single.bias)):
        lanes.store(target, vector, lanes.load(costs.alone, vector))
    for vector in range(len(single.bias)):
        evidence = lanes.sub(lanes.load(single.values, vector + 1), lanes.load(single.bias, vector))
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
def _fetch(single: Single, first: int, stop: int) -> None:
    """Brings these vectors' beliefs to their own places in `values`."""
    layers, values = single.layers, single.values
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
def _update_checks(single: Single, fresh: bool) -> None:
    layers, values, message = single.layers, single.values, single.message
    cleared, damping = lanes.mask32(-np.int64(fresh)), lanes.splat(np.int16(single.rule.damping))
    for layer in range(len(single.signs)):
        first, stop = layers.layer_start[layer], layers.layer_start[layer + 1]
        _fetch(single, first, stop)
        least = second = lanes.splat(np.int16(LARGEST_MESSAGE))
        sign = lanes.select(lanes.mask32(single.signs[layer]), -1, lanes.splat(np.int16(0)))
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
def _decide(single: Single) -> bool:
    """New hard decisions. Returns whether they satisfy every check."""
    structure, decision = single.context.structure, single.context.scratch.offered
    _fetch(single, 0, len(single.bias))
    for index in range(len(decision)):
        changed = decision[index]
        for vector in range(2 * index, 2 * index + 2):
            write32(decision, vector, lanes.bits(lanes.less(lanes.load(single.values, vector + 1), 0)))
        changed ^= decision[index]
        while changed:
            column = unsigned(index * 64 + lowest_bit(changed))
            changed &= changed - 1
            for entry in range(structure.column_start[column], structure.column_start[unsigned(column + 1)]):
                bitsets.toggle(single.wrong, structure.column_check[entry])
    return not bitsets.ones(single.wrong)
