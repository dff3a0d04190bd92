"""The thin ways through `auto`, for one shot. Each is a first pass in one call of a kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qdecode.decoders.backends.auto.pipeline import PASSED, Pipeline
from qdecode.decoders.backends.auto.search import search
from qdecode.decoders.backends.interface import LARGEST_QUICK_SIZE, RunOptions
from qdecode.decoders.backends.workspace import Workspace
from qdecode.decoders.results import Layout, Result
from qdecode.kernels import summary
from qdecode.kernels.compiler.jit import direct
from qdecode.kernels.deadlines import NONE
from qdecode.kernels.graph import Array
from qdecode.kernels.matching.stage import match_one
from qdecode.kernels.min_sum.check_parallel import CheckParallel
from qdecode.kernels.min_sum.single_shot import decode_one, describe
from qdecode.kernels.reduced.cases import DOUBTFUL, SETTLED, Cases
from qdecode.kernels.sparse.screen import screen_one

SummaryTables = tuple[Array, tuple[Array, Array]]
"""Each column's weight, and the observables that it flips."""

_INT64 = np.dtype(np.int64)
_FIRST_SHOT = np.zeros(1, np.int64)
_ITERATION_A_DEFECT = 150
"""A defect takes about 600 ns in a matching or a sparse pass, and a dense pass has about four iterations."""


class _SingleShot:
    """`decode` takes a contiguous row of bytes. It returns None if they are not a syndrome, or if the shot needs the
    search and `search` is false.
    """

    def __init__(self, kernel: Callable[..., int], arrays: Workspace[Any], pipeline: Pipeline, layout: Layout) -> None:
        self._arrays, self._course, self._layout, self._words = arrays.get, pipeline, layout, layout.words
        self._decode = direct(kernel, arrays.get(), np.empty(0, np.uint8), False, NONE, NONE)
        self.size = round(_ITERATION_A_DEFECT * pipeline.weighted.defects)
        """About the nanoseconds of an iteration."""

    def _searched(self, arrays: Any, words: Array, cases: Cases, deadline: Array, early: Array) -> Result:
        parallel, run_options = arrays if isinstance(self, DenseShot) else None, RunOptions(False, False, deadline)
        search(self._course, arrays.syndrome[None].copy(), words[None], cases, run_options, early, parallel)
        summary.summarise(words[None], arrays.weights[None], arrays.flip_start, arrays.flips)
        return Result(self._layout, words)


class DenseShot(_SingleShot):
    def __init__(self, pipeline: Pipeline, layout: Layout, tables: SummaryTables) -> None:
        super().__init__(
            decode_one, pipeline.weighted.check_parallel(pipeline.plan.first_pass, *tables), pipeline, layout
        )
        self.size = len(pipeline.weighted.graph.layers.source)

    def decode(self, data: Array, packed: bool, deadline: Array, search: bool) -> Result | None:
        parallel: CheckParallel = self._arrays()
        words, early = np.empty(self._words, _INT64), deadline if deadline is NONE else self._course.early(deadline, 1)
        verdict = self._decode(parallel, data, packed, words, early)
        if verdict == SETTLED:
            return Result(self._layout, words)
        if verdict != DOUBTFUL or not search:
            return None
        cases = self._course.weighted.graph.cases(1)
        if early is PASSED:  # there was no pass to describe
            cases.shot[0] = 0
        else:
            describe(parallel, cases, 0, 0)
        return self._searched(parallel, words, cases, deadline, early)


class ScreenedShot(_SingleShot):
    def __init__(self, pipeline: Pipeline, layout: Layout, tables: SummaryTables) -> None:
        assert pipeline.weighted.sparse
        self._dense = DenseShot(pipeline, layout, tables)
        super().__init__(
            screen_one,
            pipeline.weighted.single_shot(pipeline.weighted.sparse, pipeline.screening, *tables),
            pipeline,
            layout,
        )

    def decode(self, data: Array, packed: bool, deadline: Array, search: bool) -> Result | None:
        words = np.empty(self._words, _INT64)
        verdict = self._decode(self._arrays(), data, packed, words, deadline)
        if verdict == SETTLED:
            return Result(self._layout, words)
        goes_on = verdict == DOUBTFUL and (search or self._dense.size <= LARGEST_QUICK_SIZE)
        return self._dense.decode(data, packed, deadline, search) if goes_on else None


class MatchedShot(_SingleShot):
    def __init__(self, pipeline: Pipeline, layout: Layout, tables: SummaryTables) -> None:
        assert pipeline.weighted.matcher
        super().__init__(
            match_one,
            pipeline.weighted.single_shot(pipeline.weighted.matcher, pipeline.matching, *tables),
            pipeline,
            layout,
        )

    def decode(self, data: Array, packed: bool, deadline: Array, search: bool) -> Result | None:
        own_arrays, words = self._arrays(), np.empty(self._words, _INT64)
        verdict = self._decode(own_arrays, data, packed, words, deadline)
        if verdict == SETTLED:
            return Result(self._layout, words)
        if verdict != DOUBTFUL or not search:
            return None
        cases = Cases(_FIRST_SHOT, own_arrays.estimate[None], own_arrays.suspicion[None], own_arrays.seeds[None])
        return self._searched(own_arrays, words, cases, deadline, deadline)
