"""`auto` for one shot. Its first pass is one call of a kernel, and what that leaves can be resumed elsewhere."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from qdecode.decoders.backends.auto.pipeline import PASSED, Pipeline
from qdecode.decoders.backends.auto.search import search
from qdecode.decoders.backends.interface import LARGEST_QUICK_SIZE, Resume, RunOptions, SingleShot
from qdecode.decoders.backends.workspace import Workspace
from qdecode.kernels import summary
from qdecode.kernels.compiler.jit import direct
from qdecode.kernels.deadlines import NONE
from qdecode.kernels.graph import Array
from qdecode.kernels.matching.stage import match_one
from qdecode.kernels.min_sum.check_parallel import CheckParallel
from qdecode.kernels.min_sum.single_shot import decode_one, describe
from qdecode.kernels.reduced.cases import DOUBTFUL, SETTLED, Cases
from qdecode.kernels.reduced.layout import Context
from qdecode.kernels.reduced.reweights import load_one
from qdecode.kernels.sparse.screen import screen_one
from qdecode.outputs import Layout
from qdecode.results import Result

SummaryTables = tuple[Array, tuple[Array, Array]]
"""Each column's weight, and the observables that it flips."""

_INT64 = np.dtype(np.int64)
_FIRST_SHOT = np.zeros(1, np.int64)
_ITERATION_A_DEFECT = 150
"""A defect takes about 600 ns in a matching or a sparse pass, and a dense pass has about four iterations."""


class _SingleShot:
    """See `SingleShot`. What a `Resume` holds is copied out of the thread's arrays."""

    def __init__(self, kernel: Callable[..., int], arrays: Workspace[Any], pipeline: Pipeline, layout: Layout) -> None:
        self._arrays, self._pipeline, self._layout, self._words = arrays.get, pipeline, layout, layout.words
        self._first_pass = direct(kernel, arrays.get(), np.empty(0, np.uint8), False, NONE, NONE)
        self.size = round(_ITERATION_A_DEFECT * pipeline.weighted.defects)

    def _search(self, syndrome: Array, words: Array, cases: Cases, early: Array | None, deadline: Array) -> Result:
        """`early` is None if the first pass did not know of the deadline."""
        arrays, early = self._arrays(), self._pipeline.early(deadline, 1) if early is None else early
        parallel = arrays if isinstance(self, DenseShot) else None
        search(self._pipeline, syndrome[None], words[None], cases, RunOptions(deadline), early, parallel)
        summary.summarise(words[None], arrays.weights[None], arrays.flip_start, arrays.flips)
        return Result(self._layout, words)


class DenseShot(_SingleShot):
    def __init__(self, pipeline: Pipeline, layout: Layout, tables: SummaryTables) -> None:
        arrays = pipeline.weighted.check_parallel(pipeline.plan.first_pass, *tables)
        super().__init__(decode_one, arrays, pipeline, layout)
        self.size = len(pipeline.weighted.graph.layers.source)

    def begin(self, data: Array, packed: bool, deadline: Array) -> Result | Resume | None:
        parallel: CheckParallel = self._arrays()
        words, early = np.empty(self._words, _INT64), NONE if deadline is NONE else self._pipeline.early(deadline, 1)
        verdict = self._first_pass(parallel, data, packed, words, early)
        if verdict != DOUBTFUL:
            return Result(self._layout, words) if verdict == SETTLED else None
        cases = self._pipeline.weighted.graph.cases(1)
        if early is PASSED:  # there was no pass to describe
            cases.shot[0] = 0
        else:
            describe(parallel, cases, 0, 0)
        return partial(self._search, parallel.syndrome.copy(), words, cases, None if deadline is NONE else early)


class ScreenedShot(_SingleShot):
    def __init__(self, pipeline: Pipeline, layout: Layout, tables: SummaryTables) -> None:
        assert pipeline.weighted.sparse
        self._dense = DenseShot(pipeline, layout, tables)
        arrays = pipeline.weighted.single_shot(pipeline.weighted.sparse, pipeline.screening, *tables)
        super().__init__(screen_one, arrays, pipeline, layout)

    def begin(self, data: Array, packed: bool, deadline: Array) -> Result | Resume | None:
        words = np.empty(self._words, _INT64)
        verdict = self._first_pass(self._arrays(), data, packed, words, deadline)
        if verdict != DOUBTFUL:
            return Result(self._layout, words) if verdict == SETTLED else None
        if self._dense.size <= LARGEST_QUICK_SIZE:
            return self._dense.begin(data, packed, deadline)
        return partial(self._densely, data.copy(), packed)

    def _densely(self, data: Array, packed: bool, deadline: Array) -> Result:
        found = self._dense.begin(data, packed, deadline)
        assert found is not None
        return found if isinstance(found, Result) else found(deadline)


class MatchedShot(_SingleShot):
    def __init__(self, pipeline: Pipeline, layout: Layout, tables: SummaryTables) -> None:
        assert pipeline.weighted.matcher
        arrays = pipeline.weighted.single_shot(pipeline.weighted.matcher, pipeline.matching, *tables)
        super().__init__(match_one, arrays, pipeline, layout)

    def begin(self, data: Array, packed: bool, deadline: Array) -> Result | Resume | None:
        arrays, words = self._arrays(), np.empty(self._words, _INT64)
        verdict = self._first_pass(arrays, data, packed, words, deadline)
        if verdict != DOUBTFUL:
            return Result(self._layout, words) if verdict == SETTLED else None
        cases = Cases(_FIRST_SHOT, *(row[None].copy() for row in (arrays.estimate, arrays.suspicion, arrays.seeds)))
        return partial(self._search, arrays.syndrome.copy(), words, cases, None)


class ReweightedShot:
    """A `SingleShot` under priors of its own. They are in the thread's arrays, so it finishes where it began."""

    def __init__(self, shot: SingleShot, context: Workspace[Context], usual: Array, tables: SummaryTables) -> None:
        self._begin, self._usual, (self._llr, self._flips) = shot.begin, usual, tables
        self._arrays = context.extended(lambda own: (own, own.reweighting, tables[0].copy())).get
        columns, priors, records = np.empty(0, _INT64), np.empty(0), np.empty((0, 0), _INT64)
        self._load = direct(load_one, context.get(), usual, columns, priors)
        self._summarise = direct(summary.summarise_reweighted, records, priors, *tables, columns, columns, priors)

    def decode(self, data: Array, packed: bool, columns: Array, priors: Array, deadline: Array) -> Result | None:
        """None for anything out of the ordinary. `columns` are int64 and `priors` float64, both contiguous."""
        context, own, llr = self._arrays()
        found = self._begin(data, packed, deadline) if self._load(context, self._usual, columns, priors) else None
        if found is None:
            return None
        result = found if isinstance(found, Result) else found(deadline)
        self._summarise(result._record[None], self._llr, llr, self._flips, own.starts, own.columns, own.priors)
        return result
