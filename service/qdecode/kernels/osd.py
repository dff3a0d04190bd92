"""Ordered statistics decoding: solves for the syndrome on the likeliest independent columns."""

from typing import NamedTuple

from qdecode.kernels import bitsets, heap, record, summary
from qdecode.kernels.compiler.jit import inline, kernel, step
from qdecode.kernels.compiler.scalars import lowest_bit, unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array

COLUMN_BITS = 32


class Elimination(NamedTuple):
    """Pinned. A vector is words of checks, then as many words that say which pivots were added to make it."""

    column_start: Array
    column_check: Array
    keys: Array
    """Filled by the caller: each usable column's number, with its rank above COLUMN_BITS, the likeliest least."""
    basis: Array
    """For each check, the vector whose first check it is."""
    has_pivot: Array
    pivot_column: Array
    others: Array
    """The columns that depend on earlier ones."""
    vectors: Array


_TARGET, _COLUMN, _SECOND, _BEST, VECTORS = range(5)


@step
def solve(
    work: Elimination, count: int, syndrome: Array, weights: Array, order: int, solution: Array, deadline: Array
) -> bool:
    """Writes a solution on the `count` columns in `keys`, and returns whether it found one in time.

    An `order` above 0 is the combination sweep: it also tries each other column, and each two of the first `order`.
    """
    words = len(syndrome)
    target = work.vectors[_TARGET]
    bitsets.fill(work.has_pivot, 0)
    bitsets.fill(target, 0)
    bitsets.copy(syndrome, target[:words])
    heap.heapify(work.keys, count)
    rank = others = 0
    blocked = _reduce(work, target)
    while count and (blocked >= 0 or order > 0):
        column = heap.pop(work.keys, count) & (1 << COLUMN_BITS) - 1
        count -= 1
        if count % 16 == 0 and expired(deadline):
            return False
        check = _express(work, column, _COLUMN)
        if check < 0:
            work.others[others] = column
            others += 1
            continue
        bitsets.toggle(work.vectors[_COLUMN][words:], rank)
        bitsets.copy(work.vectors[_COLUMN], work.basis[check])
        bitsets.toggle(work.has_pivot, check)
        work.pivot_column[rank] = column
        rank += 1
        if check == blocked:
            blocked = _reduce(work, target)
    if blocked >= 0:
        return False
    bitsets.fill(solution, 0)
    bitsets.copy(target, work.vectors[_BEST])
    if order > 0:
        _sweep(work, others, weights, order, solution, deadline)
    for index in range(words):
        word = work.vectors[_BEST, words + index]
        while word:
            bitsets.toggle(solution, work.pivot_column[index * 64 + lowest_bit(word)])
            word &= word - 1
    return True


@step
def _reduce(work: Elimination, vector: Array) -> int:
    """Adds pivots until the vector's first check has none, and returns that check; −1 if no check is left."""
    for index in range(len(vector) // 2):
        while vector[index]:
            check: int = index * 64 + lowest_bit(vector[index])
            if not bitsets.has(work.has_pivot, check):
                return check
            pivot = work.basis[check]
            for word in range(index, len(vector)):
                vector[unsigned(word)] ^= pivot[unsigned(word)]
    return -1


@step
def _express(work: Elimination, column: int, into: int) -> int:
    vector = work.vectors[into]
    bitsets.fill(vector, 0)
    for check in work.column_check[work.column_start[column] : work.column_start[column + 1]]:
        bitsets.toggle(vector, check)
    return _reduce(work, vector)


@inline
def _sweep(work: Elimination, others: int, weights: Array, order: int, solution: Array, deadline: Array) -> None:
    """Leaves the lightest candidate's pivots in the best vector, and its other columns in `solution`."""
    target, candidate, addend = work.vectors[_TARGET], work.vectors[_COLUMN], work.vectors[_SECOND]
    lightest, chosen = _weigh(work, target, weights), (-1, -1)
    for first in range(others):
        if expired(deadline):
            break
        _express(work, work.others[first], _SECOND)
        # The first turn tries the column alone.
        for second in range(first, max(first + 1, min(order, others))):
            bitsets.fill(candidate, 0)
            weight = weights[work.others[first]]
            if second > first:
                _express(work, work.others[second], _COLUMN)
                weight += weights[work.others[second]]
            for word in range(len(candidate)):
                candidate[word] ^= target[word] ^ addend[word]
            weight += _weigh(work, candidate, weights)
            if weight < lightest:
                lightest, chosen = weight, (first, second if second > first else -1)
                bitsets.copy(candidate, work.vectors[_BEST])
    for place in chosen:
        if place >= 0:
            bitsets.toggle(solution, work.others[place])


@step
def _weigh(work: Elimination, vector: Array, weights: Array) -> int:
    words, total = len(vector) // 2, 0
    for index in range(words):
        word = vector[words + index]
        while word:
            total += int(weights[work.pivot_column[unsigned(index * 64 + lowest_bit(word))]])
            word &= word - 1
    return total


@kernel
def finish(
    work: Elimination, syndrome: Array, ranked: Array, weights: Array, order: int, answer: Array, deadline: Array
) -> None:
    """Replaces an answer that did not converge, if the syndrome has a solution on the columns `ranked`."""
    for rank in range(len(ranked)):
        work.keys[rank] = rank << COLUMN_BITS | ranked[rank]
    correction = answer[len(answer) - (len(weights) + 63) // 64 :]
    solved = solve(work, len(ranked), syndrome, weights, order, correction, deadline)
    if solved:
        answer[record.UNSATISFIED] = 0
    summary.end_stage(
        answer, 1, 0, record.DEADLINE if expired(deadline) else record.CONVERGED if solved else record.STALLED
    )
