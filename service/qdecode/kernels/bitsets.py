"""Sets of small integers, as int64 words."""

from qdecode.kernels.graph import Array
from qdecode.kernels.jit import inline
from qdecode.kernels.scalars import count_bits, lowest_bit, unsigned


@inline
def has(words: Array, index: int) -> int:
    bit: int = words[unsigned(index) >> 6] >> (index & 63) & 1
    return bit


@inline
def toggle(words: Array, index: int) -> None:
    words[unsigned(index) >> 6] ^= 1 << (index & 63)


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
def members(words: Array, listed: Array) -> int:
    count = 0
    for index in range(len(words)):
        count = list_word(words[index], index, listed, count)
    return count
