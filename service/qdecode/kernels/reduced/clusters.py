"""An estimate differs from a solution in clusters that share no check, and so can be judged one by one."""

from qdecode.kernels import bitsets
from qdecode.kernels.bitsets import has, toggle
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced import pairing
from qdecode.kernels.reduced.layout import Context


@step
def find(context: Context, solution: Array, linked: int) -> int:
    """Lists the columns in which the offer differs, and joins those that share a check (or, if linked, a pair).

    A cluster is the chain of `following` from an entry that is its own `parent`. Returns the number of entries.
    """
    scratch, count = context.scratch, 0
    for index in range(len(solution)):
        count = bitsets.list_word(solution[index] ^ scratch.offered[index], index, scratch.differing, count)
    connect(context, count, solution, linked)
    return count


@step
def connect(context: Context, count: int, solution: Array, linked: int) -> None:
    """Joins the first `count` columns of `differing` into clusters."""
    structure, scratch = context.structure, context.scratch
    for entry in range(count):
        column = scratch.differing[entry]
        scratch.parent[entry], scratch.following[entry] = entry, -1
        for check in structure.column_check[structure.column_start[column] : structure.column_start[column + 1]]:
            if scratch.owner[check] >= 0:
                _join(scratch.parent, entry, scratch.owner[check])
            scratch.owner[check] = entry
        if linked:
            for partner in structure.pair_partner[structure.pair_start[column] : structure.pair_start[column + 1]]:
                if partner < column and has(solution, partner) != has(scratch.offered, partner):
                    _join(scratch.parent, entry, scratch.owner[structure.column_check[structure.column_start[partner]]])
    for entry in range(count):
        column = scratch.differing[entry]
        for check in structure.column_check[structure.column_start[column] : structure.column_start[column + 1]]:
            scratch.owner[check] = -1
        root = _root(scratch.parent, entry)
        if root != entry:
            scratch.following[entry], scratch.following[root] = scratch.following[root], entry


@inline
def _root(parent: Array, entry: int) -> int:
    while parent[entry] != entry:
        parent[entry] = parent[parent[entry]]
        entry = parent[entry]
    return entry


@inline
def _join(parent: Array, first: int, second: int) -> None:
    first, second = _root(parent, first), _root(parent, second)
    parent[max(first, second)] = min(first, second)


@inline
def keys(context: Context, entry: int) -> tuple[int, int]:
    """The hashes of a cluster's syndrome and observables."""
    syndrome = logical = 0
    while entry >= 0:
        column, entry = context.scratch.differing[entry], context.scratch.following[entry]
        syndrome ^= context.structure.syndrome_key[column]
        logical ^= context.costs.logical[column]
    return syndrome, logical


@inline
def fingerprint_change(context: Context, solution: Array, entry: int) -> int:
    """A solution's fingerprint is the sum of its columns' keys. Unlike their XOR, it tells solutions apart."""
    change = 0
    while entry >= 0:
        column, entry = context.scratch.differing[entry], context.scratch.following[entry]
        change += context.structure.syndrome_key[column] * (1 - 2 * has(solution, column))
    return change


@inline
def flip(context: Context, solution: Array, entry: int) -> None:
    while entry >= 0:
        toggle(solution, context.scratch.differing[entry])
        entry = context.scratch.following[entry]


@step
def toggle_checks(context: Context, wrong: Array, entry: int) -> int:
    """Adds a cluster's syndrome, and returns by how many the unsatisfied checks grew."""
    structure = context.structure
    grown = 0
    while entry >= 0:
        column, entry = context.scratch.differing[entry], context.scratch.following[entry]
        for check in structure.column_check[structure.column_start[column] : structure.column_start[column + 1]]:
            grown += 1 - 2 * has(wrong, check)
            toggle(wrong, check)
    return grown


@step
def weigh(context: Context, solution: Array, root: int) -> int:
    """How much heavier a cluster would make a solution."""
    scratch = context.scratch
    heavier, count, entry = 0, 0, root
    while entry >= 0:
        column, entry = scratch.differing[entry], scratch.following[entry]
        heavier += context.costs.weight[column] * (1 - 2 * has(solution, column))
        scratch.cluster[count] = column
        count += 1
    pairs = pairing.list_pairs(context, solution, count) if len(context.structure.pair_partner) else 0
    if pairs:
        heavier += pairing.bonus(context, solution, pairs)
        flip(context, solution, root)
        heavier -= pairing.bonus(context, solution, pairs)
        flip(context, solution, root)
    return heavier
