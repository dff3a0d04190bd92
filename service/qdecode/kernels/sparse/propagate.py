"""One pass. Columns are updated one by one, and only while their beliefs move or their checks are unsatisfied."""

import numpy as np

from qdecode.kernels import bitsets
from qdecode.kernels.bitsets import WORDS_AT_ONCE, has, toggle
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import count_bits, float_bits, lowest_bit, unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced import reweights
from qdecode.kernels.reduced.layout import LLR_SCALE, Context
from qdecode.kernels.sparse.layout import ASLEEP, LARGEST_MESSAGE, SILENT, Propagation, Sparse

MOST_ITERATIONS = 254
"""`turn` is a byte."""

# These were tuned for unsatisfied checks against updates, on bicycle and colour circuits.
_MOVED = LLR_SCALE
"""A belief, or a partner's prior, that changes by no more than this has not."""
_SURE = 4 * LLR_SCALE
_TELLING = 2 * LLR_SCALE
"""Partners hear of a belief only below this."""
_PARTNER_WAKING = 11
"""Sixteenths of the waking score. A column that only its partner speaks for must be that much likelier."""
_LEG = 4
"""The iterations for which a column keeps its memory strength."""

_LARGEST_BELIEF, _UNTOLD = 8000, 2**15 - 1
_FLOAT_ONE = 1023 << 4


