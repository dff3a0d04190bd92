"""Finds the places where the first pass may be wrong.

A column is suspect if the evidence against it ever came to half its prior. A wrong class needs a long cycle of
plausible columns, so the risk grows with a connected cluster of suspects: with its size, with its flipped columns,
and with the checks on which those cancel.
"""

from typing import NamedTuple

from qdecode.kernels import bitsets
from qdecode.kernels.bitsets import has
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import rough_exp, rough_log
from qdecode.kernels.reduced import clusters, hazards
from qdecode.kernels.reduced.layout import LLR_SCALE, Context

SURE = 8 * LLR_SCALE
"""A belief that casts no doubt."""
_USUAL_ITERATIONS = 2
"""The worst cluster is blamed for a slow pass and for weak beliefs. The others are judged as if it took this many."""

SUSPECTS, FLIPPED, CANCELLED = range(3)


class GapModel(NamedTuple):
    """Pinned. Gaps are floats, in units of log-likelihood."""

    gaps: Array
    """Of a shot that converges after each number of iterations."""
    belief_losses: Array
    """What is taken off for each size, up to SURE, of the weakest belief in a column that flips an observable."""
    cluster_losses: Array
    """And for each count of the three above; the last stands for all larger ones. Empty if clusters are ignored."""
    least_gap: int
    """In steps of 1/LLR_SCALE. An answer with a smaller gap is doubtful."""


@step
def judge(
    context: Context,
    gap_model: GapModel,
    syndrome: Array,
    result: Array,
    iterations: int,
    weakest: int,
    converged: bool,
    seeds: Array,
) -> float:
    """The gap of the estimate in `scratch.offered`, given `scratch.suspects`. Its clusters' hazards go to `result`.

    If that is too small or the pass did not converge, `seeds` becomes a check of each doubtful cluster.
    """
    scratch, least = context.scratch, gap_model.least_gap / LLR_SCALE
    blamed = gap_model.gaps[iterations] - gap_model.belief_losses[weakest]
    count = 0
    for index in range(len(scratch.suspects) if len(gap_model.cluster_losses) else 0):
        suspects = (scratch.suspects[index] | scratch.offered[index]) & context.structure.column_matters[index]
        count = bitsets.list_word(suspects, index, scratch.differing, count)
    bitsets.fill(seeds, 0)
    if count:
        clusters.connect(context, count, scratch.offered, 0)
    usual, worst, worst_seed = gap_model.gaps[min(iterations, _USUAL_ITERATIONS)], 0.0, -1
    of_pass = hazards.counted(iterations, 16.0), weakest / SURE, 1.0 * converged, hazards.counted(count, 2000.0)
    for root in range(count):
        if scratch.parent[root] == root:
            loss, seed, of_cluster = _examine(context, gap_model, syndrome, root)
            if usual - loss < least:
                bitsets.toggle(seeds, seed)
            worst, worst_seed = (loss, seed) if loss > worst else (worst, worst_seed)
            of_verdict = 1.0 * (usual - loss < least), 1.0 * (blamed - loss < least), hazards.lateness(context, seed)
            hazards.add(context, result, hazards.CLUSTER, 0.0, 0, of_cluster + of_pass + of_verdict)
    if converged and worst_seed >= 0 and blamed - worst < least and not has(seeds, worst_seed):
        bitsets.toggle(seeds, worst_seed)
    return max(blamed - worst, 0.0)


@inline
def _unfired(context: Context, syndrome: Array, column: int) -> int:
    structure, unfired = context.structure, 0
    for check in structure.column_check[structure.column_start[column] : structure.column_start[column + 1]]:
        unfired += 1 - has(syndrome, check)
    return unfired


@inline
def _loss(gap_model: GapModel, suspects: int, flipped: int, cancelled: int) -> float:
    losses = gap_model.cluster_losses
    if not len(losses):
        return 0.0
    last = len(losses) - 1
    by_size = losses[min(suspects, last), SUSPECTS] + losses[min(flipped, last), FLIPPED]
    return by_size + losses[min(cancelled, last), CANCELLED]  # type: ignore[no-any-return]


@inline
def _examine(
    context: Context, gap_model: GapModel, syndrome: Array, entry: int
) -> tuple[float, int, tuple[float, ...]]:
    """A cluster's loss; a check of its heaviest flipped column, where a lighter error would differ; its features."""
    scratch, structure, weight = context.scratch, context.structure, context.costs.weight
    chosen, heaviest = scratch.differing[entry], -1
    suspects = flipped = cancelled = flipped_priors = 0
    plausibility, prior = 0.0, context.costs.prior
    while entry >= 0:
        column, entry, suspects = scratch.differing[entry], scratch.following[entry], suspects + 1
        if has(scratch.offered, column):
            flipped, cancelled = flipped + 1, cancelled + _unfired(context, syndrome, column)
            chosen, heaviest = (column, weight[column]) if weight[column] > heaviest else (chosen, heaviest)
            flipped_priors += prior[column]
        else:
            plausibility += rough_exp(-prior[column] / LLR_SCALE)
    typical = context.confidence.facts[hazards.TYPICAL_PRIOR]
    features = (
        hazards.counted(suspects, 400.0),
        hazards.counted(flipped, 60.0),
        hazards.counted(cancelled, 100.0),
        hazards.counted(flipped_priors / typical, 60.0),
        min(prior[chosen] / typical, 3.0) if flipped else 0.0,
        hazards.nats(rough_log(plausibility), -10.0, 2.0),
        1.0 * (flipped > 0),
    )
    seed = structure.column_check[structure.column_start[chosen]] + 0
    return _loss(gap_model, suspects, flipped, cancelled), seed, features
