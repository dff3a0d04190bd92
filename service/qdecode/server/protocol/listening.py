"""The socket that the server listens on."""

import socket
import ssl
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


def tls_context(settings: Settings) -> ssl.SSLContext | None:
    if settings.tls_cert is None:
        if settings.tls_key:
            raise InputError("--tls-key is given without a certificate; give --tls-cert too")
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key, password="")  # never ask at a prompt
    except OSError as error:
        raise InputError(
            f"--tls-cert and --tls-key cannot be used ({error}); give a PEM certificate and its unencrypted key"
        ) from error
    return context


def url_of(listener: socket.socket, scheme: str) -> str:
    if listener.family == socket.AF_UNIX:
        return f"unix:{listener.getsockname()}"
    address, port = listener.getsockname()[:2]
    return f"{scheme}://[{address}]:{port}" if ":" in address else f"{scheme}://{address}:{port}"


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
