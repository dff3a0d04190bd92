"""Drops clients that send or read too slowly. It looks at connections now and then, and so costs a request nothing."""

import time
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple, Protocol

from qdecode.server.observability.logs import fields, log

_PROGRESS_BYTES = 2**14


class Wait(NamedTuple):
    side: Literal["sender", "reader"]
    step: object
    """It changes when the client finishes something."""
    position: int
    """It moves by the bytes that the client sends or reads."""


class Watched(Protocol):
    client: tuple[str, int] | None

    def awaited(self) -> Wait | None: ...

    def drop(self, wait: Wait) -> None: ...


class Stalls:
    def __init__(self, most_seconds: float, dropped: Counter[str]) -> None:
        self._most_seconds, self._dropped = most_seconds, dropped
        self._waits: dict[Watched, tuple[Wait, float]] = {}

    def review(self, connections: Iterable[Watched]) -> None:
        now, earlier, self._waits = time.monotonic(), self._waits, {}
        for connection in connections:
            if wait := connection.awaited():
                first, since = earlier.get(connection, (wait, now))
                if first[:2] != wait[:2] or abs(wait.position - first.position) >= _PROGRESS_BYTES:
                    first, since = wait, now
                if now - since < self._most_seconds:
                    self._waits[connection] = first, since
                    continue
                self._dropped[wait.side] += 1
                client = connection.client[0] if connection.client else None
                log.warning("Dropped a slow %s", wait.side, extra=fields(kind="stall", client=client))
                connection.drop(wait)
