"""uvicorn's WebSocket protocol, with a fast path for small frames, and a shutdown that loses no frame.

Through the `websockets` parser, ASGI and a task switch, a small frame costs ten times what decoding it does. So
small binary frames are cut out and written here; everything else goes uvicorn's way. A route also learns what
ASGI does not tell: which frames wait, when they came, and that the client has gone.
"""

import asyncio
import selectors
import struct
import time
from collections.abc import Callable, Iterable
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import Frame, apply_mask  # type: ignore[attr-defined]

from qdecode.engine.admission import SMALL_BYTES, Claim
from qdecode.server.protocol.stalls import Wait

_WHOLE_BINARY, _MASKED, _LONG, _VERY_LONG = 0x82, 0x80, 126, 127
_FINAL, _CONTROL = 0x80, 0x08
_RETRY_SECONDS = 0.02
_CATCH_UP_SECONDS = 3.0
"""At shutdown, frames are read from a client that stays ahead of us for this long."""
_GOODBYE_SECONDS = 2.0


def _framed(payload: bytes) -> bytes:
    size = len(payload)
    if size < _LONG:
        return b"\x82%c%b" % (size, payload)
    layout, mark = ("!BBH", _LONG) if size < 2**16 else ("!BBQ", _VERY_LONG)
    return struct.pack(layout, _WHOLE_BINARY, mark, size) + payload


