"""The input and output that an operation can ask for. It yields one, and is sent the outcome or thrown the failure."""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeAlias, TypeVar

from httpx import RequestError
from websockets.exceptions import WebSocketException

T = TypeVar("T")


class Request(NamedTuple):
    """Gives an `httpx.Response`."""

    method: str
    url: str
    arguments: dict[str, Any]


class Connect(NamedTuple):
    """Gives an open WebSocket."""

    url: str
    arguments: dict[str, Any]


class Send(NamedTuple):
    socket: Any
    frame: str | bytes


class Receive(NamedTuple):
    """Gives a frame, or None if none came in time."""

    socket: Any
    seconds: float | None


class Pause(NamedTuple):
    seconds: float


Step: TypeAlias = Request | Connect | Send | Receive | Pause
Steps: TypeAlias = Generator[Step, Any, T]

FAILURES = (RequestError, WebSocketException, OSError)
"""What a step may raise."""
