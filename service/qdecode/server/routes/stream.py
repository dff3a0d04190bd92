"""WebSocket /decode/stream."""

import time
from contextlib import suppress
from typing import Any

from fastapi import APIRouter, WebSocket, WebSocketDisconnect
from pydantic_core import to_json

from qdecode.errors import ConflictError, InputError, LimitError, QdecodeError
from qdecode.server import parsing, problems
from qdecode.server.replies import Plan, RecordFormat
from qdecode.server.schemas import Choices, ShotRequest
from qdecode.server.service import Service, service_of

router = APIRouter()

_ROUTE = "/decode/stream"


class _Stream:
    def __init__(self, service: Service, socket: WebSocket) -> None:
        self._service, self._socket = service, socket
        self._defaults, self._framing = parsing.query_fields(socket.query_params, framing=True)
        self._plan: Plan | None = None

    async def open(self) -> None:
        headers = []
        if "code" in self._defaults:
            self._plan = await self._service.plan(parsing.validated(Choices, self._defaults))
            RecordFormat(self._plan, self._framing.output)
            headers.append((b"x-qdecode-digest", self._plan.entry.code.digest.encode()))
        await self._socket.accept(headers=headers)

    async def run(self) -> None:
        """One frame at a time, which keeps the order. Those not yet read wait in the socket's buffers."""
        while (message := await self._socket.receive())["type"] == "websocket.receive":
            arrived, status = time.perf_counter(), 200
            frame = message["text"] if message.get("bytes") is None else message["bytes"]
            fields: dict[str, Any] = {}
            try:
                self._admit(frame)
                if isinstance(frame, str):
                    fields = parsing.with_defaults(parsing.json_object(frame), self._defaults)
                    reply = await self._service.shot(parsing.validated(ShotRequest, fields), arrived)
                    await self._socket.send_text(reply.decode())
                else:
                    await self._socket.send_bytes(await self._records(frame, arrived))
            except QdecodeError as error:
                problem = problems.problem_for(error)
                status = problem.status
                reply = to_json({**problem.model_dump(), "id": fields.get("id")}, inf_nan_mode="null")
                await self._socket.send_text(reply.decode())
            self._service.metrics.requests[_ROUTE, status].observe(time.perf_counter() - arrived)

    def _admit(self, frame: str | bytes) -> None:
        limit = self._service.settings.max_frame_bytes
        if len(frame) > limit:
            raise LimitError(f"the frame is larger than the limit of {limit} bytes (QDECODE_MAX_FRAME_BYTES)")

    async def _records(self, frame: bytes, arrived: float) -> bytes:
        if self._plan is None:
            raise InputError(f"a binary frame needs its code in the query, as in {_ROUTE}?code=b1")
        if not frame:
            raise InputError("the frame is empty, but must hold at least one shot")
        if self._service.registry.entry(self._plan.entry.name) is not self._plan.entry:
            self._plan = await self._follow(self._plan)
        return b"".join((await self._service.binary_batch(self._plan, self._framing, frame, arrived)).pieces)

    async def _follow(self, old: Plan) -> Plan:
        """The plan for the code that now has the name, provided that frames and records keep their layout."""
        replaced = f"{old.entry.name} was replaced by a code"
        try:
            new = await self._service.plan(old.choices)
        except InputError as error:
            raise ConflictError(f"{replaced} that the query does not fit ({error}); reconnect with another") from error
        if _sizes(new) != _sizes(old):
            raise ConflictError(f"{replaced} with {_sizes(new)}, not {_sizes(old)}; reconnect to use it")
        return new


def _sizes(plan: Plan) -> str:
    decoder = plan.decoder
    return f"{decoder.num_checks} checks, {decoder.num_columns} columns and {decoder.num_observables} observables"


@router.websocket(_ROUTE)
async def stream(socket: WebSocket) -> None:
    service = service_of(socket)
    try:
        connection = _Stream(service, socket)
        await connection.open()
    except QdecodeError as error:
        await socket.send_denial_response(problems.respond(problems.problem_for(error)))
        return
    service.metrics.streams += 1
    try:
        with suppress(WebSocketDisconnect):
            await connection.run()
    finally:
        service.metrics.streams -= 1
