"""The container's health check: exits with 0 if the server that the QDECODE_ variables describe is ready."""

import http.client
import os
import socket
import ssl
import sys
from contextlib import closing

_SECONDS = 4
_WILDCARDS = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def _connect() -> socket.socket:
    if path := os.environ.get("QDECODE_UDS"):
        with socket.socket(socket.AF_UNIX) as unix:
            unix.connect(path)
            return unix.dup()
    host = os.environ.get("QDECODE_HOST", "")
    return socket.create_connection((_WILDCARDS.get(host, host), int(os.environ.get("QDECODE_PORT") or 8000)), _SECONDS)


def is_ready() -> bool:
    try:
        with closing(http.client.HTTPConnection("localhost")) as connection:
            connection.sock = _connect()
            connection.sock.settimeout(_SECONDS)
            if os.environ.get("QDECODE_TLS_CERT"):
                # The certificate is for the public name, and nothing secret is sent.
                context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
                context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
                connection.sock = context.wrap_socket(connection.sock)
            connection.request("GET", "/readyz")
            with connection.getresponse() as response:
                return response.status == 200
    except (OSError, http.client.HTTPException):
        return False


if __name__ == "__main__":
    sys.exit(not is_ready())
