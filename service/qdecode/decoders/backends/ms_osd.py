"""`ms+osd`: the paper's min-sum, then ordered statistics decoding of the shots that it leaves."""

from functools import partial

import numpy as np

from qdecode.decoders.backends.elimination import MOST_CHECKS, elimination
from qdecode.decoders.backends.interface import Outcome, RunOptions, compiled
from qdecode.decoders.backends.paper import PaperBackend
from qdecode.decoders.backends.workspace import Workspace
from qdecode.decoders.noise import Noise
from qdecode.decoders.options import MsOsdOptions
from qdecode.errors import LimitError
from qdecode.kernels import osd, record
from qdecode.kernels.graph import Array
from qdecode.kernels.osd import Elimination
from qdecode.kernels.reduced.layout import WEIGHT_SCALE
from qdecode.model.problem import Problem

_POSTERIORS_AT_ONCE = 2**21


class MsOsdBackend:
    def __init__(self, problem: Problem, options: MsOsdOptions) -> None:
        checks, columns = problem.checks.shape
        if checks > MOST_CHECKS:
            raise LimitError(f"the problem has {checks} checks, but the limit for ms+osd is {MOST_CHECKS}; use auto")
        self._min_sum = PaperBackend(problem, options)
        self.layout = self._min_sum.layout._replace(stages=(("ms", None), ("osd", None)))
        self._order = min(options.osd_order, columns)
        self._workspace = compiled(problem, _workspace)
        self.shots_at_once = max(64, _POSTERIORS_AT_ONCE // (columns + 1))

    def run(self, syndromes: Array, noise: Noise, run_options: RunOptions) -> Outcome:
        records, trace, posteriors, _ = self._min_sum.run(syndromes, noise, run_options._replace(posteriors=True))
        assert posteriors is not None
        weights = noise.derived(_weights, partial(_weights, noise))
        for shot in np.flatnonzero(records[:, record.STAGES] & 255 == record.MAX_ITER).tolist():
            row = min(shot, len(weights) - 1)
            ranked = np.argsort(posteriors[shot], kind="stable")
            ranked = ranked[np.isfinite(noise.sizes[row, ranked])]
            osd.finish(
                self._workspace.get(),
                syndromes[shot],
                ranked,
                weights[row],
                self._order,
                records[shot],
                run_options.deadline,
            )
        return Outcome(records, trace, posteriors if run_options.posteriors else None)


def _weights(noise: Noise) -> Array:
    return np.asarray(np.rint(np.abs(noise.weights) * WEIGHT_SCALE), np.int64)


def _workspace(problem: Problem) -> Workspace[Elimination]:
    by_column = problem.checks.tocsc()
    start, checks = by_column.indptr.astype(np.uint32), by_column.indices.astype(np.uint32)
    return Workspace(partial(elimination, start, checks, by_column.shape[0]))
