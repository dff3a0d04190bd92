"""A short way between a WebSocket and its route.

Through the `websockets` parser, ASGI and a task switch, a small frame costs ten times what decoding it does. So
small binary frames are cut out and written here; everything else goes uvicorn's way. A route also learns what
ASGI does not tell: which frames wait, when they came, and that the client has gone.
"""

import asyncio
import struct
import time
from collections.abc import Callable, Iterable
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import apply_mask  # type: ignore[attr-defined]

_WHOLE_BINARY, _MASKED, _LONG, _VERY_LONG = 0x82, 0x80, 126, 127


def _framed(payload: bytes) -> bytes:
    size = len(payload)
    if size < _LONG:
        return b"\x82%c%b" % (size, payload)
    layout, mark = ("!BBH", _LONG) if size < 2**16 else ("!BBQ", _VERY_LONG)
    return struct.pack(layout, _WHOLE_BINARY, mark, size) + payload


class Link(WebSocketsSansIOProtocol):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.app_state = {**self.app_state, "link": self}
        self.arrived = 0.0
        """When the waiting frames were read. No more are read until all are received, which holds a sender back."""
        self.shortcut: Callable[[bytes, float], bytes | None] | None = None
        """Set while the route is idle. It is offered a lone binary frame, and may return the reply."""
        self.task: asyncio.Task[Any] | None = None
        """It is cancelled when the connection is lost."""
        self._held, self._to_pass = b"", 0
        self._knows_boundaries = False

    def waiting(self) -> int:
        """How many messages can be received with no wait."""
        return self.queue.qsize()

    async def send_binary(self, payloads: Iterable[bytes]) -> None:
        """A frame for each, in one write."""
        await self.writable.wait()
        if self.close_sent or self.transport.is_closing():
            raise WebSocketDisconnect(1006)
        self.transport.write(b"".join(map(_framed, payloads)))

    def data_received(self, data: bytes) -> None:
        self.arrived = time.perf_counter()
        if not self._knows_boundaries:
            # A client that sends frames before the handshake's reply keeps to uvicorn's way.
            self._knows_boundaries = not self.handshake_initiated and data.find(b"\r\n\r\n") == len(data) - 4
            return super().data_received(data)
        data, self._held = self._held + data, b""
        at, end = 0, len(data)
        while at < end and not self.transport.is_closing():
            if self._to_pass:
                piece = data[at : at + self._to_pass]
                at, self._to_pass = at + len(piece), self._to_pass - len(piece)
                super().data_received(piece)
                continue
            second = data[at + 1] if at + 1 < end else 0
            size = second & 127
            mask = at + (2 if size < _LONG else 4 if size == _LONG else 10)
            if size >= _LONG:
                size = int.from_bytes(data[at + 2 : mask], "big")
            stop = mask + (4 if second & _MASKED else 0) + size
            is_small = data[at] == _WHOLE_BINARY and second & _MASKED and size < min(2**16, self.config.ws_max_size)
            if mask > end or (is_small and stop > end):
                self._held = data[at:]
                return
            if is_small and not self.frames and not self.close_sent:
                self._take(apply_mask(data[mask + 4 : stop], data[mask : mask + 4]), stop == end)
                at = stop
            else:
                self._to_pass = stop - at

    def _take(self, payload: bytes, alone: bool) -> None:
        if alone and self.shortcut and not self.read_paused and self.writable.is_set():
            reply = self.shortcut(payload, self.arrived)
            if reply is not None:
                return self.transport.write(_framed(reply))
        self.queue.put_nowait({"type": "websocket.receive", "bytes": payload})
        if not self.read_paused:
            self.read_paused = True
            self.transport.pause_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.shortcut = None
        if self.task:
            self.task.cancel()


def link_of(socket: WebSocket) -> Link:
    link: Link = socket.scope["state"]["link"]
    return link
