"""Runs the application on uvicorn."""

import gc
import socket
import ssl
import sys

import uvicorn

from qdecode.server.app import create_app
from qdecode.server.middleware.access import Access
from qdecode.server.middleware.fast_path import FastPathMiddleware
from qdecode.server.protocol.http import HttpProtocol
from qdecode.server.protocol.server import DrainingServer
from qdecode.server.protocol.websocket import WebSocketProtocol
from qdecode.server.service import Service


def run(service: Service, access: Access, listener: socket.socket, tls: ssl.SSLContext | None) -> None:
    settings = service.settings
    config = uvicorn.Config(
        FastPathMiddleware(create_app(service), service, access),
        log_config=None,
        log_level="warning",
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ssl_context_factory=(lambda *_: tls) if tls else None,
        timeout_graceful_shutdown=1,
        # Longer than clients and proxies keep an idle connection, or a request could cross our closing it.
        timeout_keep_alive=65,
        http=HttpProtocol.of(service),
        ws=WebSocketProtocol,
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
    DrainingServer(config, service).run(sockets=[listener])
