"""Reads a file or pipe of shots a piece at a time, so that its length does not matter."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdecode.errors import InputError
from qdecode.formats.shots.read import read_shots
from qdecode.formats.shots.table import CHUNK_BYTES, ShotLayout
from qdecode.formats.text.encoding import marked_encoding
from qdecode.model.arrays import Bits

_READ_BYTES = 1 << 19
_UNLIMITED = 1 << 62
_PLACE = re.compile(r"\b(line|shot) (\d+)")
_DETECTORS = re.compile(rb"D\d+")


class Chunk(NamedTuple):
    """Some shots as rows of `b8`."""

    detectors: Bits
    observables: Bits


def read_chunks(stream: io.BufferedIOBase, format: str, bits: int, appended: int, most_shots: int) -> Iterator[Chunk]:
    """Shots of `bits` detectors and `appended` observables, as soon as they are whole.

    >>> [chunk.observables.tolist() for chunk in read_chunks(io.BytesIO(b"001\\n100\\n"), "01", 2, 1, 1)]
    [[[1]], [[0]]]
    """
    layout = ShotLayout(bits, appended, _UNLIMITED)
    read_shots(b"", format, bits, appended, max_bytes=0)  # refuses an unknown format
    before = 0
    for piece, records in _pieces(stream, format, layout, max(1, most_shots // (64 if format == "ptb64" else 1))):
        try:
            yield _parse(piece, format, layout)
        except InputError as error:
            raise InputError(_renumbered(str(error), before)) from error
        before += records


def first_shots(sample: bytes, format: str, bits: int, appended: int, most_shots: int) -> tuple[Bits, int] | None:
    """The first shots of a file's start, and the bytes that they take; None if it does not start with sound ones."""
    layout = ShotLayout(bits, appended, _UNLIMITED)
    with suppress(InputError):
        most = max(1, most_shots // (64 if format == "ptb64" else 1))
        for piece, _ in _pieces(io.BytesIO(sample), format, layout, most):
            return read_shots(piece, format, bits, appended, max_bytes=_UNLIMITED), len(piece)
    return None


def record_bytes(format: str, bits: int) -> int | None:
    """The size of a shot of `b8`, or of 64 shots of `ptb64`; None for the other formats."""
    return {"b8": (bits + 7) // 8, "ptb64": 8 * bits}.get(format)


def _pieces(stream: io.BufferedIOBase, format: str, layout: ShotLayout, most: int) -> Iterator[tuple[bytes, int]]:
    """Runs of whole records, each with their number."""
    stride = record_bytes(format, layout.total)
    if stride == 0:
        raise InputError(f"a shot has no bits, so {format} cannot say how many there are; use hits or dets")
    blocks = iter(lambda: stream.read1(_READ_BYTES), b"")
    rest, size = b"", 0
    for block in blocks if stride or format == "r8" else _plain_text(blocks):
        data, start, size = rest + block, 0, size + len(block)
        ends = np.arange(stride, len(data) + 1, stride) if stride else _record_ends(data, format, layout)
        for first in range(0, len(ends), most):
            some = ends[first : first + most]
            yield data[start : some[-1]], len(some)
            start = some[-1]
        rest = data[start:]
        if len(rest) > 2 * CHUNK_BYTES + 32 * layout.total:  # no record is this long, and its reader will say so
            yield rest, 0
            rest = b""
    if rest and stride:
        unit = "64 shots" if format == "ptb64" else "a shot"
        raise InputError(f"{size} bytes of {format} are not whole shots, as {stride} hold {unit} of {layout}")
    if rest:
        yield rest, 1


def _record_ends(data: bytes, format: str, layout: ShotLayout) -> NDArray[np.intp]:
    values = np.frombuffer(data, np.uint8)
    if format != "r8":
        return np.flatnonzero(values == ord("\n")) + 1
    has_one = values < 255
    return np.flatnonzero(has_one & (np.cumsum(values + has_one, dtype=np.int64) % (layout.total + 1) == 0)) + 1


def _plain_text(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """A byte for each character, and plain newlines."""
    head = next(blocks, b"")
    while len(head) < 4 and not re.fullmatch(rb"[\d\s,]*\n", head) and (more := next(blocks, b"")):
        head += more
    characters = codecs.getincrementaldecoder(marked_encoding(head[:4]) or "latin-1")("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    yield decoder.decode(head).encode("latin-1", "replace")
    for block in blocks:
        yield decoder.decode(block).encode("latin-1", "replace")
    yield decoder.decode(b"", True).encode("latin-1", "replace")


def _parse(piece: bytes, format: str, layout: ShotLayout) -> Chunk:
    detectors = read_shots(piece, format, layout.bits, layout.appended, max_bytes=_UNLIMITED)
    if not layout.appended:
        return Chunk(detectors, detectors[:, :0])
    if format == "dets":
        flips = _DETECTORS.sub(b"", piece).replace(b"L", b"D")
        try:
            return Chunk(detectors, read_shots(flips, format, layout.appended, max_bytes=_UNLIMITED))
        except InputError as error:
            raise InputError(str(error).replace("D", "L").replace("detectors", "observables")) from error
    first_byte, offset = divmod(layout.bits, 8)
    tails = read_shots(piece, format, layout.total, max_bytes=_UNLIMITED)[:, first_byte:]
    flipped = np.unpackbits(tails, axis=1, bitorder="little")[:, offset : offset + layout.appended]
    return Chunk(detectors, np.packbits(flipped, axis=1, bitorder="little"))


def _renumbered(message: str, before: int) -> str:
    """A reader counts from the start of its piece."""
    return _PLACE.sub(lambda place: f"{place[1]} {int(place[2]) + before}", message, count=1)
