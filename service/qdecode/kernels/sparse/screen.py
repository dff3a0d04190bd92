"""A short sparse pass in front of the dense one. It answers only the shots that it is sure of."""

from typing import NamedTuple

from qdecode.kernels import bitsets, record, summary
from qdecode.kernels.compiler.jit import kernel, step
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.min_sum import first_pass, sweeps
from qdecode.kernels.min_sum.doubt import SURE
from qdecode.kernels.packing import read_syndrome
from qdecode.kernels.reduced.cases import DOUBTFUL, MALFORMED, SETTLED, SingleShotArrays
from qdecode.kernels.reduced.layout import Context
from qdecode.kernels.sparse import propagate
from qdecode.kernels.sparse.layout import Propagation, Sparse


class Screening(NamedTuple):
    """Pinned."""

    propagation: Propagation
    judge: first_pass.FirstPass
    """Its `gap_model` says which answers stand."""


@kernel
def screen_shots(context: Context, sparse: Sparse, rule: Screening, batch: first_pass.Shots) -> int:
    """Returns the number of shots that it leaves."""
    sweeps.clear_scratch(context)
    left = 0
    for shot in range(len(batch.syndromes)):
        trace = batch.trace[shot] if len(batch.trace) else context.scratch.parent[:0]
        left += not _settle(context, sparse, rule, batch.syndromes[shot], batch.records[shot], trace, batch.deadline)
    return left


@kernel
def screen_one(single: SingleShotArrays, data: Array, packed: bool, result: Array, deadline: Array) -> int:
    """`data` is a byte for each check, or b8."""
    context = single.context
    if not read_syndrome(data, packed, len(context.structure.check_id), single.syndrome):
        return MALFORMED
    bitsets.fill(result, 0)
    sweeps.clear_scratch(context)
    if not _settle(context, single.arrays, single.rule, single.syndrome, result, context.scratch.parent[:0], deadline):
        return DOUBTFUL
    summary.summarise_shot(result, single.weights, single.flip_start, single.flips)
    return SETTLED


@step
def _settle(
    context: Context, sparse: Sparse, rule: Screening, syndrome: Array, result: Array, trace: Array, deadline: Array
) -> bool:
    if not first_pass.begin(context, rule.judge, syndrome, result, expired(deadline)):
        return not result[record.UNSATISFIED]
    iterations, wrong = propagate.run(context, sparse, rule.propagation, syndrome, 0, trace, deadline)
    if wrong:
        return False
    costs, suspects, weakest = context.costs, context.scratch.suspects, SURE
    bitsets.copy(sparse.estimate, context.scratch.offered)
    bitsets.fill(suspects, 0)
    for column in sparse.awake[: sparse.woken[0]]:
        lowest = min(sparse.score[column], costs.prior[column] + sparse.lowest[column])
        suspects[column >> 6] |= (2 * lowest < costs.prior[column]) << (column & 63)
    for column in sparse.awake[: sparse.woken[0] * (len(costs.watched) > 0)]:
        weakest = min(weakest, abs(sparse.belief[column] + 0) if costs.logical[column] else SURE)
    if first_pass.settle(context, rule.judge, syndrome, result, iterations, record.CONVERGED, weakest, sparse.near):
        return True
    result[record.ITERATIONS] = result[record.STAGES + record.MS] = result[record.HAZARD] = 0
    return False