class WebSocketProtocol(WebSocketsSansIOProtocol):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.app_state = {**self.app_state, "protocol": self}
        self.arrived = 0.0
        """When the waiting frames were read. No more are read until all are received, which holds a sender back."""
        self.shortcut: Callable[[bytes, float], bytes | None] | None = None
        """Set while the route is idle. It is offered a lone binary frame, and may return the reply."""
        self.task: asyncio.Task[Any] | None = None
        """It is cancelled when the connection is lost."""
        self.claim: Claim | None = None
        self._message_size = 0
        """The room taken for the latest message that is large, or that comes in fragments."""
        self._knows_boundaries = False
        self.is_draining = self.is_sealed = False
        """A sealed link discards what arrives. What it has read is still answered."""
        self.is_held_back = False
        """It has stopped reading until there is room for the next frame."""
        self._held, self._to_pass = b"", 0
        self._passed = self._messages = self._flushes = 0
        self._seal_at = self._seal_mid_shot_at = 0.0

    async def release_answered(self) -> None:
        """Gives back the room of the frames so far, once the client has read their replies."""
        await self.writable.wait()
        if self.claim:
            self.claim.release(keep=self._message_size if self._to_pass or self.frames or self.waiting() else 0)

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
                self._passed += len(piece)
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
                self._held, self._messages = data[at:], self._messages + bool(at)
                return
            if is_small and not self.frames and not self.close_sent:
                self._take(apply_mask(data[mask + 4 : stop], data[mask : mask + 4]), stop == end)
                at = stop
            elif self._has_room(data[at], size):
                self._to_pass = stop - at
            else:
                self._held = data[at:]
                return

    def _has_room(self, first_byte: int, size: int) -> bool:
        """Takes room for a large frame or a fragment, or else stops reading for a moment."""
        if first_byte & _CONTROL:
            return True
        earlier = self._message_size if self.frames else 0
        is_fragment = bool(self.frames) or not first_byte & _FINAL
        is_counted = (is_fragment or size >= SMALL_BYTES) and size <= self.config.ws_max_size
        if not is_counted or self.claim is None or self.is_sealed or self.close_sent:
            self._message_size = earlier
        elif self.claim.fits(size) or (is_fragment and self.claim.overdraw()):
            self.claim.hold(size)
            self._message_size = earlier + size
        else:
            self.transport.pause_reading()
            if not self.is_held_back:
                self.is_held_back = True
                self.loop.call_later(_RETRY_SECONDS, self._read_on)
            return False
        return True

    def _read_on(self) -> None:
        self.is_held_back = False
        self.data_received(b"")
        if not (self.is_held_back or self.read_paused or self.transport.is_closing()):
            self.transport.resume_reading()

    def _take(self, payload: bytes, alone: bool) -> None:
        if alone and self.shortcut and not self.read_paused and self.writable.is_set():
            try:
                reply = self.shortcut(payload, self.arrived)
            except Exception:  # the route meets it again, and reports it
                reply = None
            if reply is not None:
                return self.transport.write(_framed(reply))
        if self.is_sealed:
            return
        self.queue.put_nowait({"type": "websocket.receive", "bytes": payload})
        if not self.read_paused:
            self.read_paused = True
            self.transport.pause_reading()

    def connection_lost(self, exc: Exception | None) -> None:
        super().connection_lost(exc)
        self.shortcut = self.claim = None
        if self.task:
            self.task.cancel()

    def shutdown(self) -> None:
        """It is called again by uvicorn, which would send a second close frame and fail."""
        super().shutdown()
        self.close_sent = True

    def waiting(self) -> int:
        """How many messages can be received with no wait."""
        return self.queue.qsize()

    def drain(self, grace_ends: float) -> None:
        """Call it until the link closes. It wakes an idle route with a message that holds no frame."""
        if not self.is_draining:
            now = time.monotonic()
            self.is_draining, self.close_timeout = True, _GOODBYE_SECONDS
            self._seal_mid_shot_at = now + 0.8 * (grace_ends - now)
            self._seal_at = min(now + _CATCH_UP_SECONDS, self._seal_mid_shot_at)
        if not self.waiting() and not self.close_sent:
            self.queue.put_nowait({"type": "websocket.receive"})  # type: ignore[arg-type, misc]

    def seal_if_due(self, *, mid_shot: bool) -> None:
        self.is_sealed |= time.monotonic() >= (self._seal_mid_shot_at if mid_shot else self._seal_at)

    def is_drained(self, *, mid_shot: bool) -> bool:
        self.seal_if_due(mid_shot=mid_shot)
        if self.waiting():
            return False
        if self.is_sealed or self.transport.is_closing():
            return True
        if mid_shot or self._is_mid_frame():
            return False
        with selectors.DefaultSelector() as unread:
            unread.register(self.transport.get_extra_info("socket").fileno(), selectors.EVENT_READ)
            return not unread.select(0)

    def handle_cont(self, event: Frame) -> None:
        """Fragments are joined as they come, since a list of tiny ones takes far more than their bytes."""
        frames: list[Any] = self.frames
        frames[0] = frames[0] if isinstance(frames[0], bytearray) else bytearray(frames[0])
        frames[0] += event.data
        if event.fin:
            frames[0] = bytes(frames[0])
            self.send_receive_event_to_app()

    def send_receive_event_to_app(self) -> None:
        self._messages += 1
        if self.is_sealed:
            self.frames = []
        else:
            super().send_receive_event_to_app()

    def resume_writing(self) -> None:
        self._flushes += 1
        super().resume_writing()

    def awaited(self) -> Wait | None:
        """What the client keeps us waiting for. Between frames, a stream may be idle for ever."""
        if not self.writable.is_set() or self.transport.is_closing():
            return Wait("reader", self._flushes, self.transport.get_write_buffer_size())
        if self._is_mid_frame() and not self.read_paused and not self.is_held_back:
            return Wait("sender", self._messages, self._passed + len(self._held))
        return None

    def drop(self, wait: Wait) -> None:
        if wait.side == "sender" and not self.close_sent:
            self.conn.fail(1008, "a frame came too slowly (QDECODE_MAX_STALL_SECONDS); send it without long pauses")
            self.handle_parser_exception()
        else:
            self.transport.abort()

    def _is_mid_frame(self) -> bool:
        return bool(self._held or self._to_pass or self.frames)


def protocol_of(socket: WebSocket) -> WebSocketProtocol:
    protocol: WebSocketProtocol = socket.scope["state"]["protocol"]
    return protocol
