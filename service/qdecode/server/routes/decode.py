"""POST /decode and POST /decode/batch."""

import asyncio
import re
import time
from collections.abc import Coroutine
from functools import partial
from typing import Any, TypeVar

from fastapi import APIRouter, Request, Response
from python_multipart.multipart import parse_options_header
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from qdecode.decoders.shots import source_of
from qdecode.errors import InputError, quoted
from qdecode.server import openapi
from qdecode.server.decoding import batches, parsing
from qdecode.server.decoding.schemas import BatchReply, BatchRequest, DecodeOptions, ShotReply, ShotRequest
from qdecode.server.decoding.shot_files import FILES
from qdecode.server.forms import Form, explained
from qdecode.server.middleware.exchange import claim_of
from qdecode.server.middleware.problem_details import documented
from qdecode.server.service import Service, service_of

router = APIRouter(tags=["decoding"])

Value = TypeVar("Value")

_JSON = "application/json"
_NOT_A_FORM = "the body is a multipart form, but must be the file itself; use curl's --data-binary"
_JSON_START = re.compile(rb'(?:\xef\xbb\xbf)?\s{0,64}\{\s{0,64}"(?:%b)"' % "|".join(BatchRequest.model_fields).encode())


@router.post("/decode", response_model=ShotReply, responses=documented(404, 413, 415, 422), openapi_extra=openapi.SHOT)
async def decode(request: Request) -> Response:
    """Decodes one shot. A shot that does not converge is still a 200."""
    service = service_of(request)
    if _is_form(request):
        raise HTTPException(415, _NOT_A_FORM)
    body = await _body(service, request)
    reply = request.scope["state"].get("pending")  # from the middleware, if that has made the attempt
    if reply is None:
        arrived = time.perf_counter()
        fields = parsing.with_defaults(parsing.json_object(body), _defaults(request))
        reply = service.attempt(parsing.validated(ShotRequest, fields), arrived)
    if not isinstance(reply, bytes):
        reply = await _unless_client_leaves(request, service.finish(reply, claim_of(request)))
    return Response(reply, media_type=_JSON)


@router.post(
    "/decode/batch",
    response_model=BatchReply,
    responses=documented(404, 413, 415, 422),
    openapi_extra=openapi.BATCH,
)
async def decode_batch(request: Request) -> Response:
    """Decodes many shots on all threads.

    A JSON body gets a JSON reply. Any other body is a file of shots, with the fields in the query, and gets
    one fixed-width binary record for each shot. Several files, such as measurements and their sweep bits, come as the
    parts of a form.
    """
    service = service_of(request)
    body = await _body(service, request)
    return await _unless_client_leaves(request, _batch(service, request, body, time.perf_counter()))


async def _batch(service: Service, request: Request, body: bytearray, arrived: float) -> Response:
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    # `curl -d` calls everything a form; with no code in the query, the body cannot be a file of shots.
    unlabelled = "code" not in request.query_params and body[:64].lstrip().startswith(b"{")
    unlabelled = unlabelled or ("format" not in request.query_params and bool(_JSON_START.match(body)))
    if media_type == _JSON or media_type.endswith("+json") or unlabelled:
        answers = await batches.json_batch(service, body, _defaults(request), arrived, claim_of(request))
        content, media_type, headers = b'{"results":[%b]}' % b",".join(answers.pieces), _JSON, {}
    else:
        fields, framing = parsing.query_fields(request.query_params, framing=True)
        if "code" not in fields:
            raise InputError("a file of shots needs its code in the query, as in /decode/batch?code=b1")
        parts = {str(framing.input): body}
        if _is_form(request):
            parts = await service.engine.run(partial(_form_parts, request.headers["content-type"], body))
            source = source_of({name.removesuffix("_f64"): data for name, data in parts.items()})
            framing = framing.model_copy(update={"input": source})
        resolved = await service.resolve(parsing.validated(DecodeOptions, fields), per_call=[*parts] != ["syndromes"])
        answers = await batches.binary_batch(service, resolved, framing, parts, arrived, claim_of(request), judged=True)
        content, media_type = b"".join(answers.pieces), "application/octet-stream"
        headers = {"X-Qdecode-Digest": resolved.entry.code.digest}
        if answers.doubt:
            headers["X-Qdecode-Warning"] = answers.doubt
    headers["X-Qdecode-Shots"] = str(answers.shots)
    headers["X-Qdecode-Unconverged"] = str(answers.unconverged)
    headers["X-Qdecode-Expired"] = str(answers.expired)
    headers["X-Qdecode-Iterations"] = str(answers.iterations)
    return Response(content, headers=headers, media_type=media_type)


async def _body(service: Service, request: Request) -> bytearray:
    """A wrapped body is refused: where its length happens to fit, the wrapping would be decoded as shots."""
    if (encoding := request.headers.get("content-encoding", "").strip().lower()) not in ("", "identity"):
        detail = f"the body's Content-Encoding is {quoted(encoding)}, but shots are not unpacked; send them as they are"
        raise HTTPException(415, detail, {"Accept-Encoding": "identity"})
    if (coding := request.headers.get("transfer-encoding", "").strip().lower()) not in ("", "chunked"):
        raise HTTPException(501, f"the body's Transfer-Encoding is {quoted(coding)}, but only chunked is undone")
    return await parsing.read_body(
        request, claim_of(request), service.settings.max_body_bytes, "QDECODE_MAX_BODY_BYTES"
    )


def _is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lstrip().lower().startswith("multipart/")


def _form_parts(content_type: str, body: bytearray) -> dict[str, bytearray]:
    def admit(name: str, _: int) -> None:
        if name not in FILES:
            raise HTTPException(415, f"{_NOT_A_FORM}, or name the form's parts {', '.join(FILES)}")

    form = Form(admit)
    with explained():
        form.parser(parse_options_header(content_type)[1].get(b"boundary")).write(bytes(body))
    parts = form.finished()
    if {"soft_measurements", "soft_measurements_f64"} <= parts.keys():
        raise InputError("the form gives soft_measurements twice, but may give it only once")
    return parts


def _defaults(request: Request) -> dict[str, Any]:
    return parsing.query_fields(request.query_params, framing=False)[0] if request.scope["query_string"] else {}


async def _unless_client_leaves(request: Request, work: Coroutine[Any, Any, Value]) -> Value:
    # The body has been read, so the only message left to come is that the client has gone.
    working, leaving = asyncio.create_task(work), asyncio.ensure_future(request.receive())
    try:
        await asyncio.wait([working, leaving], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise ClientDisconnect
        return working.result()
    finally:
        working.cancel()
        leaving.cancel()
