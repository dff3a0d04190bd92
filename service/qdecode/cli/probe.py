"""The container's health check: exits with 0 if the server on QDECODE_PORT is ready."""

import http.client
import os
import sys


def is_ready() -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", int(os.environ.get("QDECODE_PORT") or 8000), timeout=4)
    try:
        connection.request("GET", "/readyz")
        return connection.getresponse().status == 200
    except (OSError, http.client.HTTPException):
        return False
    finally:
        connection.close()


if __name__ == "__main__":
    sys.exit(not is_ready())
