"""Each node has at most one timer, in a ring with a slot for each time."""

from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import lowest_bit, unsigned
from qdecode.kernels.matching.layout import DUE, EARLIER, LATER, NOW, SLOTS, Matcher


@inline
def cancel(matcher: Matcher, node: int) -> None:
    nodes, own = matcher.nodes, unsigned(node)
    if not nodes[own, DUE]:
        return
    slot, earlier, later = unsigned(nodes[own, DUE] - 1 & SLOTS - 1), nodes[own, EARLIER], nodes[own, LATER]
    nodes[own, DUE] = 0
    if later >= 0:
        nodes[unsigned(later), EARLIER] = earlier
    if earlier >= 0:
        nodes[unsigned(earlier), LATER] = later
    else:
        matcher.slots[slot] = later
        matcher.occupied[slot >> 6] ^= (later < 0) << (slot & 63)


@inline
def set_for(matcher: Matcher, node: int, time: int) -> None:
    cancel(matcher, node)
    nodes, own = matcher.nodes, unsigned(node)
    time = min(time, matcher.counters[NOW] + SLOTS - 1)
    slot = unsigned(time & SLOTS - 1)
    later = matcher.slots[slot]
    nodes[own, DUE], nodes[own, EARLIER], nodes[own, LATER] = time + 1, -1, later
    if later >= 0:
        nodes[unsigned(later), EARLIER] = node
    matcher.slots[slot] = node
    matcher.occupied[slot >> 6] |= 1 << (slot & 63)


@inline
def advance(matcher: Matcher) -> int:
    """Moves the clock to the next timer, and returns its node; −1 if none is set."""
    slot = matcher.counters[NOW] & SLOTS - 1
    index = slot >> 6
    word = matcher.occupied[unsigned(index)] >> (slot & 63) << (slot & 63)
    for _ in range(SLOTS // 64 + 1):
        if word:
            node: int = matcher.slots[unsigned(index * 64 + lowest_bit(word))] + 0
            matcher.counters[NOW] = matcher.nodes[unsigned(node), DUE] - 1
            cancel(matcher, node)
            return node
        index = index + 1 & SLOTS // 64 - 1
        word = matcher.occupied[unsigned(index)]
    return -1


@step
def cancel_all(matcher: Matcher) -> None:
    for index in range(SLOTS // 64):
        while matcher.occupied[index]:
            cancel(matcher, matcher.slots[unsigned(index * 64 + lowest_bit(matcher.occupied[index]))] + 0)
