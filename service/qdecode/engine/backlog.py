"""Estimates how long the accepted work will take."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from qdecode.engine.limiter import ConcurrencyLimiter

Value = TypeVar("Value")

LONG_JOBS = 16
"""Jobs take turns, so a long one must not shut others out: it takes this many to fill a queue."""


class Pace:
    """The CPU time that jobs of one kind have lately taken, for each unit of their size."""

    def __init__(self) -> None:
        self.seconds, self._weight = 2e-4, 1.0

    def learn(self, seconds: float) -> None:
        self.seconds += self._weight * (seconds - self.seconds)
        self._weight = max(0.05, self._weight / (1 + self._weight))


class Job:
    """Its size is 1 for a shot, and for a batch its KiB, which are known before any work is spent on it."""

    def __init__(self, size: float, pace: Pace) -> None:
        self._size, self._pace = max(1.0, size), pace
        self._done = self._preparing = self._decoding = 0.0
        self.waiting_since: float | None = time.monotonic()

    def run(self, work: Callable[[], Value], share: float = 1.0) -> Value:
        """Does a share of the decoding, in a worker. CPU time, unlike the clock's, does not grow with the crowd."""
        self.waiting_since, started = None, time.thread_time()
        value = work()
        seconds = time.thread_time() - started
        if share:
            self._done, self._decoding = self._done + share, self._decoding + seconds
        else:
            self._preparing += seconds
        if math.isclose(self._done, 1):
            self._pace.learn((self._preparing + self._decoding) / self._size)
        return value

    def seconds_left(self) -> float:
        return max(0.0, 1 / self._done - 1) * self._decoding if self._done else self._size * self._pace.seconds


class Backlog:
    """Accepted jobs, weighed by the seconds that all `cores` together would take to finish them."""

    def __init__(self, limit: float, cores: int, gate: ConcurrencyLimiter) -> None:
        self.limit, self._cores, self.gate = limit, cores, gate
        self.seconds = 0.0
        self.is_full = self._is_stalled = False
        self._weights: dict[Job, float] = {}

    @contextmanager
    def holding(self, job: Job) -> Iterator[None]:
        self._weights[job] = self._weigh(job)
        self._add(self._weights[job])
        try:
            yield
        finally:
            self._add(-self._weights.pop(job))

    def review(self) -> None:
        """Weighs the jobs anew. One that cannot even begin in time shows that the estimates are too low."""
        overdue = time.monotonic() - self.limit
        self._is_stalled = any((job.waiting_since or overdue) < overdue for job in self._weights)
        self._weights = {job: self._weigh(job) for job in self._weights}
        self._add(sum(self._weights.values()) - self.seconds)

    def _weigh(self, job: Job) -> float:
        return min(job.seconds_left() / self._cores, self.limit / LONG_JOBS)

    def _add(self, seconds: float) -> None:
        self.seconds = self.seconds + seconds if self._weights else 0.0
        self.is_full = bool(self._weights) and (self._is_stalled or self.seconds > 0.999 * self.limit)
