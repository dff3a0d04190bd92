"""OSD on a region around each unsatisfied check, which gives a problem of any size a valid answer."""

from qdecode.kernels import bitsets, osd, record
from qdecode.kernels.bitsets import has
from qdecode.kernels.compiler.jit import kernel, step
from qdecode.kernels.compiler.scalars import lowest_bit
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.min_sum import sweeps
from qdecode.kernels.reduced import reweights
from qdecode.kernels.reduced.layout import Context
from qdecode.kernels.relay import candidates
from qdecode.kernels.relay.candidates import ELIMINATIONS, ROW, STOP, UNSATISFIED
from qdecode.kernels.trellis import regions
from qdecode.kernels.trellis.layout import CHECKS, COLUMNS, MECHANISMS, MOST_MECHANISMS, Trellis

_FIRST_MECHANISMS, _GROWTH = 128, 4


@kernel
def complete(context: Context, trellis: Trellis, suspicions: Array, table: Array, deadline: Array) -> None:
    """Offers each pool that has no solution its best estimate, mended."""
    sweeps.clear_scratch(context)
    regions.forget(trellis.region)
    estimate = context.scratch.offered
    for shot in range(len(table)):
        pool = table[shot]
        if not pool[UNSATISFIED] or pool[STOP] == record.DEADLINE:
            continue
        reweights.enter(context, pool[ROW], True)
        bitsets.copy(candidates.kept(context, pool, candidates.BEST), estimate)
        bitsets.copy(candidates.residual(context, pool), trellis.residual)
        bitsets.copy(trellis.residual, trellis.waiting)
        for column in context.scratch.cluster[: bitsets.members(estimate, context.scratch.cluster)]:
            suspicions[shot, column] = 0
        for index in range(len(trellis.waiting)):
            while trellis.waiting[index] & trellis.residual[index]:
                seed = index * 64 + lowest_bit(trellis.waiting[index] & trellis.residual[index])
                bitsets.toggle(trellis.waiting, seed)
                _mend(context, trellis, estimate, suspicions[shot], seed, deadline)
        pool[ELIMINATIONS] += 1
        candidates.offer(context, pool)
        pool[STOP] = record.DEADLINE if expired(deadline) else record.MAX_ITER


@step
def _mend(context: Context, trellis: Trellis, estimate: Array, suspicion: Array, seed: int, deadline: Array) -> None:
    """If even the largest region has no solution, none of its checks is tried again."""
    region, work, limit, whole = trellis.region, trellis.elimination, _FIRST_MECHANISMS, False
    while not whole and limit <= MOST_MECHANISMS and not expired(deadline):
        whole, limit = regions.grow(context, trellis, estimate, suspicion, seed, limit, deadline), limit * _GROWTH
        bitsets.fill(trellis.fired, 0)
        for place in range(region.size[CHECKS]):
            trellis.fired[place >> 6] |= (region.fired[place] + 0) << (place & 63)
        count = 0
        for mechanism in range(region.size[MECHANISMS]):
            work.keys[count] = region.suspicion[mechanism] + 0 << osd.COLUMN_BITS | mechanism
            count += region.halves[mechanism, 1] < 0
        if osd.solve(work, count, trellis.fired, region.weight, 0, trellis.solution, deadline):
            for column in region.column[: region.size[COLUMNS]]:
                if has(estimate, column):
                    regions.flip(context, trellis, estimate, suspicion, column + 0)
            for mechanism in range(region.size[MECHANISMS]):
                if has(trellis.solution, mechanism):
                    regions.flip(context, trellis, estimate, suspicion, region.halves[mechanism, 0] + 0)
            return
    for check in region.check[: region.size[CHECKS] * (limit > _FIRST_MECHANISMS)]:
        trellis.waiting[check >> 6] &= ~(1 << (check & 63))
