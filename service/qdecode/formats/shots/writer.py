"""Writes Stim's shot formats to a file or pipe, a piece at a time."""

from typing import BinaryIO

import numpy as np

from qdecode.errors import InputError, quoted
from qdecode.formats.shots.read import SHOT_FORMATS
from qdecode.model.arrays import Bits


class ShotWriter:
    """For shots of `bits` bits. `letter` starts each target of the `dets` format."""

    def __init__(self, stream: BinaryIO, format: str, bits: int, letter: str = "L") -> None:
        if format not in SHOT_FORMATS:
            raise InputError(f"format {quoted(format)} is not a shot format; use one of {', '.join(SHOT_FORMATS)}")
        self._stream, self._format, self._bits, self._letter = stream, format, bits, letter
        self._ungrouped = np.zeros((0, bits), np.uint8)

    def write(self, packed: Bits) -> None:
        """Takes rows of `b8`."""
        if self._format == "b8":
            self._stream.write(packed.tobytes())
        else:
            self._stream.write(self._encode(np.unpackbits(packed, axis=1, count=self._bits, bitorder="little")))
        self._stream.flush()

    def finish(self) -> None:
        if len(self._ungrouped):
            raise InputError(f"ptb64 holds shots in groups of 64, but {len(self._ungrouped)} are left over; use b8")

    def _encode(self, rows: Bits) -> bytes:
        if self._format == "01":
            return np.pad(rows + np.uint8(ord("0")), ((0, 0), (0, 1)), constant_values=ord("\n")).tobytes()
        if self._format == "r8":
            return _run_lengths(rows)
        if self._format == "ptb64":
            rows = np.concatenate([self._ungrouped, rows])
            groups = len(rows) // 64
            self._ungrouped = rows[64 * groups :]
            by_bit = rows[: 64 * groups].reshape(groups, 64, self._bits).transpose(0, 2, 1)
            return np.packbits(by_bit, axis=2, bitorder="little").tobytes()
        start, word, between = ("", "", ",") if self._format == "hits" else ("shot", f" {self._letter}", "")
        lines: list[list[str]] = [[] for _ in rows]
        for shot, bit in np.argwhere(rows).tolist():
            lines[shot].append(f"{word}{bit}")
        return "".join(f"{start}{between.join(line)}\n" for line in lines).encode()


def _run_lengths(rows: Bits) -> bytes:
    ones = np.flatnonzero(np.pad(rows, ((0, 0), (0, 1)), constant_values=1))
    full_bytes, remainders = np.divmod(np.diff(ones, prepend=-1) - 1, 255)
    encoded = np.full(len(ones) + full_bytes.sum(), 255, np.uint8)
    encoded[np.cumsum(full_bytes + 1) - 1] = remainders
    return encoded.tobytes()
