"""From the body and query of an upload to files and choices. Nothing is written to disk."""

from collections.abc import Callable
from functools import partial

from fastapi import Request
from python_multipart.multipart import parse_options_header
from starlette.datastructures import QueryParams

from qdecode.errors import InputError, quoted
from qdecode.formats.choices import CHOICES, Choices
from qdecode.formats.roles import FILES
from qdecode.model.limits import Limits
from qdecode.server.decoding.parsing import single_values
from qdecode.server.forms import Form, explained

FORM_PARTS = FILES


def query_choices(query: QueryParams) -> Choices:
    given = single_values(query)
    if unknown := given.keys() - CHOICES:
        raise InputError(f"the query has no parameter {quoted(min(unknown))}; use {', '.join(CHOICES)}")
    return Choices.from_text(given)


async def read_parts(request: Request, limits: Limits, hold: Callable[[int], None]) -> dict[str, bytearray]:
    """`hold` is told the size of each piece of the body, and may refuse it."""
    media_type, options = parse_options_header(request.headers.get("content-type"))
    if media_type.strip() == b"multipart/form-data":
        form = Form(partial(_admit, limits))
        with explained():
            parser = form.parser(options.get(b"boundary"))
            async for chunk in request.stream():
                hold(len(chunk))
                parser.write(chunk)
        return form.finished()

    declared = request.headers.get("content-length", "")
    if declared.isdecimal():
        limits.require("file_bytes", int(declared), "the file has {} bytes")
    body = bytearray()
    async for chunk in request.stream():
        limits.require("file_bytes", len(body) + len(chunk), "the file has at least {} bytes")
        hold(len(chunk))
        body += chunk
    if not body:
        raise InputError("the body is empty; send a file, as curl -T does, or a multipart form")
    return {"file": body}


def _admit(limits: Limits, name: str, size: int) -> None:
    if name in CHOICES:
        raise InputError(f"{name} is a choice and not a file; give it in the query, as in ?{name}=...")
    if name not in FORM_PARTS:
        raise InputError(f"the form has a part named {quoted(name)}; use {', '.join(FORM_PARTS)}")
    limits.require("file_bytes", size, f"{name} has at least {{}} bytes")
