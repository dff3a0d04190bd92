"""One iteration, for all lanes at once."""

import numpy as np

from qdecode.kernels import bitsets
from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.lanes import Lanes
from qdecode.kernels.compiler.scalars import count_bits, unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced import reweights
from qdecode.kernels.reduced.layout import (
    ALL,
    CENTRE,
    DAMPING,
    JITTER,
    LARGEST_MESSAGE,
    LEFT,
    LLR_SCALE,
    PENALTY,
    SEED,
    SPREAD,
    Context,
)


@inline
def cost(context: Context, of_lanes: Array, of_all: Array, index: int) -> Lanes:
    """An entry of `Costs`, which under reweights differs from lane to lane."""
    return lanes.load(of_lanes, index) if reweights.is_on(context) else lanes.splat(of_all[index])


@inline
def remember(target: Lanes, belief: Lanes, gamma: Lanes) -> Lanes:
    """(1 − γ)·target + γ·belief, with γ in steps of 2⁻¹⁵."""
    half = lanes.mul_high(lanes.sub(belief, target), gamma)
    return lanes.add(target, lanes.add(half, half))


@inline
def softplus(x: Lanes) -> Lanes:
    """About ln(1 + eˣ): minus the logarithm of the probability that a column with belief x flipped."""
    bump = lanes.sub(
        lanes.splat(np.int16(0.69 * LLR_SCALE)), lanes.mul_high(lanes.min_size(lanes.abs(x), 3 * LLR_SCALE), 2**14)
    )
    return lanes.add(lanes.max(x, 0), lanes.max(bump, 0))


@inline
def disturbed(target: Lanes, draw: Lanes, jitter: Lanes, challenged: Lanes, penalty: Lanes) -> Lanes:
    """A leg's own prior. `draw` is its random number for the column."""
    target = lanes.add(target, lanes.mul_high(lanes.mul(draw, 25033), jitter))
    return lanes.select(challenged, lanes.add(target, penalty), target)


@inline
def drawn_gamma(draw: Lanes, centre: Lanes, spread: Lanes) -> Lanes:
    offset = lanes.mul_high(draw, spread)
    return lanes.add(centre, lanes.add(offset, offset))


@step
def update_priors(context: Context, fresh_bits: int, cleared_bits: int) -> None:
    """Mixes each belief into its prior. Fresh lanes forget their beliefs; cleared ones drop their messages."""
    structure, costs, state = context.structure, context.costs, context.lanes
    fresh, cleared = lanes.mask32(fresh_bits), lanes.mask32(cleared_bits)
    seed, jitter = lanes.load(state.knobs, SEED), lanes.load(state.knobs, JITTER)
    centre, spread = lanes.load(state.knobs, CENTRE), lanes.load(state.knobs, SPREAD)
    penalty = lanes.load(state.knobs, PENALTY)
    for column in range(len(structure.column_start) - 1):
        target = prior = cost(context, context.reweighting.prior, costs.prior, column)
        if len(structure.pair_partner):
            target = lanes.select(fresh, prior, lanes.load(state.target, column))
            lanes.store(state.target, column, cost(context, context.reweighting.alone, costs.alone, column))
        draw, belief = lanes.mul(seed, structure.salt[column]), lanes.load(state.belief, column)
        target = disturbed(target, draw, jitter, lanes.mask32(state.challenged[column]), penalty)
        bias = lanes.select(fresh, target, remember(target, belief, drawn_gamma(draw, centre, spread)))
        evidence = lanes.select(cleared, 0, lanes.sub(belief, lanes.load(state.bias, column)))
        lanes.store(state.bias, column, bias)
        lanes.store(state.belief, column, lanes.add(bias, evidence))


