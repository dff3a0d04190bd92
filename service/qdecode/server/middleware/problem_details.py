"""Errors as RFC 9457 problem objects. This is the one place that maps them to statuses."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response, WebSocket
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from qdecode.errors import (
    BusyError,
    ConflictError,
    ForbiddenError,
    InputError,
    LimitError,
    QdecodeError,
    StoreError,
    TimedOutError,
    TokenError,
    UnknownCodeError,
    quoted,
)

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[QdecodeError], int] = {
    TokenError: 401,
    ForbiddenError: 403,
    UnknownCodeError: 404,
    ConflictError: 409,
    LimitError: 413,
    InputError: 422,
    BusyError: 503,
    TimedOutError: 504,
    StoreError: 507,
}
_STREAMS = "/decode/stream", "/decode/rounds"
HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


class ProblemDetails(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


def encodable(text: str) -> str:
    """A file or a header can bring in a lone surrogate, which UTF-8 cannot carry."""
    return text.encode("utf-8", "backslashreplace").decode()


def problem(status: int, detail: str) -> ProblemDetails:
    return ProblemDetails(title=HTTPStatus(status).phrase, status=status, detail=encodable(detail))


FAILED = problem(500, "the server failed on this request; its log has the cause")


def status_of(error: QdecodeError) -> int:
    return next((_STATUSES[kind] for kind in type(error).__mro__ if kind in _STATUSES), 500)


def problem_for(error: QdecodeError) -> ProblemDetails:
    return problem(status_of(error), str(error))


def respond(body: ProblemDetails, headers: Any = None) -> Response:
    return Response(body.model_dump_json(), body.status, headers, MEDIA_TYPE)


def response_for(error: QdecodeError) -> Response:
    body = problem_for(error)
    return respond(body, HEADERS.get(body.status))


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's error replies, for the OpenAPI description."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def _pattern(request: Request) -> str | None:
    return getattr(request.scope.get("route"), "path", None)


def install(app: FastAPI) -> None:
    @app.exception_handler(QdecodeError)
    async def ours(request: Request, error: QdecodeError) -> Response:
        return response_for(error)

    @app.exception_handler(HTTPException)
    async def routing(request: Request, error: HTTPException) -> Response:
        path = quoted(request.scope["path"])
        headers = dict(error.headers or {})
        # Starlette names the methods of only the first route with this path.
        if error.status_code == 405 and (methods := app.openapi()["paths"].get(_pattern(request))):
            headers["Allow"] = ", ".join([*methods, *["head"] * ("get" in methods)]).upper()
        if error.status_code == 404 and request.scope["path"] in _STREAMS:
            detail = (
                f"{path} is a WebSocket, but the request is no handshake; if it passed a proxy, let that upgrade it"
            )
            return respond(problem(426, detail), {"Upgrade": "websocket", "Connection": "Upgrade"})
        details = {
            404: f"there is no route {path}; /docs lists the routes",
            405: f"{path} does not take {request.method}; use {headers.get('Allow')}",
        }
        return respond(problem(error.status_code, details.get(error.status_code, error.detail)), headers)

    @app.websocket("/{path:path}")
    async def no_stream(socket: WebSocket) -> None:
        detail = f"there is no WebSocket at {quoted(socket.scope['path'])}; use {' or '.join(_STREAMS)}"
        await socket.send_denial_response(respond(problem(404, detail)))

    @app.exception_handler(ClientDisconnect)
    async def left(request: Request, error: ClientDisconnect) -> Response:
        return respond(problem(400, "the connection closed before the reply was ready"))

    @app.exception_handler(Exception)
    async def unexpected(request: Request, error: Exception) -> Response:
        return respond(FAILED)
