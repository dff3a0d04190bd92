"""Runs the application on uvicorn, and shuts it down in order."""

import asyncio
import gc
import socket
import ssl
import sys
import time
from collections.abc import Callable
from types import FrameType
from typing import Any

import uvicorn

from qdecode.server.access import Access
from qdecode.server.app import create_app
from qdecode.server.front import Front
from qdecode.server.http_link import HttpLink
from qdecode.server.link import Link
from qdecode.server.logs import log
from qdecode.server.service import Service
from qdecode.server.stalls import Stalls

_POLL_SECONDS = 0.02


class _Server(uvicorn.Server):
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
        links = {connection for connection in self._connections if isinstance(connection, Link)}

        def is_drained() -> bool:
            links.intersection_update(self._connections)
            for link in links:
                link.drain(grace_ends)
            return not links and accepted.isdisjoint(self.server_state.tasks)

        await self._until(is_drained, grace_ends)
        if unfinished := accepted & self.server_state.tasks:
            log.warning("Cut short %d requests and streams; raise --grace-seconds to let them end", len(unfinished))
            for link in links & self._connections:
                link.shutdown()
            for task in unfinished:
                task.cancel()
        await super().shutdown(sockets)

    async def _until(self, is_done: Callable[[], bool], latest: float) -> None:
        polls = 0
        while not is_done() and time.monotonic() < latest and not self.force_exit:
            await asyncio.sleep(_POLL_SECONDS)
            if (polls := polls + 1) % 5 == 0:
                await self.on_tick(polls // 5)


def run(service: Service, access: Access, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
    settings = service.settings
    config = uvicorn.Config(
        Front(create_app(service), service, access),
        log_config=None,
        log_level="warning",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ssl_context_factory=(lambda *_: tls) if tls else None,
        timeout_graceful_shutdown=1,
        # Longer than clients and proxies keep an idle connection, or a request could cross our closing it.
        timeout_keep_alive=65,
        http=HttpLink.limited_to(settings.max_connections),
        ws=Link,
        ws_per_message_deflate=False,
        # A frame somewhat past our limit gets an error in its place; one past this ends the connection.
        ws_max_size=2 * settings.max_frame_bytes,
        # A pong waits behind frames that are not yet read, so a busy stream would be taken for a dead one.
        ws_ping_timeout=None,
    )
    # A worker that runs Python makes the event loop wait this long for the GIL, at each turn.
    sys.setswitchinterval(0.0002)
    # What exists now lives for ever, and walking it would pause every request for tens of milliseconds.
    gc.collect()
    gc.freeze()
    _Server(config, service).run(sockets=[listener])
