"""Runs the application on uvicorn."""

import gc
import socket
import sys

import uvicorn

from qdecode.errors import InputError
from qdecode.registry.registry import Registry
from qdecode.server.app import create_app
from qdecode.server.service import Service
from qdecode.server.settings import Settings


def bind(settings: Settings) -> socket.socket:
    """Takes the address without listening, so that a busy port is found before the kernels are compiled."""
    try:
        family, kind, protocol, _, address = min(
            socket.getaddrinfo(settings.host, settings.port, type=socket.SOCK_STREAM)
        )
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"cannot listen on {settings.host} port {settings.port} ({error}); choose another --host or --port"
        ) from error
    return listener


def run(settings: Settings, registry: Registry, listener: socket.socket) -> None:
    service = Service(settings, registry)
    config = uvicorn.Config(
        create_app(service),
        log_level="warning",
        access_log=False,
        server_header=False,
        proxy_headers=False,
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
