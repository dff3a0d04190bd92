"""One pass over the graph, for all lanes at once.

Min-sum and LP have the same shape, so lanes in either stage share a pass. `to_column` holds α·u in a
min-sum lane and ū in an LP lane; `belief` is λ plus a column's messages; `to_check` is v, or S.
"""

from typing import NamedTuple

import numpy as np

from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.lanes import Lanes
from qdecode.kernels.graph import Array, Graph

LANES = 16
CERTAIN = 2.0**64
"""The least of no messages, and the most that min-sum sends. The largest finite prior is 1."""
RESCALE_ABOVE, RESCALE_BITS, GROWTH_BITS = 2.0**72, 48, 32
"""LP values grow without bound. They are looked at before they can have grown GROWTH_BITS."""


class State(NamedTuple):
    prior: Array
    belief: Array
    to_column: Array
    to_check: Array
    certain: Array
    """CERTAIN in each lane's present scale."""
    alpha: Array
    """Each lane's α in this iteration."""
    syndrome: Array
    decision: Array
    estimate: Array
    """The syndrome of the decisions."""


@step
def update_checks(graph: Graph, state: State, fresh_bits: int, lp_bits: int, lp_alpha: float) -> None:
    """New messages to the columns. Fresh lanes start from messages of zero."""
    if lp_bits:
        _update_checks(graph, state, fresh_bits, lp_bits, lp_alpha)
    else:  # compiled apart, with all that LP needs folded away
        _update_checks(graph, state, fresh_bits, 0, lp_alpha)


@inline
def _update_checks(graph: Graph, state: State, fresh_bits: int, lp_bits: int, lp_alpha: float) -> None:
    fresh, in_lp = lanes.mask16(fresh_bits), lanes.mask16(lp_bits)
    zero = lanes.splat(np.float32(0))
    scale = lanes.select(in_lp, lp_alpha / 2, lanes.load(state.alpha, 0))
    ceiling = lanes.select(in_lp, np.inf, lanes.add(zero, CERTAIN))
    certain = lanes.load(state.certain, 0)
    for check in range(len(graph.check_start) - 1):
        start, stop = graph.check_start[check], graph.check_start[check + 1]
        least = second = ceiling
        sign = lanes.select(lanes.mask16(state.syndrome[check]), -0.0, zero)
        for edge in range(start, stop):
            old = lanes.select(fresh, zero, lanes.load(state.to_column, edge))
            others = lanes.sub(lanes.load(state.belief, graph.edge_column[edge]), old)
            lanes.store(state.to_check, edge, others)
            # T⁰ − T¹ is the min-sum rule applied to −ū.
            message = lanes.select(in_lp, lanes.xor(old, -0.0), others)
            if lp_bits:
                lanes.store(state.to_column, edge, message)
            sign = lanes.xor(sign, message)
            second = lanes.min(second, lanes.max(least, lanes.abs(message)))
            least = lanes.min(least, lanes.abs(message))
        sign = lanes.both(sign, -0.0)
        for_others = lanes.xor(sign, lanes.mul(scale, lanes.select(lanes.equal(least, np.inf), certain, least)))
        for_least = lanes.xor(sign, lanes.mul(scale, lanes.select(lanes.equal(second, np.inf), certain, second)))
        for edge in range(start, stop):
            others = lanes.load(state.to_check, edge)
            message = lanes.load(state.to_column, edge) if lp_bits else others
            reply = lanes.select(lanes.equal(lanes.abs(message), least), for_least, for_others)
            reply = lanes.xor(reply, lanes.both(message, -0.0))
            lanes.store(state.to_column, edge, lanes.select(in_lp, lanes.sub(reply, lanes.mul(scale, others)), reply))


@step
def update_columns(graph: Graph, state: State) -> None:
    """New beliefs and hard decisions. A column with an infinite prior keeps it."""
    for column in range(len(graph.column_start) - 1):
        belief = prior = lanes.load(state.prior, column)
        for entry in range(graph.column_start[column], graph.column_start[column + 1]):
            belief = lanes.add(belief, lanes.load(state.to_column, graph.column_edge[entry]))
        belief = lanes.select(lanes.equal(prior, np.inf), prior, belief)
        lanes.store(state.belief, column, belief)
        state.decision[column] = lanes.bits(lanes.at_most(belief, 0))


@step
def compare_syndromes(graph: Graph, state: State, fresh_bits: int) -> tuple[Lanes, Lanes]:
    """For each lane, the checks that are unsatisfied, and those that changed since the last estimate."""
    unsatisfied = changed = lanes.splat(np.int32(0))
    for check in range(len(graph.check_start) - 1):
        parity = 0
        for edge in range(graph.check_start[check], graph.check_start[check + 1]):
            parity ^= state.decision[graph.edge_column[edge]]
        wrong = lanes.mask16(parity ^ state.syndrome[check])
        moved = lanes.mask16(parity ^ (state.estimate[check] & ~fresh_bits))
        unsatisfied = lanes.select(wrong, lanes.add(unsatisfied, 1), unsatisfied)
        changed = lanes.select(moved, lanes.add(changed, 1), changed)
        state.estimate[check] = parity
    return unsatisfied, changed


@step
def reset_beliefs(state: State, lane_bits: int) -> None:
    chosen = lanes.mask16(lane_bits)
    for column in range(len(state.belief)):
        belief = lanes.select(chosen, lanes.load(state.prior, column), lanes.load(state.belief, column))
        lanes.store(state.belief, column, belief)


@step
def hand_over(graph: Graph, state: State, lane_bits: int, of_check: float, of_column: float) -> None:
    """Starts LP in these lanes from ū = of_check · α·u + of_column · v."""
    chosen = lanes.mask16(lane_bits)
    for column in range(len(graph.column_start) - 1):
        belief = prior = lanes.load(state.prior, column)
        pinned = lanes.equal(prior, np.inf)
        for entry in range(graph.column_start[column], graph.column_start[column + 1]):
            edge = graph.column_edge[entry]
            old = lanes.load(state.to_column, edge)
            mixed = lanes.add(lanes.mul(old, of_check), lanes.mul(lanes.load(state.to_check, edge), of_column))
            message = lanes.select(chosen, lanes.select(pinned, -np.inf, mixed), old)
            lanes.store(state.to_column, edge, message)
            belief = lanes.add(belief, message)
        lanes.store(state.belief, column, lanes.select(pinned, prior, belief))


@step
def rescale(state: State, lane_bits: int) -> int:
    """Shrinks those of these lanes that near overflow, and returns them. A power of two changes no decision."""
    peak = lanes.splat(np.float32(0))
    for edge in range(len(state.to_column)):
        size = lanes.abs(lanes.load(state.to_column, edge))
        peak = lanes.max(peak, lanes.select(lanes.equal(size, np.inf), 0, size))
    large: int = lane_bits & ~lanes.bits(lanes.less(peak, RESCALE_ABOVE))
    if large:
        factor = lanes.select(lanes.mask16(large), 2.0**-RESCALE_BITS, lanes.splat(np.float32(1)))
        for array in (state.prior, state.belief, state.to_column, state.certain):
            for row in range(len(array)):
                value = lanes.load(array, row)
                # What would turn denormal, and slow, is far below the rounding of the rest.
                tiny = lanes.both(lanes.mask16(large), lanes.less(lanes.abs(value), 2.0 ** (RESCALE_BITS - 120)))
                lanes.store(array, row, lanes.select(tiny, 0, lanes.mul(value, factor)))
    return large
