"""Multipart forms, read in memory."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from python_multipart.exceptions import FormParserError
from python_multipart.multipart import MultipartParser, parse_options_header

from qdecode.errors import InputError


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except FormParserError as error:
        raise InputError(f"the multipart form is malformed ({error}); send it as curl -F does") from error


class Form:
    """Collects the parts of a multipart form as it arrives."""

    def __init__(self, admit: Callable[[str, int], None]) -> None:
        """`admit` is told a part's name and its size so far, and may refuse it."""
        self._admit = admit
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
        self._admit(name, 0)
        if name in self._parts:
            raise InputError(f"the form gives {name} twice, but may give it only once")
        self._parts[name] = bytearray()
        if not disposition.get(b"filename"):
            self._unnamed_files.add(name)

    def _add_to_part(self, data: bytes, start: int, end: int) -> None:
        part = self._parts[self._name]
        self._admit(self._name, len(part) + end - start)
        part += data[start:end]

    def _end(self) -> None:
        self._is_complete = True
