"""Reads the files or pipes of a command's shots side by side, a piece at a time."""

import io
import sys
import zipfile
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import Any, NamedTuple, Self, cast

import numpy as np
from scipy import sparse

from qdecode.cli.common import note
from qdecode.decoders.shots import RecordSizes, Shots
from qdecode.errors import InputError, quoted
from qdecode.formats.shots.chunks import Chunk, read_chunks, record_bytes
from qdecode.formats.shots.guess import HEAD_BYTES, text_format
from qdecode.formats.shots.plausibility import Reading, ShotModel, describe
from qdecode.formats.shots.read import SHOT_FORMATS
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits
from qdecode.model.reweights import read_reweights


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


class Sizes(NamedTuple):
    """What the shots must fit."""

    checks: int
    columns: int
    observables: int
    model: ShotModel
    records: RecordSizes | None
    """Where the shots are measurements."""


class Inputs(NamedTuple):
    source: str
    """`syndromes`, `measurements` or `soft_measurements`."""
    shots: ShotFile
    appended: bool = False
    sweep: ShotFile | None = None
    reweights: str | None = None
    truth: ShotFile | None = None

    def expected(self, sizes: Sizes) -> float | None:
        if sizes.records is None:
            return self.shots.shot_count(sizes.checks + self.appended * sizes.observables)
        return self.shots.shot_count(sizes.records.measurements * (1 if self.source == "measurements" else 8))

    def batches(self, sizes: Sizes, most: int) -> Generator[tuple[Shots, Bits | None], None, None]:
        """Each with its true flips, where a file gives them."""
        flag = "--in" if self.source == "syndromes" else f"--{self.source}"
        with ExitStack() as cleanup:
            followers = {
                name: _Follower(cleanup.enter_context(closing(pieces)), f"--{name}", flag)
                for name, pieces in self._beside(sizes, most)
            }
            for rows, appended in cleanup.enter_context(closing(self._main(sizes, most))):
                beside = {name: follower.take(len(rows)) for name, follower in followers.items()}
                flips = beside.pop("obs_in", appended if self.appended else None)
                if "reweights" in beside:
                    beside["reweights"] = read_reweights(beside["reweights"], sizes.columns, len(rows))
                yield Shots({self.source: rows, **beside}, {}), flips
            for follower in followers.values():
                follower.finish()

    def _main(self, sizes: Sizes, most: int) -> Generator[Chunk, None, None]:
        if sizes.records is None:
            flags = "--in_format and --in_includes_appended_observables"
            return self.shots.chunks(sizes.checks, self.appended * sizes.observables, most, flags, sizes.model)
        if sizes.records.sweep_bits and not self.sweep:
            note(f"Warning: the circuit has {sizes.records.sweep_bits} sweep bits, which are all 0 without --sweep")
        if self.source == "measurements":
            return self.shots.chunks(sizes.records.measurements, 0, most, "--in_format")
        return _soft_chunks(self.shots.name, sizes.records, most)

    def _beside(self, sizes: Sizes, most: int) -> Iterator[tuple[str, Generator[Any, None, None]]]:
        if self.sweep and sizes.records:
            chunks = self.sweep.chunks(sizes.records.sweep_bits, 0, most, "--sweep_format")
            yield "sweep", (chunk.detectors for chunk in chunks)
        if self.reweights:
            yield "reweights", _sparse_rows(self.reweights, most)
        if self.truth:
            yield (
                "obs_in",
                (chunk.observables for chunk in self.truth.chunks(0, sizes.observables, most, "--obs_in_format")),
            )


def _soft_chunks(name: str, sizes: RecordSizes, most: int) -> Generator[Chunk, None, None]:
    if Path(name).suffix.lower() != ".npy":
        try:
            yield from ShotFile(name, "b8", False).chunks(8 * sizes.measurements, 0, most, "the file")
        except InputError as error:
            raise InputError(
                f"{quoted(name, 200)} must have {sizes.measurements} bytes for each shot, or be a .npy"
            ) from error
        return
    try:
        values = np.atleast_2d(np.load(name, mmap_mode="r"))
    except (ValueError, EOFError) as error:
        raise InputError(f"{quoted(name, 200)} holds no array of numbers; write it with numpy.save") from error
    for start in range(0, len(values), most):
        rows = sizes.soft(values[start : start + most], is_batch=True)
        yield Chunk(rows, rows[:, :0])


def _sparse_rows(name: str, most: int) -> Generator[Any, None, None]:
    try:
        matrix = sparse.csr_array(sparse.load_npz(name))
        matrix.check_format()
    except (ValueError, LookupError, EOFError, AttributeError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{quoted(name, 200)} holds no sparse matrix; write it with scipy.sparse.save_npz") from error
    for start in range(0, matrix.shape[0], most):
        yield matrix[start : start + most]


class _Follower:
    """A file that must have a row for each shot of another."""

    def __init__(self, pieces: Iterator[Array], flag: str, leader: str) -> None:
        self._pieces, self._flag, self._leader = pieces, flag, leader
        self._held: Any = None
        self._taken = 0

    def take(self, count: int) -> Any:
        while self._held is None or self._held.shape[0] < count:
            if (more := next(self._pieces, None)) is None:
                found = self._taken + (0 if self._held is None else self._held.shape[0])
                raise InputError(
                    f"{self._flag} ends after {found:,} shots, but {self._leader} has more; give files that match"
                )
            stack: Any = sparse.vstack if sparse.issparse(more) else np.concatenate
            self._held = more if self._held is None else stack([self._held, more])
        taken, self._held, self._taken = self._held[:count], self._held[count:], self._taken + count
        return taken

    def finish(self) -> None:
        if (self._held is not None and self._held.shape[0]) or any(more.shape[0] for more in self._pieces):
            raise InputError(
                f"{self._leader} ends after {self._taken:,} shots, but {self._flag} has more; give files that match"
            )
