"""The first thing that an HTTP request meets. It times every request, and answers an easy shot by itself."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from qdecode.errors import QdecodeError
from qdecode.server import parsing
from qdecode.server.schemas import ShotRequest
from qdecode.server.service import Service

_SMALL_BODY = 2**14


class Front:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service
        self._small_body = min(_SMALL_BODY, service.settings.max_body_bytes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        arrived, status, route = time.perf_counter(), 500, "other"

        async def note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            if scope["path"] == "/decode" and scope["method"] == "POST" and not scope["query_string"]:
                first = await receive()
                if reply := self._easy_reply(first):
                    status, route = 200, "/decode"
                    headers = [(b"content-length", b"%d" % len(reply)), (b"content-type", b"application/json")]
                    await send({"type": "http.response.start", "status": status, "headers": headers})
                    return await send({"type": "http.response.body", "body": reply})
                receive = _replaying(first, receive)
            await self._app(scope, receive, note_status)
        finally:
            route = getattr(scope.get("route"), "path", route)  # the route's pattern, never the client's path
            self._service.metrics.requests[route, status].observe(time.perf_counter() - arrived)

    def _easy_reply(self, message: Message) -> bytes | None:
        """FastAPI's layers cost more than an easy shot does. The route takes all the rest, errors included."""
        body = message.get("body")
        if not body or message.get("more_body") or len(body) > self._small_body:
            return None
        arrived = time.perf_counter()
        try:
            return self._service.easy_shot(parsing.validated(ShotRequest, parsing.json_object(body)), arrived)
        except QdecodeError:
            return None


def _replaying(first: Message, receive: Receive) -> Receive:
    held = [first]

    async def replay() -> Message:
        return held.pop() if held else await receive()

    return replay
