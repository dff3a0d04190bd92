"""Cuts the doubtful places out of a shot, as a syndrome of their own. A sparse pass on that costs as they do."""

from qdecode.kernels import bitsets
from qdecode.kernels.bitsets import has, toggle
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import Context
from qdecode.kernels.sparse.layout import Sparse


@step
def cut_out(context: Context, sparse: Sparse, syndrome: Array, estimate: Array, seeds: Array, hops: int) -> None:
    """Leaves `fixed`, the estimate more than `hops` from any seed or unsatisfied check, and `local`, what it leaves."""
    structure, flipped = context.structure, context.scratch.cluster
    count = bitsets.members(estimate, flipped)
    bitsets.copy(syndrome, sparse.local)
    for column in flipped[:count]:
        _flip(context, sparse.local, column)
    for index in range(len(seeds)):
        sparse.near[index] = seeds[index] | sparse.local[index]
    _widen(context, sparse, hops)
    bitsets.copy(estimate, sparse.fixed)
    for column in flipped[:count]:
        is_near = _touches(context, sparse.near, column)
        for partner in structure.pair_partner[structure.pair_start[column] : structure.pair_start[column + 1]]:
            is_near |= has(sparse.near, structure.column_check[structure.column_start[partner]])
        if is_near:
            toggle(sparse.fixed, column)
            _flip(context, sparse.local, column)


@inline
def _widen(context: Context, sparse: Sparse, hops: int) -> None:
    structure, near, listed = context.structure, sparse.near, sparse.queues[0]
    done, count = 0, bitsets.members(near, listed)
    for _ in range(hops):
        rim, done = listed[done:count], count
        for check in rim:
            row = structure.check_place[check]
            for column in structure.edge_column[structure.check_start[row] : structure.check_start[unsigned(row + 1)]]:
                for other in structure.column_check[
                    structure.column_start[column] : structure.column_start[column + 1]
                ]:
                    listed[unsigned(count)] = other
                    count += 1 - has(near, other)
                    near[other >> 6] |= 1 << (other & 63)


@inline
def _touches(context: Context, checks: Array, column: int) -> int:
    structure, touches = context.structure, 0
    for check in structure.column_check[structure.column_start[column] : structure.column_start[column + 1]]:
        touches |= has(checks, check)
    return touches


@inline
def _flip(context: Context, checks: Array, column: int) -> None:
    structure = context.structure
    for check in structure.column_check[structure.column_start[column] : structure.column_start[column + 1]]:
        toggle(checks, check)


@inline
def offer_with_fixed(context: Context, sparse: Sparse) -> None:
    for index in range(len(sparse.fixed)):
        context.scratch.offered[index] = sparse.fixed[index] ^ sparse.estimate[index]
