"""Sets of small integers, as int64 words."""

from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, kernel
from qdecode.kernels.compiler.scalars import count_bits, lowest_bit, unsigned
from qdecode.kernels.graph import Array

WORDS_AT_ONCE = 8


@inline
def has(words: Array, index: int) -> int:
    bit: int = words[unsigned(index) >> 6] >> (index & 63) & 1
    return bit


@inline
def toggle(words: Array, index: int) -> None:
    words[unsigned(index) >> 6] ^= 1 << (index & 63)


@inline
def below(bound: int, index: int) -> int:
    """The `index`-th word of the set of all that is less than `bound`."""
    count = bound - 64 * index
    return -1 if count >= 64 else (1 << max(count, 0)) - 1


@inline
def ones(words: Array) -> int:
    total = 0
    for word in words:
        total += count_bits(word)
    return total


@inline
def copy(source: Array, target: Array) -> None:
    for index in range(len(target)):
        target[index] = source[index]


@inline
def fill(array: Array, value: int) -> None:
    for index in range(len(array)):
        array[index] = value


@inline
def list_word(word: int, index: int, listed: Array, count: int) -> int:
    """Appends the members of a set's `index`-th word, and returns the new count."""
    while word:
        listed[unsigned(count)] = index * 64 + lowest_bit(word)
        count += 1
        word &= word - 1
    return count


@inline
def occupied(words: Array, first: int) -> int:
    """Which of the WORDS_AT_ONCE words from this one on are not 0. Most are, in a large problem."""
    if len(words) >= WORDS_AT_ONCE:
        start = min(first, len(words) - WORDS_AT_ONCE)
        return lanes.bits(lanes.differ(lanes.load_at(words, start), 0)) >> first - start  # type: ignore[no-any-return]
    found = 0
    for index in range(len(words)):
        found |= (words[index] != 0) << index
    return found


@inline
def members(words: Array, listed: Array) -> int:
    count = 0
    for first in range(0, len(words), WORDS_AT_ONCE):
        found = occupied(words, first)
        while found:
            index, found = first + lowest_bit(found), found & found - 1
            count = list_word(words[unsigned(index)], index, listed, count)
    return count


@kernel
def list_rows(rows: Array, starts: Array, listed: Array) -> None:
    """The members of each row, as in a CSR matrix."""
    starts[0] = count = 0
    for row in range(len(rows)):
        for index in range(rows.shape[1]):
            count = list_word(rows[row, index], index, listed, count)
        starts[row + 1] = count
