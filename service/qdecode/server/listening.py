"""The socket that the server listens on."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from qdecode.errors import InputError
from qdecode.server.settings import Settings


@contextmanager
def bound(settings: Settings) -> Iterator[socket.socket]:
    """Takes the address without listening, so that a busy one is found before the kernels are compiled."""
    place = f"{settings.uds}" if settings.uds else f"{settings.host} port {settings.port}"
    try:
        listener = _unix(settings.uds) if settings.uds else _tcp(settings.host, settings.port)
    except (OSError, UnicodeError) as error:
        flags = "--uds" if settings.uds else "--host or --port"
        raise InputError(f"cannot listen on {place} ({error}); choose another {flags}") from error
    try:
        with listener:
            yield listener
    finally:
        if settings.uds:
            settings.uds.unlink(missing_ok=True)


def url_of(listener: socket.socket) -> str:
    if listener.family == socket.AF_UNIX:
        return f"unix:{listener.getsockname()}"
    address, port = listener.getsockname()[:2]
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def _tcp(host: str, port: int) -> socket.socket:
    family, kind, protocol, _, address = min(socket.getaddrinfo(host, port, type=socket.SOCK_STREAM))
    listener = socket.socket(family, kind, protocol)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind(address)
    return listener


def _unix(path: Path) -> socket.socket:
    if path.is_socket():
        with socket.socket(socket.AF_UNIX) as probe:
            try:
                probe.connect(str(path))
            except ConnectionRefusedError:  # left by a server that was killed
                path.unlink()
    listener = socket.socket(socket.AF_UNIX)
    listener.bind(str(path))
    return listener
