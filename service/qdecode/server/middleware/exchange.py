"""One request's way through the application: what it holds, the id on its reply, and its line in the log."""

import logging
import time
from functools import lru_cache

from starlette.requests import HTTPConnection
from starlette.responses import Response
from starlette.types import Message, Receive, Scope, Send

from qdecode.engine.admission import SMALL_BYTES, Claim
from qdecode.errors import QdecodeError
from qdecode.server.middleware import problem_details
from qdecode.server.middleware.access import CHANGES, PROBES
from qdecode.server.observability.logs import fields, log, sparing

_STARTS = {"http.response.start", "websocket.http.response.start", "websocket.accept"}
_MOST_DISCARDED = 2**28


class Exchange:
    def __init__(self, scope: Scope, send: Send, request_id: bytes, claim: Claim) -> None:
        self._scope, self._send, self._id, self._claim = scope, send, request_id, claim
        self.status: int | None = None
        scope["state"].update(claim=claim, request_id=request_id.decode())

    async def send(self, message: Message) -> None:
        if message["type"] in _STARTS:
            self.status = message.get("status", 101)
            message = {**message, "headers": [*message.get("headers", ()), (b"x-request-id", self._id)]}
        elif len(message.get("body", b"")) > SMALL_BYTES and not message.get("more_body"):
            # The second send waits for the client to read, so that the reply counts as held until then.
            await self._send({**message, "more_body": True})
            message = {"type": message["type"]}
        await self._send(message)

    async def refuse(self, error: QdecodeError, receive: Receive | None = None) -> None:
        """With `receive`, it then reads the body to its end: closing on unread bytes could reset the connection."""
        response, kind = (
            _refusal(problem_details.status_of(error), str(error)),
            "http" if self._scope["type"] == "http" else "websocket.http",
        )
        lingers = kind == "http" and receive is not None
        await self.send(
            {"type": f"{kind}.response.start", "status": response.status_code, "headers": response.raw_headers}
        )
        await self.send({"type": f"{kind}.response.body", "body": response.body, "more_body": lingers})
        if lingers and receive:
            discarded = 0
            while discarded < _MOST_DISCARDED and (message := await receive()).get("more_body"):
                discarded += len(message["body"])
            await self.send({"type": "http.response.body"})

    def end(self, arrived: float, failure: Exception | None) -> None:
        """Changes, streams and faults are logged; a request that was simply answered is not."""
        self._claim.release()
        scope, status = self._scope, self.status or 500
        method = scope.get("method", "GET")
        is_change = method in CHANGES and status < 300
        if not failure and not is_change and (200 <= status < 400 or scope["path"] in PROBES):
            return
        if failure:
            level, message = logging.ERROR, "Request failed"
        elif status >= 400:
            level, message = logging.WARNING, "Request refused"
        else:
            level, message = logging.INFO, "Code changed" if is_change else "Stream closed"
        kind = None if is_change else f"{message} {status}"
        if kind and sparing.omits(kind):
            return
        extra = fields(
            kind=kind,
            request_id=self._id.decode(),
            method=method,
            path=scope["path"][:200],  # never the query, where a client might put a token
            status=status,
            client=(scope.get("client") or [None])[0],
            seconds=round(time.perf_counter() - arrived, 6),
        )
        log.log(level, message, exc_info=failure, extra=extra)


@lru_cache(16)
def _refusal(status: int, detail: str) -> Response:
    """An overloaded server sends the same few again and again, on the cores that should be decoding."""
    return problem_details.respond(problem_details.problem(status, detail), problem_details.HEADERS.get(status))


def claim_of(connection: HTTPConnection) -> Claim:
    claim: Claim = connection.scope["state"]["claim"]
    return claim
