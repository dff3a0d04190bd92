"""A shot's answer, from the memo, the table or the trellis. Which of them gave it cannot be told from it."""

import math

from qdecode.kernels import bitsets, record, summary
from qdecode.kernels.compiler.jit import inline, kernel, step
from qdecode.kernels.compiler.scalars import bits_float, count_bits, float_bits, lowest_bit, unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.exact import forward
from qdecode.kernels.exact.layout import FRACTION_BITS, LANE_BITS, LANES, UNREACHABLE, Context, Layer, Structure, Table
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import log
from qdecode.kernels.packing import read_syndrome

DONE, SLOW, MALFORMED = range(3)
KEY, GAP, ERROR_PROBABILITY, CORRECTION = range(4)
"""Words of an entry of the memo. The key is inverted, so that an entry of zeros is empty."""

_TIE = 1 + 2.0**-40
"""Classes this close differ by rounding alone, and the one with the lightest error wins."""
_QUICK_OBSERVABLES = 12
"""With more, comparing the classes takes over some tens of microseconds."""
_GOLDEN = 0x1E3779B97F4A7C15


@kernel
def decode_shots(
    context: Context, table: Table, syndromes: Array, records: Array, rationed: bool, deadline: Array
) -> int:
    """Returns how many it decoded. If `rationed`, it stops at a shot that needs the trellis when no pass is left."""
    for shot in range(len(records)):
        may_work = not rationed or len(table.last_branch) > 0 or context.passes_left[0] > 0
        if not _decode(context, table, syndromes[shot], records[shot], may_work, deadline):
            return shot
    return len(records)


@kernel
def decode_each(
    context: Context, no_table: Table, odds: Array, syndromes: Array, records: Array, deadline: Array
) -> None:
    """A pass for each shot, under its own `odds`. The context's costs and its memo of one entry are overwritten."""
    for shot in range(len(records)):
        forward.price(odds[shot], context.costs)
        context.memo[0, KEY] = 0
        _decode(context, no_table, syndromes[shot], records[shot], True, deadline)


@kernel
def decode_one(context: Context, table: Table, data: Array, packed: bool, result: Array, deadline: Array) -> int:
    """`data` is a byte for each check, or b8. A slow shot is left undone, in `scratch.syndrome`."""
    structure, syndrome = context.structure, context.scratch.syndrome
    if not read_syndrome(data, packed, len(structure.check_key), syndrome):
        return MALFORMED
    bitsets.fill(result, 0)
    is_quick = structure.observables <= _QUICK_OBSERVABLES if len(table.last_branch) else structure.is_narrow != 0
    if not _decode(context, table, syndrome, result, is_quick, deadline):
        return SLOW
    summary.summarise_shot(result, context.weights, context.flip_start, context.flips)
    return DONE


@kernel
def weigh_observables(
    context: Context, table: Table, syndromes: Array, sums: Array, wrong: Array, deadline: Array
) -> None:
    """For shots that have a solution: the chance that each observable differs from the answer's.

    `sums` has, for each observable, the rows of the trellis that it adds up. `wrong` is zero. A row for which there
    is no time is left so, but for a NaN in front.
    """
    structure, trellis, has_table = context.structure, context.structure.trellis, len(table.last_branch) > 0
    layer, row_bit = (table.layer, table.row_bit) if has_table else (context.scratch.after, trellis.row_bit)
    for shot in range(len(syndromes)):
        key = _key_of(structure, syndromes[shot])
        if not has_table and not forward.sweep(context, key, deadline):
            wrong[shot, 0] = math.nan
            continue
        first = key if has_table else forward.state_of(trellis, key)
        state = _likeliest_class(layer, first, row_bit, structure.observables)[0]
        scale, total = layer.weight[state] >> FRACTION_BITS, layer.mass[state]
        for count in range(1, 1 << structure.observables):
            state ^= int(row_bit[lowest_bit(count)])
            mass = _mass(layer, state, scale)
            total += mass
            for observable in range(len(sums)):
                wrong[shot, observable] += mass * (count_bits(sums[observable] & (count ^ count >> 1)) & 1)
        for observable in range(len(sums)):
            wrong[shot, observable] /= total


