"""Bounds on the work and the bytes that have been accepted and are not yet answered."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from qdecode.engine.cores import usable_cores
from qdecode.errors import BusyError

Value = TypeVar("Value")

SMALL_BYTES = 2**16
"""A request may always hold this much; the limit on connections bounds the sum."""
_LONG_JOBS = 8
"""Jobs take turns, so a long one must not shut others out: it takes this many to fill a queue."""


class Pace:
    """The CPU time that shots of one kind have lately taken."""

    def __init__(self) -> None:
        self.seconds, self._weight = 2e-4, 1.0

    def learn(self, seconds: float) -> None:
        self.seconds += self._weight * (seconds - self.seconds)
        self._weight = max(0.05, self._weight / (1 + self._weight))


class Job:
    def __init__(self, shots: int, pace: Pace) -> None:
        self._shots, self._pace = shots, pace
        self._done, self._spent = 0, 0.0
        self.waiting_since: float | None = time.monotonic()

    def run(self, work: Callable[[], Value], shots: int = 1) -> Value:
        """Does some of the job, in a worker. CPU time, unlike the clock's, does not grow with the crowd."""
        self.waiting_since, started = None, time.thread_time()
        value = work()
        seconds = time.thread_time() - started
        self._done, self._spent = self._done + shots, self._spent + seconds
        if self._done == self._shots:
            self._pace.learn(self._spent / self._shots)
        return value

    def seconds_left(self) -> float:
        return (self._shots - self._done) * (self._spent / self._done if self._done else self._pace.seconds)


class Backlog:
    """Accepted jobs, weighed by the seconds that all `cores` together would take to finish them."""

    def __init__(self, limit: float, cores: int) -> None:
        self.limit, self._cores = limit, cores
        self.seconds = 0.0
        self.is_full = self._is_stalled = False
        self._weights: dict[Job, float] = {}

    @contextmanager
    def holding(self, job: Job) -> Iterator[Job]:
        self._weights[job] = self._weigh(job)
        self._add(self._weights[job])
        try:
            yield job
        finally:
            self._add(-self._weights.pop(job))

    def review(self) -> None:
        """Weighs the jobs anew. One that cannot even begin in time shows that the estimates are too low."""
        overdue = time.monotonic() - self.limit
        self._is_stalled = any((job.waiting_since or overdue) < overdue for job in self._weights)
        self._weights = {job: self._weigh(job) for job in self._weights}
        self._add(sum(self._weights.values()) - self.seconds)

    def _weigh(self, job: Job) -> float:
        return min(job.seconds_left() / self._cores, self.limit / _LONG_JOBS)

    def _add(self, seconds: float) -> None:
        self.seconds = self.seconds + seconds if self._weights else 0.0
        self.is_full = bool(self._weights) and (self._is_stalled or self.seconds > 0.999 * self.limit)


class Admission:
    """Single shots and batches queue apart, so that a flood of batches turns no single shot away."""

    def __init__(self, most_seconds: float, most_bytes: int, threads: int) -> None:
        cores = usable_cores()
        self.shots, self.batches = Backlog(most_seconds, cores), Backlog(most_seconds, min(threads, cores))
        self.held_bytes, self.most_bytes = 0, most_bytes
        self.refusals = Counter(dict.fromkeys(("work", "bytes", "connections", "draining"), 0))
        self.is_ready = self.is_open = True
        """At shutdown the server first says that it is not ready, and later stops taking requests."""

    def refusal(self, reason: str, detail: str) -> BusyError:
        self.refusals[reason] += 1
        return BusyError(detail)

    def require_time(self, backlog: Backlog) -> None:
        if backlog.is_full:
            limit = f"{backlog.limit:g} s of work (QDECODE_MAX_QUEUE_SECONDS)"
            raise self.refusal("work", f"the queue holds its limit of {limit}; try again soon")


class Claim:
    """What one request or stream holds. A stream is never refused, since it can be slowed down."""

    def __init__(self, admission: Admission, *, refusable: bool = True) -> None:
        self._admission, self._refusable = admission, refusable
        self.size = 0

    def fits(self, size: int) -> bool:
        """Anything fits that is alone, or it would be told to try again for ever."""
        held, most = self._admission.held_bytes, self._admission.most_bytes
        return held + size <= most or self.size + size <= SMALL_BYTES or held - self.size <= most // 16

    def require_room(self, size: int) -> None:
        if self._refusable and not self.fits(size):
            limit = f"{self._admission.most_bytes:,} bytes (QDECODE_MAX_QUEUE_BYTES)"
            raise self._admission.refusal("bytes", f"the requests under way leave no room in {limit}; try again soon")

    def hold(self, size: int) -> None:
        self.require_room(size)
        self.size += size
        self._admission.held_bytes += size

    def release(self, keep: int = 0) -> None:
        freed = max(0, self.size - keep)
        self.size -= freed
        self._admission.held_bytes -= freed

    @contextmanager
    def queued(self, backlog: Backlog, shots: int, pace: Pace) -> Iterator[Job]:
        if self._refusable:
            self._admission.require_time(backlog)
        with backlog.holding(Job(shots, pace)) as job:
            yield job
