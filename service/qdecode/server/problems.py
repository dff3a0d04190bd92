"""Errors as RFC 9457 problem objects. This is the one place that maps them to statuses."""

from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from pydantic import BaseModel
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from qdecode.errors import InputError, LimitError, QdecodeError, UnknownCodeError, quoted

MEDIA_TYPE = "application/problem+json"

_STATUSES: dict[type[QdecodeError], int] = {UnknownCodeError: 404, LimitError: 413, InputError: 422}


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


def problem(status: int, detail: str) -> Problem:
    # A file name or a header can bring in a lone surrogate, which UTF-8 cannot carry.
    detail = detail.encode("utf-8", "backslashreplace").decode()
    return Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)


def problem_for(error: QdecodeError) -> Problem:
    return problem(next((_STATUSES[kind] for kind in type(error).__mro__ if kind in _STATUSES), 500), str(error))


def respond(body: Problem, headers: Any = None) -> Response:
    return Response(body.model_dump_json(), body.status, headers, MEDIA_TYPE)


def documented(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """A route's error replies, for the OpenAPI description."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": HTTPStatus(status).phrase, "content": content} for status in statuses}


def install(app: FastAPI) -> None:
    @app.exception_handler(QdecodeError)
    async def ours(request: Request, error: QdecodeError) -> Response:
        return respond(problem_for(error))

    @app.exception_handler(HTTPException)
    async def routing(request: Request, error: HTTPException) -> Response:
        path = quoted(request.scope["path"])
        details = {
            404: f"there is no route {path}; /docs lists the routes",
            405: f"{path} does not take {request.method}; use {(error.headers or {}).get('Allow')}",
        }
        return respond(problem(error.status_code, details.get(error.status_code, error.detail)), error.headers)

    @app.exception_handler(ClientDisconnect)
    async def left(request: Request, error: ClientDisconnect) -> Response:
        return respond(problem(400, "the connection closed before the reply was ready"))

    @app.exception_handler(Exception)
    async def unexpected(request: Request, error: Exception) -> Response:
        return respond(problem(500, "the server failed on this request; its log has the cause"))
