"""A binary heap of integers, least first. It sorts only as far as it is read."""

from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.graph import Array


@step
def _sift(keys: Array, count: int, place: int, key: int) -> None:
    while 2 * place + 1 < count:
        child = 2 * place + 1
        if child + 1 < count:
            child += int(keys[unsigned(child + 1)] < keys[unsigned(child)])
        if key <= keys[unsigned(child)]:
            break
        keys[unsigned(place)] = keys[unsigned(child)]
        place = child
    keys[unsigned(place)] = key


@inline
def heapify(keys: Array, count: int) -> None:
    for place in range(count // 2 - 1, -1, -1):
        _sift(keys, count, place, keys[place])


@inline
def push(keys: Array, count: int, key: int) -> None:
    """Adds to `count` keys."""
    while count and key < keys[unsigned(count - 1 >> 1)]:
        keys[unsigned(count)] = keys[unsigned(count - 1 >> 1)]
        count = count - 1 >> 1
    keys[unsigned(count)] = key


@inline
def pop(keys: Array, count: int) -> int:
    """Takes the least of `count` keys."""
    least: int = keys[0]
    _sift(keys, count - 1, 0, keys[count - 1])
    return least
