"""Moves shots from a file through a decoder, and predictions or a count to another file."""

import io
import sys
import time
from collections.abc import Generator, Iterator
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple, Self, cast

import numpy as np
from numpy.typing import NDArray

from qdecode.cli.common import TABLE_FORMATS, note, written
from qdecode.cli.decode_backends import Backend
from qdecode.cli.decode_tables import TableWriter
from qdecode.cli.post_selection import PostSelection
from qdecode.cli.progress import advancing
from qdecode.errors import InputError, quoted
from qdecode.formats.shots.chunks import Chunk, read_chunks, record_bytes
from qdecode.formats.shots.guess import HEAD_BYTES, text_format
from qdecode.formats.shots.plausibility import Reading, ShotModel, describe
from qdecode.formats.shots.read import SHOT_FORMATS
from qdecode.formats.shots.writer import ShotWriter
from qdecode.model.arrays import Bits
from qdecode.outputs import OUTPUTS
from qdecode.results import BatchResult


@dataclass
class Totals:
    shots: int = 0
    unconverged: int = 0
    mistakes: int | None = None
    """The shots with a wrong observable, where the true flips are known."""
    seconds: float = 0.0
    discards: int = 0
    """Those that post-selection took out. Their mistakes are not counted."""

    def add(self, batch: BatchResult, flips: Bits, discarded: NDArray[np.bool_]) -> None:
        self.shots += len(batch)
        self.unconverged += int((~batch.converged).sum())
        self.discards += int(discarded.sum())
        if self.mistakes is not None:
            self.mistakes += int(((batch.packed_observables != flips).any(axis=1) & ~discarded).sum())


class _Sampled(io.BufferedIOBase):
    """A file or pipe that keeps its first bytes, and learns its size."""

    def __init__(self, stream: io.BufferedIOBase, most: int, size: int | None) -> None:
        self._stream, self._most, self.size = stream, most, size
        self.sample = self._unread = b""
        self._position = 0

    @property
    def is_sampled(self) -> bool:
        return len(self.sample) >= self._most

    def head(self) -> bytes:
        """What has arrived so far. It is read again afterwards."""
        self._unread = self.read1(HEAD_BYTES)
        return self._unread

    def read1(self, size: int = -1, /) -> bytes:
        if self._unread:
            block, self._unread = self._unread, b""
            return block
        block = self._stream.read1(size)
        self.sample += block[: self._most - len(self.sample)]
        self._position += len(block)
        self.size = self.size if block else self._position
        return block


class ShotFile(NamedTuple):
    name: str
    format: str
    is_assumed: bool
    """Whether neither a flag nor its suffix names the format."""

    @classmethod
    def named(cls, name: str, format: str | None, default: str) -> Self:
        suffix = Path(name).suffix[1:]
        format = format or (suffix if suffix in SHOT_FORMATS else None)
        return cls(name, (format or default).lower(), format is None)

    def chunks(
        self, bits: int, appended: int, most_shots: int, flags: str, model: ShotModel | None = None
    ) -> Generator[Chunk, None, None]:
        """`flags` are those that say how it is laid out. With a `model`, a file that seems misread gets a warning."""
        where = "standard input" if self.name == "-" else quoted(self.name, 200)
        with nullcontext(sys.stdin.buffer) if self.name == "-" else Path(self.name).open("rb") as stream:
            reader = _Sampled(cast(io.BufferedIOBase, stream), model.sample_bytes if model else 0, self._size())
            used, is_due = Reading(self.format, bool(appended)), model is not None

            def judge() -> None:
                if model and (doubt := model.doubt(reader.sample, reader.size, used, not self.is_assumed)):
                    note(f"Warning: in {where}, {doubt}; check {flags}")

            try:
                if self.is_assumed and (self.format == "b8" or model):
                    used = used._replace(format=text_format(reader.head(), bits + appended) or self.format)
                for chunk in read_chunks(reader, used.format, bits, appended, most_shots):
                    if is_due and reader.is_sampled:
                        is_due = False
                        judge()
                    yield chunk
            except InputError as error:
                other = model and model.likelier(reader.sample, reader.size, used, has_failed=True)
                hint = f"it looks like {describe(other)}, so " if other else ""
                raise InputError(f"in {where}, read as {used.format}, {error}; {hint}check {flags}") from error
            if is_due:
                judge()

    def _size(self) -> int | None:
        return Path(self.name).stat().st_size if self.name != "-" and Path(self.name).is_file() else None

    def shot_count(self, bits: int) -> float | None:
        """Where the file's size tells it."""
        size = self._size()
        stride = bits + 1 if self.format == "01" else record_bytes(self.format, bits)
        return size / stride * (64 if self.format == "ptb64" else 1) if size and stride else None