@inline
def gather(least: Lanes, second: Lanes, sign: Lanes, message: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Takes one more message into a check's two least sizes and its sign."""
    size = lanes.abs(message)
    return lanes.min_size(least, size), lanes.min_size(second, lanes.max_size(least, size)), lanes.xor(sign, message)


@inline
def replies(least: Lanes, second: Lanes, sign: Lanes, damping: Lanes) -> tuple[Lanes, Lanes]:
    """α times the two least sizes, with the sign of the whole check. `damping` is 1 − α in steps of 2⁻¹⁶."""
    least = lanes.sub(least, lanes.mul_high(least, damping))
    second = lanes.sub(second, lanes.mul_high(second, damping))
    return signed(least, sign), signed(second, sign)


@inline
def reply_to(message: Lanes, least: Lanes, for_others: Lanes, for_least: Lanes) -> Lanes:
    """A check's reply, which leaves out the message that it answers."""
    return signed(lanes.select(lanes.equal(lanes.abs(message), least), for_least, for_others), message)


@inline
def signed(value: Lanes, sign: Lanes) -> Lanes:
    return lanes.select(lanes.less(sign, 0), lanes.sub(lanes.splat(np.int16(0)), value), value)


@step
def update_checks(context: Context, cleared_bits: int) -> None:
    """Layered min-sum: each check sees what those before it changed."""
    structure, state = context.structure, context.lanes
    cleared, damping = lanes.mask32(cleared_bits), lanes.load(state.knobs, DAMPING)
    belief, message, edge_column = state.belief, state.message, structure.edge_column
    for place in range(len(structure.check_id)):
        start, stop = structure.check_start[place], structure.check_start[place + 1]
        least = second = lanes.splat(np.int16(LARGEST_MESSAGE))
        sign = lanes.select(lanes.mask32(state.syndrome[structure.check_id[place]]), -1, lanes.splat(np.int16(0)))
        for edge in range(start, stop):
            others = lanes.sub(
                lanes.load(belief, edge_column[edge]), lanes.select(cleared, 0, lanes.load(message, edge))
            )
            lanes.store(message, edge, others)
            least, second, sign = gather(least, second, sign, others)
        for_others, for_least = replies(least, second, sign, damping)
        column = edge_column[start]
        for edge in range(start, stop):
            following = edge_column[unsigned(edge + 1)]  # read ahead: a load may wait for earlier stores' addresses
            others = lanes.load(message, edge)
            reply = reply_to(others, least, for_others, for_least)
            lanes.store(message, edge, reply)
            lanes.store(belief, column, lanes.add(others, reply))
            column = following


@inline
def is_suspect(lowest: Lanes, prior: Lanes) -> Lanes:
    return lanes.less(lanes.add(lanes.add(lowest, lowest), prior), 0)


@step
def decide(context: Context, fresh_bits: int, keeps_lowest: bool) -> int:
    """New hard decisions. Returns the lanes in which they leave a check unsatisfied."""
    structure, state = context.structure, context.lanes
    count, fresh = 0, lanes.mask32(fresh_bits)
    for column in range(len(structure.column_start) - 1):
        belief = lanes.load(state.belief, column)
        if keeps_lowest:
            evidence = lanes.sub(belief, lanes.load(state.bias, column))
            lowest = lanes.select(fresh, evidence, lanes.min(evidence, lanes.load(state.lowest, column)))
            lanes.store(state.lowest, column, lowest)
            prior = cost(context, context.reweighting.prior, context.costs.prior, column)
            state.suspect[column] = lanes.bits(is_suspect(lowest, prior))
        decision = lanes.bits(lanes.less(belief, 0))
        changed = decision ^ state.decision[column]
        state.decision[column] = decision
        state.changes[unsigned(count)] = changed << 32 | column
        count += changed != 0  # no branch: it could not be predicted
    for change in state.changes[:count]:
        for entry in range(structure.column_start[unsigned(change)], structure.column_start[unsigned(change + 1)]):
            state.parity[structure.column_check[entry]] ^= change >> 32
    wrong = lanes.splat(np.uint32(0))
    for group in range(len(state.parity) // 16):
        wrong = lanes.either(wrong, lanes.xor(lanes.load(state.parity, group), lanes.load(state.syndrome, group)))
    return np.int64(lanes.union(wrong))  # type: ignore[return-value]


@step
def wrong_where_it_matters(context: Context) -> int:
    """The lanes that leave a check unsatisfied which is connected to an observable."""
    state, wrong = context.lanes, lanes.splat(np.uint32(0))
    for group in range(len(state.parity) // 16):
        differs = lanes.xor(lanes.load(state.parity, group), lanes.load(state.syndrome, group))
        wrong = lanes.either(wrong, lanes.both(differs, lanes.load(context.structure.check_matters, group)))
    return np.int64(lanes.union(wrong))  # type: ignore[return-value]


@step
def unsatisfied(context: Context, lane: int) -> int:
    state, count = context.lanes, 0
    for group in range(len(state.parity) // 16):
        differs = lanes.xor(lanes.load(state.parity, group), lanes.load(state.syndrome, group))
        count += count_bits(lanes.bits(lanes.differ(lanes.both(differs, 1 << lane), 0)))
    return count


@step
def couple(context: Context) -> None:
    """A column that its checks believe flipped makes its partners likelier."""
    structure, costs, state, own = context.structure, context.costs, context.lanes, context.reweighting
    for column in range(len(structure.column_start) - 1):
        evidence = lanes.sub(lanes.load(state.belief, column), lanes.load(state.bias, column))
        belief = lanes.add(evidence, cost(context, own.prior, costs.prior, column))
        if lanes.bits(lanes.less(belief, cost(context, own.reach, costs.reach, column))):
            unlikelihood = softplus(belief)
            for pair in range(structure.pair_start[column], structure.pair_start[column + 1]):
                partner = structure.pair_partner[pair]
                through = lanes.add(unlikelihood, cost(context, own.given, costs.given, pair))
                lanes.store(state.target, partner, lanes.min(lanes.load(state.target, partner), through))


@step
def iterate(context: Context, fresh_bits: int, cleared_bits: int, keeps_lowest: bool) -> tuple[int, int]:
    """Returns the lanes that converged, and those that have no iterations left."""
    if len(context.structure.pair_partner) and fresh_bits != ALL:
        couple(context)
    update_priors(context, fresh_bits, cleared_bits)
    update_checks(context, cleared_bits)
    left = lanes.sub(lanes.load(context.lanes.knobs, LEFT), 1)
    lanes.store(context.lanes.knobs, LEFT, left)
    return ALL & ~decide(context, fresh_bits, keeps_lowest), lanes.bits(lanes.at_most(left, 0))


@step
def clear(context: Context) -> None:
    """The workspace holds whatever its last user left."""
    for masks in (context.lanes.decision, context.lanes.parity, context.lanes.syndrome):
        bitsets.fill(masks, 0)
    reweights.clear_lanes(context)
    clear_scratch(context)


@step
def clear_scratch(context: Context) -> None:
    bitsets.fill(context.scratch.owner, -1)
    clear_pairing(context)


@inline
def clear_pairing(context: Context) -> None:
    bitsets.fill(context.scratch.marked, 0)
    bitsets.fill(context.scratch.matched, 0)
