"""What is wrong with a WebSocket handshake, in words. The `websockets` parser would refuse it with bare text."""

from typing import NamedTuple

from websockets.http11 import MAX_LINE_LENGTH, MAX_NUM_HEADERS, Request
from websockets.server import ServerProtocol

from qdecode.errors import printable

_VERSION = b"13"


class Fault(NamedTuple):
    status: int
    detail: str
    header: str = ""


def handshake_fault(method: bytes, url: bytes, headers: list[tuple[bytes, bytes]]) -> Fault | None:
    first, *others = b"%b %b HTTP/1.1\r\n" % (method, url), *(b"%b: %b\r\n" % header for header in headers)
    if method != b"GET":
        return Fault(405, "a WebSocket handshake must be a GET", "allow: GET")
    if len(first) > MAX_LINE_LENGTH:
        limit = f"a handshake's first line has a limit of {MAX_LINE_LENGTH} bytes"
        return Fault(
            414, f"the URL has {len(url)} bytes, but {limit}; give long lists in text frames, or with the code"
        )
    if len(others) > MAX_NUM_HEADERS or any(len(line) > MAX_LINE_LENGTH for line in others):
        return Fault(431, f"a handshake has a limit of {MAX_NUM_HEADERS} headers, of {MAX_LINE_LENGTH} bytes each")
    if dict(headers).get(b"sec-websocket-version", _VERSION) != _VERSION:
        return Fault(426, "the handshake's Sec-WebSocket-Version must be 13", "sec-websocket-version: 13")
    trial = ServerProtocol()
    trial.receive_data(b"".join([first, *others, b"\r\n"]))
    for request in trial.events_received():
        if isinstance(request, Request):
            trial.accept(request)
    if trial.handshake_exc is None:
        return None
    cause = printable(str(trial.handshake_exc)[:200])
    return Fault(400, f"the WebSocket handshake is not valid ({cause}); send it as RFC 6455 describes")
