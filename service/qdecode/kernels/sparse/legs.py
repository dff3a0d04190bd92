"""Relay legs whose cost follows the doubtful places of a shot, and not its size."""

from typing import NamedTuple

from qdecode.kernels import record
from qdecode.kernels.compiler.jit import kernel
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.min_sum import sweeps
from qdecode.kernels.reduced import reweights
from qdecode.kernels.reduced.layout import Context
from qdecode.kernels.relay import candidates
from qdecode.kernels.relay.candidates import EFFORT, ROW, SOLUTIONS, STOP, SWEEPS, UNSATISFIED
from qdecode.kernels.sparse import places, propagate
from qdecode.kernels.sparse.layout import Propagation, Sparse

_PATIENCE = 4
"""The legs after which a place that is still unsatisfied is tried a hop wider, and then narrower again."""


class LocalLegs(NamedTuple):
    """One pass over the shots. Pinned."""

    leg: Propagation
    legs: int
    hops: int
    """How far from a doubtful place the best solution may change."""
    only_unsatisfied: int
    """If not 0, the seeds are ignored, and a shot's legs end once it has a solution."""
    rescues: int
    """If not 0, it takes only the shots that a deadline stopped, and leaves them marked so."""


@kernel
def search_places(
    context: Context,
    sparse: Sparse,
    rule: LocalLegs,
    syndromes: Array,
    seeds: Array,
    table: Array,
    trace: Array,
    deadline: Array,
) -> None:
    """`table` has a pool for each shot, and so has `trace` a row unless it is not wanted. A leg counts as a sweep."""
    sweeps.clear_scratch(context)
    no_trace = context.scratch.parent[:0]
    for shot in range(len(table)):
        pool = table[shot]
        if rule.rescues and pool[STOP] != record.DEADLINE:
            continue
        reweights.enter(context, pool[ROW], True)
        best = candidates.kept(context, pool, candidates.BEST)
        is_due = pool[UNSATISFIED] > 0 or not rule.only_unsatisfied
        for leg in range(rule.legs):
            if (rule.only_unsatisfied and not pool[UNSATISFIED]) or expired(deadline):
                break
            if rule.only_unsatisfied or not leg:
                own = candidates.residual(context, pool) if rule.only_unsatisfied else seeds[shot]
                places.cut_out(context, sparse, syndromes[shot], best, own, rule.hops + leg // _PATIENCE % 2)
            iterations, wrong = propagate.run(context, sparse, rule.leg, sparse.local, pool[SWEEPS], no_trace, deadline)
            places.offer_with_fixed(context, sparse)
            pool[EFFORT] += 0 if pool[SOLUTIONS] else iterations
            candidates.vote(context, pool, not wrong)
            pool[SWEEPS] += 1
            if len(trace):
                trace[shot, pool[SWEEPS] - 1] = pool[UNSATISFIED]
        if is_due and not rule.rescues:
            pool[STOP] = record.DEADLINE if expired(deadline) else record.MAX_ITER
