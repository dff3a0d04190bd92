"""The thin ways through `auto`, for one shot. Each is a first pass in one call of a kernel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qdecode.decoders.auto.course import PASSED, Course
from qdecode.decoders.auto.search import search
from qdecode.decoders.backend import LARGEST_QUICK_SIZE, Wants
from qdecode.decoders.results import Layout, Result
from qdecode.decoders.workspace import Workspace
from qdecode.kernels import record
from qdecode.kernels.deadlines import NONE
from qdecode.kernels.graph import Array
from qdecode.kernels.jit import direct
from qdecode.kernels.matching.stage import match_one
from qdecode.kernels.relay.alone import decode_one, describe
from qdecode.kernels.relay.cases import DOUBTFUL, SETTLED, Cases
from qdecode.kernels.relay.single import Single
from qdecode.kernels.sparse.screen import screen_one

Summary = tuple[Array, tuple[Array, Array]]
"""Each column's weight, and the observables that it flips."""

_INT64 = np.dtype(np.int64)
_FIRST_SHOT = np.zeros(1, np.int64)
_ITERATION_A_DEFECT = 150
"""A defect takes about 600 ns in a matching or a sparse pass, and a dense pass has about four iterations."""


class _OneShot:
    """`decode` takes a contiguous row of bytes. It returns None if they are not a syndrome, or if the shot needs the
    search and `search` is false.
    """

    def __init__(self, kernel: Callable[..., int], arrays: Workspace[Any], course: Course, layout: Layout) -> None:
        self._arrays, self._course, self._layout, self._words = arrays.get, course, layout, layout.words
        self._decode = direct(kernel, arrays.get(), np.empty(0, np.uint8), False, NONE, NONE)
        self.size = round(_ITERATION_A_DEFECT * course.priced.defects)
        """About the nanoseconds of an iteration."""

    def _searched(self, arrays: Any, words: Array, cases: Cases, deadline: Array, early: Array) -> Result:
        single, wants = arrays if isinstance(self, DenseShot) else None, Wants(False, False, deadline)
        search(self._course, arrays.syndrome[None].copy(), words[None], cases, wants, early, single)
        record.summarise(words[None], arrays.weights[None], arrays.flip_start, arrays.flips)
        return Result(self._layout, words)


class DenseShot(_OneShot):
    def __init__(self, course: Course, layout: Layout, summary: Summary) -> None:
        super().__init__(decode_one, course.priced.single(course.plan.opening, *summary), course, layout)
        self.size = len(course.priced.graph.layers.source)

    def decode(self, data: Array, packed: bool, deadline: Array, search: bool) -> Result | None:
        single: Single = self._arrays()
        words, early = np.empty(self._words, _INT64), deadline if deadline is NONE else self._course.early(deadline, 1)
        verdict = self._decode(single, data, packed, words, early)
        if verdict == SETTLED:
            return Result(self._layout, words)
        if verdict != DOUBTFUL or not search:
            return None
        cases = self._course.priced.graph.cases(1)
        if early is PASSED:  # there was no pass to describe
            cases.shot[0] = 0
        else:
            describe(single, cases, 0, 0)
        return self._searched(single, words, cases, deadline, early)


class ScreenedShot(_OneShot):
    def __init__(self, course: Course, layout: Layout, summary: Summary) -> None:
        assert course.priced.sparse
        self._dense = DenseShot(course, layout, summary)
        super().__init__(
            screen_one, course.priced.alone(course.priced.sparse, course.screening, *summary), course, layout
        )

    def decode(self, data: Array, packed: bool, deadline: Array, search: bool) -> Result | None:
        words = np.empty(self._words, _INT64)
        verdict = self._decode(self._arrays(), data, packed, words, deadline)
        if verdict == SETTLED:
            return Result(self._layout, words)
        goes_on = verdict == DOUBTFUL and (search or self._dense.size <= LARGEST_QUICK_SIZE)
        return self._dense.decode(data, packed, deadline, search) if goes_on else None


class MatchedShot(_OneShot):
    def __init__(self, course: Course, layout: Layout, summary: Summary) -> None:
        assert course.priced.matcher
        super().__init__(
            match_one, course.priced.alone(course.priced.matcher, course.matching, *summary), course, layout
        )

    def decode(self, data: Array, packed: bool, deadline: Array, search: bool) -> Result | None:
        alone, words = self._arrays(), np.empty(self._words, _INT64)
        verdict = self._decode(alone, data, packed, words, deadline)
        if verdict == SETTLED:
            return Result(self._layout, words)
        if verdict != DOUBTFUL or not search:
            return None
        cases = Cases(_FIRST_SHOT, alone.estimate[None], alone.suspicion[None], alone.seeds[None])
        return self._searched(alone, words, cases, deadline, deadline)