@step
def _decode(context: Context, table: Table, syndrome: Array, result: Array, may_work: bool, deadline: Array) -> bool:
    """Fills in a record of zeros; or returns False, if the memo lacks the answer and it may not work."""
    structure, memo = context.structure, context.memo
    key, fired = _key_of(structure, syndrome), bitsets.ones(syndrome)
    # The low bits go in as they are, so that keys never collide where the memo can hold them all.
    checks = key >> structure.observables
    entry = memo[(checks ^ (checks >> lowest_bit(len(memo))) * _GOLDEN >> 40) & len(memo) - 1]
    in_time = not (fired and expired(deadline))
    if in_time and entry[KEY] != ~key:
        if not may_work:
            return False
        in_time = _solve(context, table, key, entry, deadline)
    if not in_time:
        result[record.UNSATISFIED], result[record.ERROR_PROBABILITY] = fired, structure.guess
        summary.end_stage(result, 0, 0, record.DEADLINE)
        return True
    # The key leaves the redundant checks out, and they may contradict the others.
    wrong = _unsatisfied(structure, syndrome, entry[CORRECTION:], context.scratch.residual)
    if not wrong or wrong < fired:
        bitsets.copy(entry[CORRECTION:], result[len(result) - len(entry) + CORRECTION :])
    result[record.UNSATISFIED], result[record.GAP] = min(wrong, fired), 0 if wrong else entry[GAP]
    result[record.ERROR_PROBABILITY] = structure.guess if wrong else entry[ERROR_PROBABILITY]
    summary.end_stage(result, 0, min(fired, 1), record.STALLED if wrong else record.CONVERGED)
    return True


@inline
def _solve(context: Context, table: Table, key: int, entry: Array, deadline: Array) -> bool:
    """Writes an entry of the memo, unless the deadline comes first. An impossible key gets no correction."""
    structure, trellis, has_table = context.structure, context.structure.trellis, len(table.last_branch) > 0
    if has_table:
        layer, state, row_bit = table.layer, key, table.row_bit
    else:
        context.passes_left[0] -= 1
        if not forward.sweep(context, key, deadline):
            return False
        layer, state, row_bit = context.scratch.after, forward.state_of(trellis, key), trellis.row_bit
    state, most, others = _likeliest_class(layer, state, row_bit, structure.observables)
    bitsets.fill(entry, 0)
    gap = min(max(log(most / others), 0.0), record.LARGEST_GAP) if others else record.LARGEST_GAP
    entry[KEY], entry[GAP] = ~key, float_bits(gap)
    entry[ERROR_PROBABILITY] = float_bits(others / (most + others) if others else 0.0)
    if layer.weight[state] == UNREACHABLE:
        return True
    if has_table:
        while state:
            last = table.last_branch[state]
            _flip(entry[CORRECTION:], structure.outputs, last)
            state ^= table.branch_key[last]
        return True
    sections, branches = trellis.flips.shape
    for section in range(sections - 1, -1, -1):
        for branch in range(branches - 1, -1, -1):
            if (
                context.scratch.taken[unsigned(section), unsigned(branch), unsigned(state >> LANE_BITS)]
                >> (state & LANES - 1)
                & 1
            ):
                _flip(entry[CORRECTION:], structure.outputs, section * branches + branch)
                state ^= trellis.flips[section, branch]
                break
    return True


@inline
def _likeliest_class(layer: Layer, state: int, row_bit: Array, observables: int) -> tuple[int, float, float]:
    """Its state, its mass and that of all others. They are visited from `state` on, in the order of a Gray code."""
    best = state
    for count in range(1, 1 << observables):
        state ^= int(row_bit[lowest_bit(count)])
        if layer.weight[state] < layer.weight[best]:
            best = state
    lightest, scale = best, layer.weight[best] >> FRACTION_BITS
    most, others = layer.mass[best], 0.0
    state = lightest
    for count in range(1, 1 << observables):
        state ^= int(row_bit[lowest_bit(count)])
        mass = _mass(layer, state, scale)
        if mass > most * _TIE:
            best, most, mass = state, mass, most
        others += mass
    return best, most, others


@inline
def _mass(layer: Layer, state: int, scale: int) -> float:
    """Times 2 to the `scale`."""
    return layer.mass[state] * bits_float(max(1023 + scale - (layer.weight[state] >> FRACTION_BITS), 0) << 52)  # type: ignore[no-any-return]


@inline
def _key_of(structure: Structure, syndrome: Array) -> int:
    key = 0
    for index, word in enumerate(syndrome):
        while word:
            key ^= int(structure.check_key[unsigned(index * 64 + lowest_bit(word))])
            word &= word - 1
    return key


@inline
def _flip(correction: Array, outputs: Array, branch: int) -> None:
    for column in outputs[branch]:
        if column >= 0:
            bitsets.toggle(correction, column)


@inline
def _unsatisfied(structure: Structure, syndrome: Array, correction: Array, residual: Array) -> int:
    bitsets.copy(syndrome, residual)
    for index, word in enumerate(correction):
        while word:
            column = unsigned(index * 64 + lowest_bit(word))
            word &= word - 1
            for edge in range(structure.column_start[column], structure.column_start[column + 1]):
                bitsets.toggle(residual, structure.column_check[edge])
    return bitsets.ones(residual)
