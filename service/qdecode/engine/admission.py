"""Bounds on the work and the bytes that have been accepted and are not yet answered."""

from collections import Counter
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from qdecode.engine.backlog import LONG_JOBS, Backlog, Job
from qdecode.engine.cores import usable_cores
from qdecode.engine.limiter import ConcurrencyLimiter
from qdecode.errors import BusyError

SMALL_BYTES = 2**16
"""A request may always hold this much; the limit on connections bounds the sum."""
_SHOT_LEASE_SECONDS = 0.5


class Admission:
    """Single shots and batches queue apart, so that a flood of batches turns no single shot away."""

    def __init__(self, most_seconds: float, most_bytes: int, threads: int) -> None:
        cores = usable_cores()
        self.shots = Backlog(most_seconds, cores, ConcurrencyLimiter(8 + 2 * cores, 2 * cores, _SHOT_LEASE_SECONDS))
        in_turn = max(LONG_JOBS, 2 * threads)
        self.batches = Backlog(most_seconds, min(threads, cores), ConcurrencyLimiter(in_turn, in_turn, most_seconds))
        self.held_bytes, self.most_bytes = 0, most_bytes
        self.overdrawn: Claim | None = None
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

    def fits(self, size: int, *, for_reply: bool = False) -> bool:
        """Anything fits that is alone, or it would be told to try again for ever.

        Replies have as much room again, so that waiting bodies do not turn away the batch whose turn has come.
        """
        held, most = self._admission.held_bytes, self._admission.most_bytes * (1 + for_reply)
        return held + size <= most or self.size + size <= SMALL_BYTES or held - self.size <= most // 16

    def overdraw(self) -> bool:
        """Lets one claim at a time pass the limit. Messages in fragments could else fill it, and none of them end."""
        self._admission.overdrawn = self._admission.overdrawn or self
        return self._admission.overdrawn is self

    def require_room(self, size: int, *, for_reply: bool = False) -> None:
        if self._refusable and not self.fits(size, for_reply=for_reply):
            limit = f"{self._admission.most_bytes:,} bytes (QDECODE_MAX_QUEUE_BYTES)"
            raise self._admission.refusal("bytes", f"the requests under way leave no room in {limit}; try again soon")

    def hold(self, size: int, *, for_reply: bool = False) -> None:
        self.require_room(size, for_reply=for_reply)
        self.size += size
        self._admission.held_bytes += size

    def release(self, keep: int = 0) -> None:
        freed = max(0, self.size - keep)
        self.size -= freed
        self._admission.held_bytes -= freed
        if self._admission.overdrawn is self and (freed or not keep):
            self._admission.overdrawn = None

    @asynccontextmanager
    async def queued(self, backlog: Backlog, job: Job, patience: float | None = None) -> AsyncIterator[None]:
        if self._refusable:
            self._admission.require_time(backlog)
        with backlog.holding(job):
            async with backlog.gate.passed(patience):
                yield
