"""The CSV that a sweep adds to, and resumes from."""

import codecs
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from qdecode.errors import InputError, quoted
from qdecode.experiments.stats_reader import COLUMNS, added_up, read_stats, sinter


class StatsFile:
    def __init__(self, stream: BinaryIO | None, totals: dict[str, Any] | None = None) -> None:
        """With `totals`, the stream already holds the header and those rows. Without a stream, nothing is written."""
        self._stream = stream
        self.totals = totals or {}
        """`sinter.TaskStats` by strong id."""
        if totals is None:
            self._write(sinter.CSV_HEADER)

    def add(self, stats: Any) -> None:
        self._write(stats.to_csv_line())
        earlier = self.totals.get(stats.strong_id)
        self.totals[stats.strong_id] = stats if earlier is None else earlier + stats

    def _write(self, line: str) -> None:
        if self._stream is not None:
            self._stream.write(f"{line}\n".encode())
            self._stream.flush()


@contextmanager
def resumed(path: Path, warn: Callable[[str], None]) -> Iterator[StatsFile]:
    """Opens or makes the file. A last row that was cut short is dropped, and its shots are run again."""
    if path.exists() and not path.is_file():
        with path.open("wb") as pipe:
            yield StatsFile(pipe)
        return
    name = quoted(str(path), 200)
    with path.open("a+b") as stream:
        _lock(stream, name)
        stream.seek(0)
        data = stream.read()
        if not data.strip():
            stream.truncate(0)
            yield StatsFile(stream)
            return
        whole, _, last = data.rpartition(b"\n")
        try:
            rows, is_cut = read_stats(data, str(path)), False
        except InputError:
            if not (whole and last):
                raise
            rows, is_cut = read_stats(whole, str(path)), True
        totals = added_up(rows)
        _require_plain(data, name)
        if is_cut:
            warn(f"The last row of {name} was cut short, and is dropped")
            stream.truncate(len(whole) + 1)
        elif last:
            stream.write(b"\n")
        yield StatsFile(stream, totals)


def _require_plain(data: bytes, name: str) -> None:
    """Rows are added as sinter writes them, so they must stand under its own header."""
    headers = [line for line in data.removeprefix(codecs.BOM_UTF8).splitlines() if b"strong_id" in line.lower()]
    if not headers or re.sub(rb'[ "]', b"", headers[-1]).lower() != ",".join(COLUMNS).encode():
        raise InputError(f"rows cannot be added to {name}; save it as UTF-8 with just the columns {','.join(COLUMNS)}")


def _lock(stream: BinaryIO, name: str) -> None:
    """Two sweeps with one seed would count the same shots twice."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise InputError(f"another sweep is writing to {name}; give each its own file, and merge them") from error
        except OSError:  # some network file systems have no locks
            return
