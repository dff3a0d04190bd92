"""Runs the application on uvicorn."""

import gc
import socket
import sys

import uvicorn

from qdecode.registry.registry import Registry
from qdecode.server.app import create_app
from qdecode.server.front import Front
from qdecode.server.link import Link
from qdecode.server.service import Service
from qdecode.server.settings import Settings


def run(settings: Settings, registry: Registry, listener: socket.socket) -> None:
    service = Service(settings, registry)
    config = uvicorn.Config(
        Front(create_app(service), service),
        log_level="warning",
        access_log=False,
        server_header=False,
        proxy_headers=False,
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
    try:
        uvicorn.Server(config).run(sockets=[listener])
    finally:
        service.close()
