"""What the WebSocket routes share."""

import asyncio
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

from fastapi import WebSocket, WebSocketDisconnect
from pydantic_core import to_json

from qdecode.errors import LimitError, QdecodeError
from qdecode.server.middleware import problem_details
from qdecode.server.middleware.exchange import claim_of
from qdecode.server.observability.logs import fields, log
from qdecode.server.protocol.websocket import protocol_of
from qdecode.server.service import service_of

Frame = str | bytes

_TURN_SECONDS = 0.0003
"""A connection with frames waiting lets the others run this often."""
_FRAMES_AT_ONCE = 64
_INTERNAL_ERROR, _SERVICE_RESTART = 1011, 1012


class Connection(ABC):
    """Frames are answered in order. Those not yet read wait in the socket's buffers."""

    route: str
    warning: str | None = None
    """For the handshake's reply, and the log."""
    mid_shot = False
    """Whether the frames so far leave a shot unfinished."""

    def __init__(self, socket: WebSocket) -> None:
        self.socket, self.service, self.protocol = socket, service_of(socket), protocol_of(socket)
        self.claim = self.protocol.claim = claim_of(socket)
        self._turn_began = 0.0

    @abstractmethod
    async def open(self) -> str | None:
        """Checks the query, and returns the digest of the code that it names."""

    @abstractmethod
    async def answer(self, frames: list[Frame], arrived: float) -> None:
        """Answers frames that were waiting together."""

    def shortcut(self, frame: bytes, arrived: float) -> bytes | None:
        """The reply to a binary frame, if it can be had at once."""
        return None

    @classmethod
    async def serve(cls, socket: WebSocket) -> None:
        connection = cls(socket)
        try:
            digest = await connection.open()
        except QdecodeError as error:
            await socket.send_denial_response(problem_details.response_for(error))
            return
        headers = {b"x-qdecode-digest": digest, b"x-qdecode-warning": connection.warning}
        await socket.accept(headers=[(name, text.encode()) for name, text in headers.items() if text])
        if connection.warning:
            log.warning("On a stream, %s", connection.warning, extra=connection.log_fields("stream warning"))
        connection.service.metrics.streams += 1
        connection.protocol.task = asyncio.create_task(connection.run())
        try:
            await asyncio.wait([connection.protocol.task])
            with suppress(WebSocketDisconnect, asyncio.CancelledError):
                connection.protocol.task.result()
        finally:
            connection.protocol.task.cancel()
            connection.protocol.claim = None
            connection.service.metrics.streams -= 1

    async def run(self) -> None:
        while not (self.protocol.is_draining and self.protocol.is_drained(mid_shot=self.mid_shot)):
            frames: list[Frame] = []
            while not frames or (self.protocol.waiting() and len(frames) < _FRAMES_AT_ONCE):
                self.protocol.shortcut = None if frames or self.protocol.is_draining else self.shortcut
                message = await self.socket.receive()
                self.protocol.shortcut = None
                if message["type"] != "websocket.receive":
                    return
                frame = message.get("text") if message.get("bytes") is None else message["bytes"]
                if frame is None:  # woken to drain
                    break
                frames.append(frame)
            arrived = self.protocol.arrived
            self._turn_began = max(self._turn_began, arrived)
            try:
                await self.answer(frames, arrived)
            except WebSocketDisconnect:
                raise
            except Exception as error:
                return await self._fail(error, arrived)
            if self.claim.size:
                await self.protocol.release_answered()
            if self.protocol.waiting():
                await self.take_turns()
        await self.socket.close(_SERVICE_RESTART, "the server is restarting; reconnect and send what was not answered")

    async def _fail(self, error: Exception, arrived: float) -> None:
        """Which of the waiting frames were answered is not known, so the stream cannot go on in step."""
        if self.protocol.disconnected or self.protocol.close_sent:
            return
        log.error("Stream failed", exc_info=error, extra=self.log_fields("stream failure"))
        self.answered(arrived, 500)
        await self.socket.send_text(problem_details.FAILED.model_dump_json())
        await self.socket.close(_INTERNAL_ERROR, "the server failed; reconnect and send what was not answered")

    def log_fields(self, kind: str) -> dict[str, Any]:
        return fields(kind=kind, request_id=self.socket.scope["state"]["request_id"], path=self.route)

    async def take_turns(self) -> None:
        if time.perf_counter() - self._turn_began > _TURN_SECONDS:
            await asyncio.sleep(0)
            self._turn_began = time.perf_counter()

    def admit(self, frame: Frame) -> None:
        limit = self.service.settings.max_frame_bytes
        if len(frame) > limit:
            raise LimitError(f"the frame is larger than the limit of {limit} bytes (QDECODE_MAX_FRAME_BYTES)")

    def answered(self, arrived: float, status: int = 200, frames: int = 1) -> None:
        self.service.metrics.requests[self.route, status].observe(time.perf_counter() - arrived, frames)

    async def refuse(self, error: QdecodeError, arrived: float, **more: Any) -> None:
        problem = problem_details.problem_for(error)
        await self.socket.send_text(to_json(problem.model_dump() | more, inf_nan_mode="null").decode())
        self.answered(arrived, problem.status)
