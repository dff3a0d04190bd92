"""Times every HTTP request."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from qdecode.server.metrics import Metrics


class TimeRequests:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        arrived, status = time.perf_counter(), 500

        async def note_status(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, note_status)
        finally:
            # The route's pattern, never the client's path.
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.requests[route, status].observe(time.perf_counter() - arrived)
