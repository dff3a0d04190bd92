"""uvicorn's server, with a shutdown that first finishes the work which it has accepted."""

import asyncio
import socket
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

import uvicorn

from qdecode.server.observability.logs import log
from qdecode.server.protocol.stalls import Stalls
from qdecode.server.protocol.websocket import WebSocketProtocol
from qdecode.server.service import Service

_POLL_SECONDS = 0.02


class DrainingServer(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, service: Service) -> None:
        super().__init__(config)
        self._settings, self._admission = service.settings, service.admission
        self._stalls = Stalls(service.settings.max_stall_seconds, service.load.dropped)
        self._connections: set[Any] = self.server_state.connections
        service.load.connections = self._connections

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        self._admission.is_ready = False
        self._admission.is_open &= self._settings.lame_duck_seconds > 0
        super().handle_exit(sig, frame)
        self._captured_signals.clear()  # uvicorn would raise them again, and an orderly exit is a success

    async def on_tick(self, counter: int) -> bool:
        self._admission.shots.review()
        self._admission.batches.review()
        if counter % 5 == 0:
            self._stalls.review(list(self._connections))
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """The socket stays open to the end, so that probes and late requests get a 503 and not a reset."""
        log.info("Draining")
        self.server_state.lame_duck = True
        for connection in list(self._connections):
            connection.retire(within=0)
        await self._until(lambda: False, time.monotonic() + self._settings.lame_duck_seconds)

        self._admission.is_open = False
        accepted, grace_ends = set(self.server_state.tasks), time.monotonic() + self._settings.grace_seconds
        protocols = {connection for connection in self._connections if isinstance(connection, WebSocketProtocol)}

        def is_drained() -> bool:
            protocols.intersection_update(self._connections)
            for protocol in protocols:
                protocol.drain(grace_ends)
            return not protocols and accepted.isdisjoint(self.server_state.tasks)

        await self._until(is_drained, grace_ends)
        if unfinished := accepted & self.server_state.tasks:
            log.warning("Cut short %d requests and streams; raise --grace-seconds to let them end", len(unfinished))
            for protocol in protocols & self._connections:
                protocol.shutdown()
            for task in unfinished:
                task.cancel()
        await super().shutdown(sockets)

    async def _until(self, is_done: Callable[[], bool], latest: float) -> None:
        polls = 0
        while not is_done() and time.monotonic() < latest and not self.force_exit:
            await asyncio.sleep(_POLL_SECONDS)
            if (polls := polls + 1) % 5 == 0:
                await self.on_tick(polls // 5)