def run(
    backend: Backend,
    shots: ShotFile,
    appended: bool,
    truth: ShotFile | None,
    out: str,
    format: str | None,
    as_json: bool,
    selection: PostSelection | None,
) -> Totals:
    """Writes predictions in `format`; without one, the count of mistakes, unless JSON is to take its place."""
    if format is None and not backend.observables:
        raise InputError("the code has no observables to count mistakes on; register or load it with them")
    trailing = backend.observables if appended else 0
    totals = Totals(mistakes=0 if (truth or trailing) and not backend.corrections else None)
    expected = shots.shot_count(backend.checks + trailing)
    flags = "--in_format and --in_includes_appended_observables"
    chunks = shots.chunks(backend.checks, trailing, backend.shots_at_once, flags, backend.model)
    if truth is not None:
        chunks = _with_flips(chunks, truth.chunks(0, backend.observables, backend.shots_at_once, "--obs_in_format"))
    shares_terminal = format is not None and out == "-" and sys.stdout.isatty()
    bar = nullcontext(lambda *_: None) if shares_terminal else advancing("Decoding")
    with written(out) as stream, closing(chunks), selection.begun() if selection else nullcontext() as selector:
        answer = OUTPUTS["correction" if backend.corrections else "observables"]
        drops = selection is not None and selection.drops
        writer = (
            _writer(stream, format.lower(), backend, answer.name, selection is not None and not drops)
            if format
            else None
        )
        with bar as report:
            for detectors, flips in chunks:
                began = time.perf_counter()
                batches = backend.decode(detectors)
                totals.seconds += time.perf_counter() - began
                for batch, own_flips in zip(
                    batches, np.split(flips, np.cumsum(list(map(len, batches[:-1])), dtype=int)), strict=True
                ):
                    discarded = selector.discarded(batch) if selector else np.zeros(len(batch), bool)
                    totals.add(batch, own_flips, discarded)
                    shown, marks = (batch[~discarded], discarded[~discarded]) if drops else (batch, discarded)
                    if isinstance(writer, TableWriter):
                        writer.write(shown, marks)
                    elif writer:
                        writer.write(getattr(shown, answer.stored_as))
                report(f"{totals.shots:,} shots", totals.shots / expected if expected else None)
        if isinstance(writer, ShotWriter):
            writer.finish()
        elif not writer and not (as_json and out == "-"):
            stream.write(f"{totals.mistakes} / {totals.shots - totals.discards}\n".encode())
    return totals


def _writer(stream: BinaryIO, format: str, backend: Backend, answer: str, marks: bool) -> ShotWriter | TableWriter:
    if format in TABLE_FORMATS:
        return TableWriter(stream, format, backend.fields or [answer], marks=marks)
    bits, letter = (backend.columns, "M") if backend.corrections else (backend.observables, "L")
    return ShotWriter(stream, format, bits, letter)


def _with_flips(chunks: Iterator[Chunk], truth: Generator[Chunk, None, None]) -> Generator[Chunk, None, None]:
    held: Bits | None = None
    shots = 0
    with closing(truth):
        for detectors, _ in chunks:
            while held is None or len(held) < len(detectors):
                if (more := next(truth, None)) is None:
                    found = shots + (0 if held is None else len(held))
                    raise InputError(f"--obs_in ends after {found:,} shots, but --in has more; give files that match")
                held = more.observables if held is None else np.concatenate([held, more.observables])
            yield Chunk(detectors, held[: len(detectors)])
            held, shots = held[len(detectors) :], shots + len(detectors)
        if (held is not None and len(held)) or any(len(more.observables) for more in truth):
            raise InputError(f"--in ends after {shots:,} shots, but --obs_in has more; give files that match")
