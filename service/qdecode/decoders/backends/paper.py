"""`ms`, `lp` and `ms+lp`."""

import math
from functools import partial

import numpy as np

from qdecode.decoders import bits
from qdecode.decoders.backends.interface import Outcome, RunOptions, compiled
from qdecode.decoders.backends.workspace import Take, Workspace
from qdecode.decoders.noise import Noise
from qdecode.decoders.options import MAX_ITER_LIMIT, LpOptions, MsLpOptions, MsOptions
from qdecode.kernels import record
from qdecode.kernels.graph import Array, Graph, make_graph
from qdecode.kernels.paper import batch
from qdecode.kernels.paper.sweeps import GROWTH_BITS, LANES, State
from qdecode.model.problem import Problem
from qdecode.outputs import Layout


class PaperBackend:
    shots_at_once = 2**16

    def __init__(self, problem: Problem, options: MsOptions | LpOptions | MsLpOptions) -> None:
        observables, columns = problem.observables.shape
        self.layout = Layout(columns, observables, (("ms", None), ("lp", None)), has_gap=False)
        self._graph, self._workspace = compiled(problem, _compile)
        column_weight = int(np.diff(self._graph.column_start).max(initial=0))
        self._settings = _settings(_in_full(options, columns), column_weight)

    def run(self, syndromes: Array, noise: Noise, run_options: RunOptions) -> Outcome:
        priors, unit = noise.derived(_normalise, lambda: _normalise(noise))
        shots, settings = len(syndromes), self._settings
        records = np.zeros((shots, self.layout.words), np.int64)
        trace = np.empty((shots if run_options.trace else 0, settings.ms_max_iter + settings.lp_max_iter), np.int32)
        posteriors = np.empty((shots if run_options.posteriors else 0, self.layout.columns))
        if run_options.posteriors:
            posteriors[:] = priors
        work = batch.Shots(syndromes, priors, records, trace, posteriors, run_options.deadline)
        batch.decode(self._graph, settings, work, *self._workspace.get())
        traces = [row[:count].tolist() for row, count in zip(trace, records[:, record.ITERATIONS], strict=False)]
        return Outcome(
            records, traces if run_options.trace else None, posteriors * unit if run_options.posteriors else None
        )


def _normalise(noise: Noise) -> tuple[Array, Array]:
    """The decoders are homogeneous. In units of the largest prior, equal priors are exactly 1 whatever p is."""
    unit = np.abs(noise.weights).max(axis=1, keepdims=True, initial=0)
    unit[unit == 0] = 1
    return np.ascontiguousarray(noise.sizes / unit, np.float32), unit


def _in_full(options: MsOptions | LpOptions | MsLpOptions, columns: int) -> MsLpOptions:
    if isinstance(options, MsOptions):
        max_iter = options.max_iter or min(max(columns, 1), MAX_ITER_LIMIT)
        return MsLpOptions.model_construct(ms_max_iter=max_iter, lp_max_iter=0, alpha=options.alpha, early_stop=False)
    if isinstance(options, LpOptions):
        return MsLpOptions(ms_max_iter=0, lp_max_iter=options.max_iter, lp_alpha=options.lp_alpha)
    return options


def _settings(options: MsLpOptions, column_weight: int) -> batch.Settings:
    distance = column_weight if options.stall_distance is None else options.stall_distance
    of_check, of_column = (0.5, -0.5) if options.handover == "balanced" else (1 / options.alpha, 1.0)
    growth_bits = math.log2(2 + options.lp_alpha / 2 * column_weight)  # at most, in one iteration
    return batch.Settings(
        options.ms_max_iter,
        options.lp_max_iter,
        options.alpha,
        options.lp_alpha,
        distance if options.early_stop else -1,
        of_check,
        of_column,
        rescale_every=max(1, int(GROWTH_BITS / growth_bits)),
    )


def _compile(problem: Problem) -> tuple[Graph, Workspace[tuple[State, batch.Slots]]]:
    matrix = problem.checks
    graph = make_graph(matrix.indptr, matrix.indices, matrix.shape[1])
    return graph, Workspace(partial(_arrays, *matrix.shape, matrix.nnz))


def _arrays(checks: int, columns: int, edges: int, take: Take) -> tuple[State, batch.Slots]:
    vectors = (take(np.float32, rows, LANES) for rows in (columns, columns, edges, edges, 1, 1))
    masks = (take(np.uint16, 64 * bits.word_count(count)) for count in (checks, columns, checks))
    return State(*vectors, *masks), batch.Slots(*(take(np.int64, LANES) for _ in batch.Slots._fields))
