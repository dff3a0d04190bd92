"""From what the server or the network did to our errors."""

import json
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any

import httpx

from qdecode.errors import (
    BusyError,
    ConflictError,
    InputError,
    LimitError,
    QdecodeError,
    ServerError,
    StoreError,
    TimedOutError,
    TokenError,
    UnknownCodeError,
    UnreachableError,
    printable,
    quoted,
)

_KINDS: dict[int, type[QdecodeError]] = {
    400: InputError,
    401: TokenError,
    403: TokenError,
    404: UnknownCodeError,
    409: ConflictError,
    413: LimitError,
    422: InputError,
    429: BusyError,
    503: BusyError,
    507: StoreError,
}


def problem_error(problem: dict[str, Any]) -> QdecodeError:
    return _KINDS.get(problem["status"], ServerError)(printable(str(problem.get("detail"))))


def refusal(url: str, status: int, body: bytes | bytearray) -> QdecodeError:
    with suppress(ValueError):
        problem = json.loads(body)
        if isinstance(problem, dict) and isinstance(problem.get("detail"), str):
            return problem_error({**problem, "status": status})
    # A proxy's 413 or 503 means what ours does, but its 404 is not about a code.
    kind = ServerError if status in (400, 404) else _KINDS.get(status, ServerError)
    return kind(f"{url} answered {status} with {_excerpt(body)}; check that a qdecode server is running there")


def json_object(url: str, body: str | bytes, key: str | None = None) -> dict[str, Any]:
    """A reply, which must have the member `key`."""
    with suppress(ValueError):
        reply = json.loads(body)
        if isinstance(reply, dict) and (key is None or key in reply):
            return reply
    raise ServerError(f"{url} answered with {_excerpt(body)}; check that it is the address of a qdecode server")


def timed_out(url: str, seconds: float | None) -> TimedOutError:
    return TimedOutError(f"{url} did not answer within {seconds} s; try again, or give a longer timeout")


def network_error(url: str, seconds: float | None, cause: Exception) -> ServerError:
    if isinstance(cause, httpx.TimeoutException | TimeoutError):
        return timed_out(url, seconds)
    reason = printable(str(cause).rstrip(".")) or type(cause).__name__
    if "CERTIFICATE_VERIFY_FAILED" in reason:
        return ServerError(f"{url} is not trusted ({reason}); name its authority's file in verify or SSL_CERT_FILE")
    return UnreachableError(f"the connection to {url} failed ({reason}); check that qdecode serve is running there")


def retry_after(header: str | None) -> float | None:
    """The seconds that a Retry-After header asks for, as a number or as a date."""
    if header is None:
        return None
    with suppress(ValueError):
        return max(0.0, float(header))
    with suppress(ValueError):
        return max(0.0, parsedate_to_datetime(header).timestamp() - time.time())
    return None


def _excerpt(body: str | bytes | bytearray) -> str:
    return quoted(body if isinstance(body, str) else body[:200].decode(errors="replace"), 80)
