"""Keeps a crowd of jobs from all running at once, which would finish none of them and starve the event loop."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress


class ConcurrencyLimiter:
    """Up to `free` jobs just run. Once there are more, new ones line up for one of the `slots`.

    A job gives up its slot after `lease` seconds, so that a few endless ones cannot hold up the line.
    """

    def __init__(self, free: int, slots: int, lease: float) -> None:
        self._free, self._slots, self._lease = free, asyncio.Semaphore(slots), lease
        self._jobs = 0

    @asynccontextmanager
    async def passed(self, patience: float | None) -> AsyncIterator[None]:
        """After `patience` seconds in line, a job goes ahead without a slot."""
        lease: asyncio.TimerHandle | None = None

        def give_up_slot() -> None:
            nonlocal lease
            if lease:
                lease.cancel()
                lease = None
                self._slots.release()

        self._jobs += 1
        try:
            if self._jobs > self._free:
                with suppress(TimeoutError):
                    async with asyncio.timeout(patience):
                        await self._slots.acquire()
                        lease = asyncio.get_running_loop().call_later(self._lease, give_up_slot)
            yield
        finally:
            self._jobs -= 1
            give_up_slot()
