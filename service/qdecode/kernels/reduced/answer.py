"""Writes a solution of the reduced problem into a record, as columns of the user's problem."""

from qdecode.kernels import bitsets, record
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import bits_float, unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import exp, rough_exp, rough_log
from qdecode.kernels.reduced import hazards, pairing, reweights, two_faults
from qdecode.kernels.reduced.layout import IMPOSSIBLE, WEIGHT_SCALE, Context

_CUT_SHORT = 0.1
"""The hazard of the places that a deadline left unexamined. Rescued shots of bicycle circuits fail less often."""


@inline
def first_pass_converged(answer: Array) -> bool:
    return (answer[record.STAGES + record.MATCHING] | answer[record.STAGES + record.MS]) & 255 == record.CONVERGED  # type: ignore[no-any-return]


@step
def write(context: Context, syndrome: Array, solution: Array, answer: Array) -> bool:
    """Returns False, having written nothing, if the solution flips a column that cannot flip.

    Two faults that explain `syndrome` more lightly take the place of `solution`. Pass an empty syndrome with an
    estimate that is no solution. The stages must have ended in the record.
    """
    costs, scratch = context.costs, context.scratch
    margin = two_faults.hold_against(context, syndrome, solution) / WEIGHT_SCALE
    count = bitsets.members(solution, scratch.cluster)
    doubt, weight = costs.largest_gap[0], 0
    for column in scratch.cluster[:count]:
        doubt, weight = min(doubt, costs.doubt[column]), weight + costs.prior[column]
    if doubt < 0:
        return False
    chance = context.confidence.facts[hazards.CEILING]
    if len(syndrome):
        chance = hazards.probability(context, _hazard(context, answer, count, weight, margin))
        chance = _with_twins(context, chance, count) if doubt < IMPOSSIBLE // 2 else chance
        # No fit has seen such a shot. One that the first pass settled has no undecided column, and so cannot be one.
        was_doubted = answer[record.STAGES + record.TRELLIS] or answer[record.STAGES + record.RELAY]
        if reweights.is_on(context) and (was_doubted or not answer[record.SCORE]):
            chance = max(chance, 0.5) if reweights.frees_a_logical_error(context) else chance
    hazards.conclude(answer, chance)
    correction = answer[context.structure.correction_start :]
    pairs = pairing.list_pairs(context, solution, count) if len(costs.pair_weight) else 0
    for place in range(pairs - 1, -1, -1):
        pair = unsigned(scratch.keys[place])
        if pairing.take_pair(context, solution, pair):
            _flip(correction, costs.pair_output, pair)
    for column in scratch.cluster[:count]:
        if not bitsets.has(scratch.matched, column):
            _flip(correction, costs.column_output, column)
    pairing.release(context, pairs)
    return True


@inline
def _hazard(context: Context, answer: Array, flipped: int, weight: int, margin: float) -> float:
    """Of the whole shot. `margin` is that of two faults, and `weight` is in the scale of beliefs."""
    facts, seen = context.confidence.facts, bits_float(answer[record.HAZARD])
    if context.confidence.committed == len(context.structure.check_id):
        seen = max(seen, rough_exp(-margin))
    surplus = (weight - facts[hazards.MEAN_WEIGHT]) / facts[hazards.WEIGHT_DEVIATION]
    freed = max(reweights.freed(context), 0.0)
    features = (
        hazards.nats(rough_log(seen), -20.0, 1.0),
        hazards.nats(bits_float(answer[record.SCORE]), 0.0, 16.0),
        hazards.nats(margin, 0.0, 12.0),
        hazards.counted(flipped, 100.0),
        min(max(surplus, -4.0), 6.0) / 2,
        hazards.counted(answer[record.STAGES + record.MS] >> 8, 16.0),
        1.0 * first_pass_converged(answer),
        1.0 * (answer[record.STAGES + record.MATCHING] != 0),
        1.0 * (answer[record.STAGES + record.TRELLIS] != 0),
        1.0 * (answer[record.STAGES + record.RELAY] != 0),
        4 * freed / (freed + facts[hazards.FAULTS]) if freed else 0.0,
    )
    hazard = hazards.of_place(context, answer, hazards.SHOT, seen, 0, features)
    for stage in range(record.STAGES, record.HEADER):
        if answer[stage] & 255 == record.DEADLINE:
            return hazard + _CUT_SHORT
    return hazard


@step
def _with_twins(context: Context, chance: float, count: int) -> float:
    """Adds the errors that no check can tell from a flipped column, or from none, and that flip other observables."""
    structure, costs = context.structure, context.costs
    chance = hazards.either(context, chance, 1 / (1 + exp(min(costs.largest_gap[0] / WEIGHT_SCALE, 700.0))))
    for column in context.scratch.cluster[:count]:
        first_check = structure.column_check[structure.column_start[column]]
        if costs.doubt[column] < IMPOSSIBLE // 2 and first_check < context.confidence.committed:
            chance = hazards.either(context, chance, 1 / (1 + exp(min(costs.doubt[column] / WEIGHT_SCALE, 700.0))))
    return chance


@inline
def _flip(correction: Array, outputs: Array, row: int) -> None:
    bitsets.toggle(correction, outputs[row, 0])
    if outputs[row, 1] >= 0:
        bitsets.toggle(correction, outputs[row, 1])