@step
def run(
    context: Context, sparse: Sparse, rule: Propagation, syndrome: Array, seed: int, trace: Array, deadline: Array
) -> tuple[int, int]:
    """Leaves `estimate`. Returns the iterations, and the checks that are left unsatisfied and may not be."""
    waking = rule.waking * sparse.tables.typical >> 4
    queued = _start(context, sparse, syndrome, waking)
    # A leg votes, and a pool counts every check.
    iteration, horizon = 0, len(sparse.total) if rule.spread else context.structure.horizon
    while True:
        iteration += 1
        draw = (seed * 257 + (iteration - rule.plain) // _LEG) * 40503 + 12345 | 1
        spread, due, queued = rule.spread * (iteration > rule.plain), queued, 0
        for column in sparse.queues[iteration & 1, :due]:
            salt = context.structure.salt[column]
            gamma, noise = rule.gamma + _drawn(draw * salt, spread), _drawn((2 * seed + 1) * 25033 * salt, rule.jitter)
            queued = _update(context, sparse, column, gamma, noise, iteration + 1, queued, waking)
        wrong, queued = _stir(context, sparse, horizon, iteration + 1, queued, waking)
        if iteration <= len(trace):
            trace[iteration - 1] = wrong
        if not wrong or iteration == rule.iterations or expired(deadline):
            return iteration, wrong


@inline
def _drawn(mixed: int, size: int) -> int:
    """Up to `size` either way, by the low bits of a product of odd numbers."""
    return np.int16(mixed) * size >> 15  # type: ignore[return-value]


@inline
def _start(context: Context, sparse: Sparse, syndrome: Array, waking: int) -> int:
    """Wakes the columns that the defects speak for, with the messages of a first, parallel iteration."""
    structure, tables = context.structure, sparse.tables
    bitsets.copy(tables.scores, sparse.score)
    for column in reweights.touched(context):
        change = context.costs.prior[column] - context.reweighting.usual_costs.prior[column]
        sparse.score[column] = min(sparse.score[column] + change, 2**15 - 1)
    bitsets.copy(context.costs.alone, sparse.target)
    bitsets.fill(sparse.belief, ASLEEP)
    bitsets.fill(sparse.turn, 0)
    bitsets.fill(sparse.total, tables.floor)
    bitsets.fill(sparse.estimate, 0)
    bitsets.fill(sparse.stirred, 0)
    bitsets.copy(syndrome, sparse.wrong)
    sparse.woken[0] = queued = 0
    for index in range(len(syndrome)):
        word = syndrome[index]
        while word:
            check, word = unsigned(index * 64 + lowest_bit(word)), word & word - 1
            sparse.total[check] += 1
            queued = _call_columns(context, sparse, check, 1, queued, waking)
    for column in sparse.queues[1, :queued]:
        _wake(context, sparse, column)
        score = sparse.score[column]
        for edge in range(structure.column_start[column], structure.column_start[unsigned(column + 1)]):
            check = structure.column_check[edge]
            message = sparse.message[edge] = _message(
                score + (tables.drop[check] >> 1) * (2 * has(syndrome, check) - 1)
            )
            sparse.total[check] += tables.terms[message]
    return queued


@inline
def _message(value: int) -> int:
    return unsigned(min(max(value >> 1, -LARGEST_MESSAGE), LARGEST_MESSAGE) + LARGEST_MESSAGE)


@inline
def _wake(context: Context, sparse: Sparse, column: int) -> None:
    sparse.belief[column], sparse.told[column], sparse.lowest[column] = context.costs.prior[column], _UNTOLD, _UNTOLD
    sparse.awake[unsigned(sparse.woken[0])] = column
    sparse.woken[0] += 1


@inline
def _queue_if(sparse: Sparse, column: int, wanted: bool, turn: int, queued: int) -> int:
    """With no branch: it could not be predicted."""
    last = sparse.turn[column]
    is_new = wanted & (last != turn)
    sparse.queues[unsigned(turn & 1), unsigned(queued)] = column
    sparse.turn[column] = last + (turn - last) * is_new
    return queued + is_new  # type: ignore[no-any-return]


@inline
def _call_columns(context: Context, sparse: Sparse, check: int, turn: int, queued: int, waking: int) -> int:
    """Queues those of an unsatisfied check that are awake, or that it wakes."""
    structure, row = context.structure, context.structure.check_place[check]
    drop = sparse.tables.drop[check] * (1 - has(sparse.stirred, check))
    sparse.stirred[check >> 6] |= 1 << (check & 63)
    for column in structure.edge_column[structure.check_start[row] : structure.check_start[unsigned(row + 1)]]:
        score = sparse.score[column] = sparse.score[column] - drop
        queued = _queue_if(sparse, column, (score < waking) | (sparse.turn[column] != 0), turn, queued)
    return queued


@inline
def _stir(context: Context, sparse: Sparse, horizon: int, turn: int, queued: int, waking: int) -> tuple[int, int]:
    wrong = 0
    for first in range(0, len(sparse.wrong), WORDS_AT_ONCE):
        found = bitsets.occupied(sparse.wrong, first)
        while found:
            index, found = first + lowest_bit(found), found & found - 1
            word = sparse.wrong[unsigned(index)]
            wrong += count_bits(word & bitsets.below(horizon, index))
            while word:
                check, word = unsigned(index * 64 + lowest_bit(word)), word & word - 1
                queued = _call_columns(context, sparse, check, turn, queued, waking)
    return wrong, queued


@inline
def _update(
    context: Context, sparse: Sparse, column: int, gamma: int, noise: int, turn: int, queued: int, waking: int
) -> int:
    structure, tables = context.structure, sparse.tables
    first, stop = structure.column_start[column], structure.column_start[unsigned(column + 1)]
    if sparse.belief[column] == ASLEEP:
        _wake(context, sparse, column)
        for edge in range(first, stop):
            sparse.message[edge] = SILENT
    evidence = 0
    for edge in range(first, stop):
        rest = sparse.total[structure.column_check[edge]] - tables.terms[sparse.message[edge]]
        reply = tables.replies[unsigned((float_bits(float(rest)) >> 48) - _FLOAT_ONE << 1 | rest & 1)]
        sparse.rests[unsigned(edge - first)], sparse.heard[unsigned(edge - first)] = rest, reply
        evidence += reply
    former, target = sparse.belief[column], sparse.target[column] + noise
    belief = min(max(target + ((former - target) * gamma >> 8) + evidence, -_LARGEST_BELIEF), _LARGEST_BELIEF)
    sparse.belief[column], sparse.lowest[column] = belief, max(min(sparse.lowest[column], evidence), -_LARGEST_BELIEF)
    for edge in range(first, stop):
        message = sparse.message[edge] = _message(belief - sparse.heard[unsigned(edge - first)])
        sparse.total[structure.column_check[edge]] = sparse.rests[unsigned(edge - first)] + tables.terms[message]
    is_moving = (abs(belief - former) > _MOVED) & (belief < _SURE) & (min(abs(belief), abs(former)) < _SURE)
    queued = _queue_if(sparse, column, is_moving, turn, queued)

    # What its partners told it is left out of what it tells them.
    own = evidence + context.costs.prior[column]
    own = max(own, 0) if own < _TELLING else _UNTOLD
    is_flipped, is_news = (belief < 0) != (former < 0), abs(own - sparse.told[column]) > _MOVED
    if is_flipped | is_news:
        if is_flipped:
            toggle(sparse.estimate, column)
            for edge in range(first, stop):
                toggle(sparse.wrong, structure.column_check[edge])
        if is_news:
            queued = _tell_partners(context, sparse, column, own, turn, queued, waking * _PARTNER_WAKING >> 4)
    return queued


@inline
def _tell_partners(context: Context, sparse: Sparse, column: int, own: int, turn: int, queued: int, waking: int) -> int:
    structure, costs, told = context.structure, context.costs, sparse.told[column]
    sparse.told[column] = own
    for pair in range(structure.pair_start[column], structure.pair_start[unsigned(column + 1)]):
        partner = structure.pair_partner[pair]
        former, alone = sparse.target[partner], costs.alone[partner]
        target = min(alone if former == told + costs.given[pair] else former, own + costs.given[pair])
        sparse.target[partner] = target
        is_open = (sparse.turn[partner] != 0) & (sparse.belief[partner] + min(target - former, 0) < _SURE)
        matters = is_open | (sparse.score[partner] + target - alone < waking)
        queued = _queue_if(sparse, partner, matters & (abs(target - former) > _MOVED), turn, queued)
    return queued
