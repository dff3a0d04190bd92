"""Worker threads for single shots and for batches."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from qdecode.decoders.deadline import Deadline
from qdecode.engine.cores import usable_cores
from qdecode.errors import LimitError

Value = TypeVar("Value")

SLICE_SECONDS = 0.03
"""Long enough that draining the lanes at a slice's end costs little, and short enough to take turns."""
_SMALLEST_SLICE = 32
"""Fewer shots than lanes would take as long."""
_GIVE_WAY_SECONDS = 0.1
"""For this long after a single shot, another is expected."""


class Timed(NamedTuple, Generic[Value]):
    value: Value
    started: float
    """On the clock of `time.perf_counter`."""
    seconds: float


def timed(work: Callable[[], Value]) -> Timed[Value]:
    started = time.perf_counter()
    try:
        value = work()
    except MemoryError as error:
        raise LimitError("decoding ran out of memory; use a smaller code, or give the server more") from error
    return Timed(value, started, time.perf_counter() - started)


class Engine:
    """Single shots have threads of their own, so they never wait behind a batch, and batches leave them a core.

    Work that is cancelled has its `deadline` expired, which stops its kernels.
    """

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._threads_beside_singles = max(1, min(threads, usable_cores() - 1))
        # More threads than cores: the system's scheduler then keeps long shots from starving short ones.
        self._single = ThreadPoolExecutor(max(32, 2 * threads), "qdecode-shot")
        self._bulk = ThreadPoolExecutor(threads, "qdecode-batch")
        self._last_single, self._slices = -math.inf, 0
        self._line, self._slice_ended = asyncio.Lock(), asyncio.Event()

    def note_single(self, arrived: float) -> None:
        self._last_single = arrived

    async def run(self, work: Callable[[], Value], deadline: Deadline | None = None) -> Value:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._single, work)
        except asyncio.CancelledError:
            if deadline:
                deadline.expire()
            raise

    async def run_sliced(
        self,
        shots: int,
        largest_slice: int,
        work: Callable[[slice], Value],
        done: Callable[[slice, Value], None],
        deadline: Deadline | None = None,
    ) -> None:
        """Runs `work` over all the shots, on all threads; `done` gets each slice's value on the event loop.

        A batch has one slice in line for each thread, so batches take turns.
        """
        loop = asyncio.get_running_loop()
        taken = 0

        async def take_slices() -> None:
            nonlocal taken
            size = 2 * _SMALLEST_SLICE
            while taken < shots:
                async with self._turn():
                    fair_share = max(-(-(shots - taken) // self.threads), min(size, shots // (32 * self.threads)))
                    part = slice(taken, min(taken + min(size, fair_share, largest_slice), shots))
                    count, taken = part.stop - part.start, part.stop
                    if not count:
                        return
                    value, _, seconds = await loop.run_in_executor(self._bulk, timed, partial(work, part))
                done(part, value)
                size = max(_SMALLEST_SLICE, min(16 * count, int(count * SLICE_SECONDS / max(seconds, 1e-6))))

        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(min(self.threads, shots)):
                    group.create_task(take_slices())
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None
        finally:
            if deadline:
                deadline.expire()

    def close(self) -> None:
        for pool in (self._single, self._bulk):
            pool.shutdown(cancel_futures=True)

    @asynccontextmanager
    async def _turn(self) -> AsyncIterator[None]:
        async with self._line:  # first come, first served
            while self._slices >= self._bulk_threads():
                self._slice_ended.clear()
                await self._slice_ended.wait()
            self._slices += 1
        try:
            yield
        finally:
            self._slices -= 1
            self._slice_ended.set()

    def _bulk_threads(self) -> int:
        beside_singles = time.perf_counter() - self._last_single < _GIVE_WAY_SECONDS
        return self._threads_beside_singles if beside_singles else self.threads
