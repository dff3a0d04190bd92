"""The first thing that a request meets. It checks, admits and times each one, and answers an easy shot by itself."""

import asyncio
import re
import secrets
import time
from itertools import count

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from qdecode.engine.admission import Claim
from qdecode.errors import QdecodeError
from qdecode.server.decoding import parsing
from qdecode.server.decoding.schemas import ShotRequest
from qdecode.server.middleware.access import PROBES, Access
from qdecode.server.middleware.exchange import Exchange
from qdecode.server.service import PendingShot, Service

_SMALL_BODY = 2**14
_USABLE_ID = re.compile(rb"[\w.:=/+@-]{1,128}").fullmatch
_JSON = (b"content-type", b"application/json")
_WATCHED = PROBES | {"/metrics"}
"""These are answered however busy the server is."""


class FastPathMiddleware:
    def __init__(self, app: ASGIApp, service: Service, access: Access) -> None:
        self._app, self._service, self._access, self._admission = app, service, access, service.admission
        self._small_body = min(_SMALL_BODY, service.settings.max_body_bytes)
        self._ids = map((secrets.token_hex(4).encode() + b"-%d").__mod__, count(1))
        shots, batches = service.admission.shots, service.admission.batches
        self._backlogs = {"/decode": shots, "/decode/batch": batches, "/decode/stream": shots, "/decode/rounds": shots}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        arrived, admission = time.perf_counter(), self._admission
        method, path, headers = scope.get("method", "GET"), scope["path"], dict(scope["headers"])
        if method == "HEAD":  # uvicorn goes by its own scope, and leaves the body out
            scope = {**scope, "method": "GET"}
        request_id = headers.get(b"x-request-id")
        if request_id is None or not _USABLE_ID(request_id):
            request_id = next(self._ids)
        try:
            host, origin = headers.get(b"host", b""), headers.get(b"origin")
            self._access.require(method, path, host, origin, headers.get(b"authorization", b""))
            if path != "/decode" or admission.shots.is_full or not admission.is_open or "surplus" in scope["state"]:
                self._admit(scope)
        except QdecodeError as error:
            return await self._pass_on(scope, receive, send, request_id, arrived, error.with_traceback(None))
        if path == "/decode" and method == "POST" and not scope["query_string"]:
            try:
                first = await receive()
            except asyncio.CancelledError:
                return await self._cut_short(Exchange(scope, send, request_id, Claim(admission)))
            reply = self._attempt(first)
            if isinstance(reply, bytes):
                listed = [(b"content-length", b"%d" % len(reply)), _JSON, (b"x-request-id", request_id)]
                await send({"type": "http.response.start", "status": 200, "headers": listed})
                await send({"type": "http.response.body", "body": reply})
                return self._service.metrics.requests["/decode", 200].observe(time.perf_counter() - arrived)
            receive, scope["state"]["pending"] = _replaying(first, receive), reply
        await self._pass_on(scope, receive, send, request_id, arrived)

    def _admit(self, scope: Scope) -> None:
        """Refuses before the body is read, which is when it costs least."""
        admission, path = self._admission, scope["path"]
        if path in _WATCHED:
            return
        if not admission.is_open:
            raise admission.refusal("draining", "the server is shutting down; try another replica, or again soon")
        if "surplus" in scope["state"]:
            limit = f"{self._service.settings.max_connections} connections (QDECODE_MAX_CONNECTIONS)"
            raise admission.refusal("connections", f"the server has its limit of {limit}; try again soon")
        if path in self._backlogs:
            admission.require_time(self._backlogs[path])

    async def _pass_on(
        self,
        scope: Scope,
        receive: Receive,
        send: Send,
        request_id: bytes,
        arrived: float,
        refusal: QdecodeError | None = None,
    ) -> None:
        is_http, failure = scope["type"] == "http", None
        exchange = Exchange(scope, send, request_id, Claim(self._admission, refusable=is_http))
        try:
            if refusal:
                await exchange.refuse(refusal, receive if self._will_close(scope) else None)
            else:
                await self._app(scope, receive, exchange.send)
        except asyncio.CancelledError:
            await self._cut_short(exchange)
        except Exception as error:  # the application has sent its 500; this puts the request's id beside the cause
            failure = error if is_http or not scope["state"]["protocol"].disconnected else None
        finally:
            exchange.end(arrived, failure)
            if is_http or (exchange.status or 500) >= 400:  # an open stream counts each of its frames
                known: str = scope["path"] if scope["path"] in self._backlogs else "other"
                route: str = getattr(scope.get("route"), "path", known)  # never the client's own text
                self._service.metrics.requests[route, exchange.status or 500].observe(time.perf_counter() - arrived)

    def _will_close(self, scope: Scope) -> bool:
        is_asked = scope["http_version"] == "1.0" or dict(scope["headers"]).get(b"connection", b"").lower() == b"close"
        return is_asked or "surplus" in scope["state"] or not self._admission.is_ready

    async def _cut_short(self, exchange: Exchange) -> None:
        """Only the end of the grace period cancels a request."""
        if exchange.status is None:
            detail = "the server shut down before it could finish (QDECODE_GRACE_SECONDS); send the request again"
            await exchange.refuse(self._admission.refusal("draining", detail))

    def _attempt(self, message: Message) -> bytes | PendingShot | None:
        """FastAPI's layers cost more than an easy shot does. The route takes all the rest, errors included."""
        body = message.get("body")
        if not body or message.get("more_body") or len(body) > self._small_body:
            return None
        arrived = time.perf_counter()
        try:
            request = parsing.validated(ShotRequest, parsing.json_object(body))
            return self._service.attempt(request, arrived, "shortcut")
        except Exception:  # the route meets it again, and explains or logs it
            return None


def _replaying(first: Message, receive: Receive) -> Receive:
    held = [first]

    async def replay() -> Message:
        return held.pop() if held else await receive()

    return replay
