"""From the body and query of an upload to files and choices. Nothing is written to disk."""

from collections.abc import Callable

from fastapi import Request
from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header
from starlette.datastructures import QueryParams

from qdecode.errors import InputError, quoted
from qdecode.formats.choices import CHOICES, Choices
from qdecode.formats.roles import PARTS
from qdecode.model.limits import Limits
from qdecode.server.decoding.parsing import single_values

FORM_PARTS = (*PARTS, "file")


def query_choices(query: QueryParams) -> Choices:
    given = single_values(query)
    if unknown := given.keys() - CHOICES:
        raise InputError(f"the query has no parameter {quoted(min(unknown))}; use {', '.join(CHOICES)}")
    return Choices.from_text(given)


async def read_parts(request: Request, limits: Limits, hold: Callable[[int], None]) -> dict[str, bytearray]:
    """`hold` is told the size of each piece of the body, and may refuse it."""
    media_type, options = parse_options_header(request.headers.get("content-type"))
    if media_type.strip() == b"multipart/form-data":
        form = _Form(limits)
        try:
            parser = form.parser(options.get(b"boundary"))
            async for chunk in request.stream():
                hold(len(chunk))
                parser.write(chunk)
        except FormParserError as error:
            raise InputError(f"the multipart form is malformed ({error}); send it as curl -F does") from error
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


class _Form:
    """Collects the parts of a multipart form as it arrives."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._parts: dict[str, bytearray] = {}
        self._header = bytearray()
        self._disposition: dict[bytes, bytes] = {}
        self._name = ""
        self._unnamed_files: set[str] = set()
        self._is_complete = False

    def parser(self, boundary: bytes | None) -> MultipartParser:
        if not boundary:
            raise InputError("the multipart form has no boundary; let the client set the Content-Type itself")
        return MultipartParser(
            boundary,
            {
                "on_header_field": self._add_to_header,
                "on_header_value": self._add_to_header,
                "on_header_end": self._end_header,
                "on_headers_finished": self._begin_part,
                "on_part_data": self._add_to_part,
                "on_end": self._end,
            },
        )

    def finished(self) -> dict[str, bytearray]:
        if not self._is_complete:
            raise InputError("the multipart form stops before its closing boundary; send all of it")
        # A browser sends an empty part for a file that was not chosen.
        return {name: data for name, data in self._parts.items() if data or name not in self._unnamed_files}

    def _add_to_header(self, data: bytes, start: int, end: int) -> None:
        self._header += data[start:end]

    def _end_header(self) -> None:
        if self._header.lower().startswith(b"content-disposition"):
            self._disposition = parse_options_header(bytes(self._header))[1]
        self._header.clear()

    def _begin_part(self) -> None:
        disposition, self._disposition = self._disposition, {}
        self._name = name = disposition.get(b"name", b"").decode(errors="replace").lower()
        if name in CHOICES:
            raise InputError(f"{name} is a choice and not a file; give it in the query, as in ?{name}=...")
        if name not in FORM_PARTS:
            raise InputError(f"the form has a part named {quoted(name)}; use {', '.join(FORM_PARTS)}")
        if name in self._parts:
            raise InputError(f"the form gives {name} twice, but may give it only once")
        self._parts[name] = bytearray()
        if not disposition.get(b"filename"):
            self._unnamed_files.add(name)

    def _add_to_part(self, data: bytes, start: int, end: int) -> None:
        part = self._parts[self._name]
        self._limits.require("file_bytes", len(part) + end - start, f"{self._name} has at least {{}} bytes")
        part += data[start:end]

    def _end(self) -> None:
        self._is_complete = True
