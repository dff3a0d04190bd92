"""uvicorn's WebSocket protocol, with what it takes to close a stream without losing a frame, and to see it stall."""

import selectors
import time
from typing import Any

from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol

from qdecode.server.stalls import Wait

_CATCH_UP_SECONDS = 3.0
"""At shutdown, frames are read from a client that stays ahead of us for this long."""
_GOODBYE_SECONDS = 2.0


class StreamLink(WebSocketsSansIOProtocol):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.is_draining = self.is_sealed = False
        """A sealed link discards what arrives. What it has read is still answered."""
        self.is_held_back = False
        """It has stopped reading until there is room for the next frame."""
        self._held, self._to_pass = b"", 0
        self._passed = self._messages = self._flushes = 0
        self._seal_at = self._seal_mid_shot_at = 0.0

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
