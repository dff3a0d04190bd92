"""The shot formats that are text: `01`, `hits` and `dets`."""

import codecs
import io
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdecode.errors import InputError, quoted
from qdecode.formats.shots.table import CHUNK_BYTES, ShotLayout, set_bits
from qdecode.formats.text.encoding import marked_encoding
from qdecode.model.arrays import Bits

_NEWLINE, _SPACE, _ZERO = b"\n 0"
_MOST_DIGITS = 12
BETWEEN_BITS = " \t,;[]()"
"""A line of `01` may be written as a list is printed."""


def read_01(data: bytes | bytearray, layout: ShotLayout) -> Bits:
    packed, count = [], 0
    for first_line, block in _blocks(data, layout):
        characters = np.frombuffer(block.translate(None, BETWEEN_BITS.encode()), np.uint8)
        is_newline = characters == _NEWLINE
        ends = np.flatnonzero(is_newline)
        values = characters - np.uint8(_ZERO)
        if (faults := (values > 1) & ~is_newline).any():
            line = first_line + np.searchsorted(ends, faults.argmax())
            found = quoted(chr(characters[faults.argmax()]))
            raise InputError(f"line {line} holds {found}, but the 01 format allows only 0 and 1")
        lengths = np.diff(ends, prepend=-1) - 1
        if (faults := (lengths != layout.total) & (lengths > 0)).any():
            at = faults.argmax()
            raise InputError(f"line {first_line + at} has {lengths[at]} bits, but a shot has {layout}")
        shots = int(np.count_nonzero(lengths == layout.total))
        layout.admit(count := count + shots)
        rows = values[~is_newline].reshape(shots, layout.total)
        packed.append(np.packbits(rows[:, : layout.bits], axis=1, bitorder="little"))
    return np.concatenate([layout.blank(0), *packed])


def read_hits(data: bytes | bytearray, layout: ShotLayout) -> Bits:
    shots = layout.blank(sum(block.count(b"\n") for _, block in _blocks(data, layout)))
    for first_line, block in _blocks(data, layout):
        words = _Words.split(block, first_line)
        index = words.numbers(skip=0)
        words.refuse(index < 0, "but a line of hits is a list of indices, such as 3,17")
        words.refuse(index >= layout.total, f"but a shot has {layout}, counted from 0")
        words.refuse(_repeats(words.line * layout.total + index), "which it has listed already")
        set_bits(shots, words.line - 1, index, layout)
    return shots


def read_dets(data: bytes | bytearray, layout: ShotLayout) -> Bits:
    shots = layout.blank(sum(block.count(b"shot") for _, block in _blocks(data, layout)))
    count = 0
    for first_line, block in _blocks(data, layout):
        words = _Words.split(block, first_line)
        letters = [words.characters.take(words.start + at, mode="clip") for at in range(4)]
        is_shot = np.all([letters[at] == b"shot"[at] for at in range(4)], axis=0) & (words.length == 4)
        opens_line = np.diff(words.line, prepend=0) > 0
        words.refuse(is_shot != opens_line, "but a line of dets is the word shot and then its targets")
        index = words.numbers(skip=1)
        is_detector = letters[0] == ord("D")
        is_target = (is_detector | (letters[0] == ord("L"))) & (index >= 0)
        words.refuse(~is_shot & ~is_target, "but a target is a detector or an observable, such as D3 or L0")
        words.refuse(is_detector & (index >= layout.bits), f"but there are {layout.bits} detectors, from D0")
        shot = count + np.cumsum(is_shot) - 1
        repeated = np.zeros_like(is_detector)
        repeated[is_detector] = _repeats((shot * layout.bits + index)[is_detector])
        words.refuse(repeated, "which it has listed already")
        set_bits(shots, shot[is_detector], index[is_detector], layout)
        count += int(is_shot.sum())
    return shots


def _blocks(data: bytes | bytearray, layout: ShotLayout) -> Iterator[tuple[int, bytes]]:
    """Runs of whole lines, each line closed by a plain newline, with the number of the run's first line."""
    characters = codecs.getincrementaldecoder(marked_encoding(bytes(data[:4])) or "latin-1")("replace")
    decoder = io.IncrementalNewlineDecoder(characters, translate=True)
    longest = CHUNK_BYTES + 2 * _MOST_DIGITS * layout.total
    line, rest = 1, b""
    for start in range(0, len(data), CHUNK_BYTES):
        stop = start + CHUNK_BYTES
        text = rest + decoder.decode(data[start:stop], stop >= len(data)).encode("latin-1", "replace")
        cut = text.rfind(b"\n") + 1
        block, rest = text[:cut], text[cut:]
        if block:
            yield line, block
            line += block.count(b"\n")
        if len(rest) > longest:
            raise InputError(f"line {line} is over {longest:,} characters long, but a shot has {layout}")
    if rest:
        yield line, rest + b"\n"


class _Words(NamedTuple):
    """The runs of characters between blanks and commas."""

    characters: Bits
    start: NDArray[np.int64]
    length: NDArray[np.int64]
    line: NDArray[np.int64]

    @classmethod
    def split(cls, block: bytes, first_line: int) -> "_Words":
        characters = np.frombuffer(block.translate(bytes.maketrans(b",\t", b"  ")), np.uint8)
        is_newline = characters == _NEWLINE
        edges = np.flatnonzero(np.diff(is_newline | (characters == _SPACE), prepend=True))
        start, stop = edges[::2], edges[1::2]
        line = first_line + np.searchsorted(np.flatnonzero(is_newline), start)
        return cls(characters, start, stop - start, line)

    def numbers(self, skip: int) -> NDArray[np.int64]:
        """Each word's value after its first `skip` characters, or -1 where that is no whole number."""
        valid = (self.length > skip) & (self.length <= skip + _MOST_DIGITS)
        value = np.zeros(len(self.start), np.int64)
        for at in range(skip, int(self.length.max(initial=0, where=valid))):
            digit = self.characters.take(self.start + at, mode="clip") - np.uint8(_ZERO)
            inside = at < self.length
            valid &= ~inside | (digit < 10)
            value = np.where(inside, 10 * value + digit, value)
        return np.where(valid, value, -1)

    def refuse(self, faults: NDArray[np.bool_], reason: str) -> None:
        if faults.any():
            at = faults.argmax()
            word = self.characters[self.start[at] :][: self.length[at]].tobytes().decode("latin-1")
            raise InputError(f"line {self.line[at]} holds {quoted(word)}, {reason}")


def _repeats(keys: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Which keys have come before."""
    order = np.argsort(keys, kind="stable")
    repeated = np.zeros(len(keys), np.bool_)
    repeated[order[1:]] = np.diff(keys[order]) == 0
    return repeated
