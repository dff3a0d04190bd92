"""OSD after a decoder that gives posteriors."""

from qdecode.kernels import osd, record
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.jit import kernel


@kernel
def finish(
    work: osd.Elimination, syndrome: Array, ranked: Array, weights: Array, order: int, answer: Array, deadline: Array
) -> None:
    """Replaces an answer that did not converge, if the syndrome has a solution on the columns `ranked`."""
    for rank in range(len(ranked)):
        work.keys[rank] = rank << osd.COLUMN_BITS | ranked[rank]
    correction = answer[len(answer) - (len(weights) + 63) // 64 :]
    solved = osd.solve(work, len(ranked), syndrome, weights, order, correction, deadline)
    if solved:
        answer[record.UNSATISFIED] = 0
    record.end_stage(
        answer, 1, 0, record.DEADLINE if expired(deadline) else record.CONVERGED if solved else record.STALLED
    )
