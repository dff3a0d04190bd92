"""Writes a solution of the reduced problem into a record, as columns of the user's problem."""

from qdecode.kernels import bitsets, record
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import float_bits, unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced import pairing, two_faults
from qdecode.kernels.reduced.layout import WEIGHT_SCALE, Context


@inline
def first_pass_converged(answer: Array) -> bool:
    return (answer[record.STAGES + record.MATCHING] | answer[record.STAGES + record.MS]) & 255 == record.CONVERGED  # type: ignore[no-any-return]


@step
def write(context: Context, syndrome: Array, solution: Array, gap: float, answer: Array) -> bool:
    """Returns False, having written nothing, if the solution flips a column that cannot flip.

    Two faults that explain `syndrome` more lightly take the place of `solution`.
    """
    costs, scratch = context.costs, context.scratch
    gap = min(gap, two_faults.hold_against(context, syndrome, solution) / WEIGHT_SCALE)
    count = bitsets.members(solution, scratch.cluster)
    doubt = costs.largest_gap[0]
    for column in scratch.cluster[:count]:
        doubt = min(doubt, costs.doubt[column])
    if doubt < 0:
        return False
    answer[record.GAP] = float_bits(min(gap, doubt / WEIGHT_SCALE))
    correction = answer[context.structure.correction_start :]
    pairs = pairing.list_pairs(context, solution, count) if len(costs.bonus) else 0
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
def _flip(correction: Array, outputs: Array, row: int) -> None:
    bitsets.toggle(correction, outputs[row, 0])
    if outputs[row, 1] >= 0:
        bitsets.toggle(correction, outputs[row, 1])
