"""Worker threads for single shots and for batches."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Generic, NamedTuple, TypeVar

from qdecode.errors import LimitError

Value = TypeVar("Value")

SLICE_SECONDS = 0.03
"""Long enough that draining the lanes at a slice's end costs little, and short enough to take turns."""
_SMALLEST_SLICE = 32
"""Fewer shots than lanes would take as long."""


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
    """Single shots have threads of their own, so that they never wait behind a batch."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._single = ThreadPoolExecutor(max(8, 2 * threads), "qdecode-shot")
        self._bulk = ThreadPoolExecutor(threads, "qdecode-batch")

    async def run(self, work: Callable[[], Value]) -> Value:
        return await asyncio.get_running_loop().run_in_executor(self._single, work)

    async def run_sliced(
        self,
        shots: int,
        largest_slice: int,
        work: Callable[[slice], Value],
        done: Callable[[slice, Value], None],
    ) -> None:
        """Runs `work` over all the shots, on all threads; `done` gets each slice's value on the event loop.

        A batch has one slice in line for each thread, so batches take turns, and a cancelled one soon stops.
        """
        loop = asyncio.get_running_loop()
        taken = 0

        async def take_slices() -> None:
            nonlocal taken
            size = 2 * _SMALLEST_SLICE
            while taken < shots:
                fair_share = max(-(-(shots - taken) // self.threads), min(size, shots // (8 * self.threads)))
                part = slice(taken, min(taken + min(size, fair_share, largest_slice), shots))
                taken = part.stop
                value, _, seconds = await loop.run_in_executor(self._bulk, timed, partial(work, part))
                done(part, value)
                count = part.stop - part.start
                size = max(_SMALLEST_SLICE, min(16 * count, int(count * SLICE_SECONDS / max(seconds, 1e-6))))

        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(min(self.threads, shots)):
                    group.create_task(take_slices())
        except ExceptionGroup as errors:
            raise errors.exceptions[0] from None

    def close(self) -> None:
        for pool in (self._single, self._bulk):
            pool.shutdown(cancel_futures=True)
