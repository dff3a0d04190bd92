"""Holds an answer against every explanation by one or two faults, so that no stage can lose a distance of 5."""

from qdecode.kernels import bitsets
from qdecode.kernels.compiler.jit import inline, kernel, step, view
from qdecode.kernels.compiler.scalars import lowest_bit, unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced import pairing
from qdecode.kernels.reduced.layout import IMPOSSIBLE, Context


@kernel
def fill_table(table: Array, keys: Array, items: Array) -> None:
    """`table` is −1, a power of two long, and longer than `items`."""
    for index in range(len(items)):
        slot = keys[index] & len(table) - 1
        while table[slot] >= 0:
            slot = slot + 1 & len(table) - 1
        table[slot] = items[index]


@step
def hold_against(context: Context, syndrome: Array, solution: Array) -> int:
    """Where at most two faults of another class explain the syndrome, the lightest of them, of two of its own class
    and of `solution` becomes the solution. Returns the difference in weight between the classes.

    `solution` must satisfy `syndrome`.
    """
    structure, costs = context.structure, context.costs
    if not 0 < bitsets.ones(syndrome) <= structure.most_defects:
        return IMPOSSIBLE
    key = observed_key = observed = logical = 0
    for column in context.scratch.cluster[: bitsets.members(solution, context.scratch.cluster)]:
        matters = bitsets.has(structure.column_matters, column)
        key, logical = key ^ structure.syndrome_key[column], logical ^ costs.logical[column]
        observed_key, observed = observed_key ^ structure.syndrome_key[column] * matters, observed + matters
    if observed < 2 or (observed_key and not _has_rival(context, syndrome, observed_key, logical)):
        return IMPOSSIBLE

    # One of the two faults fires the first defect.
    lightest, rival, ally = IMPOSSIBLE, IMPOSSIBLE, IMPOSSIBLE
    first = second = -1
    columns = len(costs.weight)
    for column in _columns_of(context, _first_defect(context, syndrome, False)):
        rest, start = key ^ structure.syndrome_key[column], structure.pair_start[column]
        for pair in range(start - 1, structure.pair_start[unsigned(column + 1)]):
            wanted = rest if pair < start else rest ^ structure.syndrome_key[structure.pair_partner[unsigned(pair)]]
            other = _find(context, wanted)
            if other >= 0 or not wanted:
                own = column + 0 if pair < start else columns + pair
                weight = _weight(context, own) + _weight(context, other)
                if _logical(context, own) ^ _logical(context, other) == logical:
                    ally = min(ally, weight)
                else:
                    rival = min(rival, weight)
                if weight < lightest:
                    lightest, first, second = weight, own, other
    if rival == IMPOSSIBLE:
        return IMPOSSIBLE
    present = pairing.weigh(context, solution)
    if lightest < present:
        bitsets.fill(solution, 0)
        for item in (first, second):
            for column in _halves(context, item):
                if column >= 0:
                    bitsets.toggle(solution, column)
    return abs(rival - min(ally, present))


@inline
def _has_rival(context: Context, syndrome: Array, key: int, logical: int) -> bool:
    """Whether two columns of another class explain the checks that bear on the observables. It is far quicker."""
    for column in _columns_of(context, _first_defect(context, syndrome, True)):
        wanted = key ^ context.structure.syndrome_key[column]
        other = _find(context, wanted)
        if (other >= 0 or not wanted) and context.costs.logical[column] ^ _logical(context, other) != logical:
            return True
    return False


@inline
def _first_defect(context: Context, syndrome: Array, observed: bool) -> int:
    for index in range(len(syndrome)):
        word = syndrome[index]
        while word:
            check: int = index * 64 + lowest_bit(word)
            if not observed or context.structure.check_matters[check]:
                return check
            word &= word - 1
    return 0


@view
def _columns_of(context: Context, check: int) -> Array:
    structure, row = context.structure, context.structure.check_place[check]
    return structure.edge_column[structure.check_start[row] : structure.check_start[unsigned(row + 1)]]


@inline
def _halves(context: Context, item: int) -> tuple[int, int]:
    pair = item - len(context.costs.weight)
    if pair < 0:
        return item, -1
    return context.structure.pair_column[pair] + 0, context.structure.pair_partner[pair] + 0


@inline
def _find(context: Context, key: int) -> int:
    table, keys = context.structure.mechanism_table, context.structure.syndrome_key
    slot = key & len(table) - 1
    while True:
        item: int = table[slot] + 0
        if item < 0:
            return item
        column, partner = _halves(context, item)
        if keys[column] ^ (keys[partner] if partner >= 0 else 0) == key:
            return item
        slot = slot + 1 & len(table) - 1


@step
def _weight(context: Context, item: int) -> int:
    """A pair that cannot happen has no bonus, and so weighs as its two columns apart."""
    column, partner = _halves(context, item)
    weight = context.costs.weight
    if partner < 0:
        return weight[column] if column >= 0 else 0
    return weight[column] + weight[partner] - max(pairing.bonus_of(context, item - len(weight)), 0)  # type: ignore[no-any-return]


@step
def _logical(context: Context, item: int) -> int:
    column, partner = _halves(context, item)
    logical = context.costs.logical
    return (logical[column] if column >= 0 else 0) ^ (logical[partner] if partner >= 0 else 0)
