"""Two flipped columns that are partners count as the one error that flips both. The best pairs go first."""

from qdecode.kernels import bitsets, heap
from qdecode.kernels.bitsets import has, toggle
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import IMPOSSIBLE, Context


@inline
def bonus_of(context: Context, pair: int) -> int:
    """How much lighter a listed pair is than its two columns apart; 0 if it cannot happen."""
    structure, costs = context.structure, context.costs
    apart = costs.weight[structure.pair_column[pair]] + costs.weight[structure.pair_partner[pair]]
    return apart - costs.pair_weight[pair] if costs.pair_weight[pair] < IMPOSSIBLE else 0


@step
def list_pairs(context: Context, solution: Array, count: int) -> int:
    """Sorts into `keys`, the best last, the pairs that flipping the first `count` of `cluster` could affect.

    Flipped partners join the cluster until it is closed. Returns the number of pairs.
    """
    structure, scratch = context.structure, context.scratch
    for column in scratch.cluster[:count]:
        toggle(scratch.marked, column)
    done = pairs = 0
    while done < count:
        column = scratch.cluster[done]
        done += 1
        for pair in range(structure.pair_start[column], structure.pair_start[column + 1]):
            partner = structure.pair_partner[pair]
            if (has(solution, partner) | has(scratch.marked, partner)) and bonus_of(context, pair) > 0:
                if not has(scratch.marked, partner):
                    toggle(scratch.marked, partner)
                    scratch.cluster[count] = partner
                    count += 1
                if column < partner:
                    scratch.keys[pairs] = -bonus_of(context, pair) << 32 | pair
                    pairs += 1
    for column in scratch.cluster[:count]:
        toggle(scratch.marked, column)
    heap.heapify(scratch.keys, pairs)
    for left in range(pairs, 0, -1):
        scratch.keys[left - 1] = heap.pop(scratch.keys, left)
    return pairs


@inline
def take_pair(context: Context, solution: Array, pair: int) -> bool:
    """Marks a pair's columns as matched, if both are flipped and still free."""
    first, second = context.structure.pair_column[pair], context.structure.pair_partner[pair]
    matched = context.scratch.matched
    if not has(solution, first) & has(solution, second) or has(matched, first) | has(matched, second):
        return False
    toggle(matched, first)
    toggle(matched, second)
    return True


@inline
def release(context: Context, pairs: int) -> None:
    for key in context.scratch.keys[:pairs]:
        context.scratch.matched[context.structure.pair_column[unsigned(key)] >> 6] = 0
        context.scratch.matched[context.structure.pair_partner[unsigned(key)] >> 6] = 0


@step
def weigh(context: Context, solution: Array) -> int:
    count, weight = bitsets.members(solution, context.scratch.cluster), 0
    for column in context.scratch.cluster[:count]:
        weight += context.costs.weight[column]
    return weight - bonus(context, solution, list_pairs(context, solution, count))


@step
def bonus(context: Context, solution: Array, pairs: int) -> int:
    """What the listed pairs take off a solution's weight."""
    total = 0
    for place in range(pairs - 1, -1, -1):
        pair = unsigned(context.scratch.keys[place])
        if take_pair(context, solution, pair):
            total += bonus_of(context, pair)
    release(context, pairs)
    return total
