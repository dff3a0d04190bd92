"""Stim's shot formats. Stim itself reads them only from a path, and holds the GIL while it does."""

from collections.abc import Callable

import numpy as np

from qdecode.errors import InputError, quoted
from qdecode.formats.shots.table import CHUNK_BYTES, ShotLayout, set_bits
from qdecode.formats.shots.text import read_01, read_dets, read_hits
from qdecode.model.arrays import Bits


def read_shots(data: bytes | bytearray, format: str, bits: int, appended: int = 0, *, max_bytes: int) -> Bits:
    """The shots of a file as `b8`: uint8 of shape [shots, ceil(bits / 8)], C-contiguous and writable.

    Each shot holds `bits` detectors and then `appended` observables, which are dropped. `max_bytes` limits
    the size of the result. A `bytearray` of plain `b8` is not copied.

    >>> read_shots(b"0,9\\n\\n", "hits", 10, max_bytes=100).tolist()
    [[1, 2], [0, 0]]
    """
    if format not in _READERS:
        raise InputError(f"format {quoted(format)} is not a shot format; use one of {', '.join(_READERS)}")
    if bits < 0 or appended < 0:
        raise InputError(f"a shot cannot have {bits} detectors and {appended} observables; use 0 or more")
    layout = ShotLayout(bits, appended, max_bytes)
    return _READERS[format](data, layout) if data else layout.blank(0)


def _read_b8(data: bytes | bytearray, layout: ShotLayout) -> Bits:
    stride = (layout.total + 7) // 8
    if stride == 0 or len(data) % stride:
        raise InputError(
            f"the b8 data has {len(data)} bytes, which is not a whole number of shots: "
            f"a shot of {layout} takes {stride}"
        )
    records = np.frombuffer(data, np.uint8).reshape(-1, stride)
    layout.admit(len(records))
    if layout.total % 8:
        last_bytes, first_illegal = records[:, -1], 1 << layout.total % 8
        if last_bytes.max() >= first_illegal:
            raise InputError(
                f"shot {(last_bytes >= first_illegal).argmax()} has padding bits set: "
                f"a shot has {layout}, and the rest of its last byte must be 0"
            )
    if not layout.appended:
        return records if records.flags.writeable else records.copy()
    shots = records[:, : layout.width].copy()
    if layout.bits % 8:
        shots[:, -1] &= (1 << layout.bits % 8) - 1
    return shots


def _read_ptb64(data: bytes | bytearray, layout: ShotLayout) -> Bits:
    stride = 8 * layout.total
    if stride == 0 or len(data) % stride:
        raise InputError(
            f"the ptb64 data has {len(data)} bytes, which is not a whole number of groups: "
            f"64 shots of {layout} take {stride}"
        )
    groups = np.frombuffer(data, np.uint8).reshape(-1, layout.total, 8)
    shots = layout.blank(64 * len(groups))
    step = max(1, CHUNK_BYTES // stride)
    for start in range(0, len(groups), step):
        by_bit = np.unpackbits(groups[start : start + step, : layout.bits], axis=2, bitorder="little")
        by_shot = np.ascontiguousarray(by_bit.transpose(0, 2, 1)).reshape(64 * len(by_bit), layout.bits)
        shots[64 * start : 64 * (start + step)] = np.packbits(by_shot, axis=1, bitorder="little")
    return shots


def _read_r8(data: bytes | bytearray, layout: ShotLayout) -> Bits:
    """A byte is that many zeros and, below 255, a one. Each shot is closed by a one past its last bit."""
    runs = np.frombuffer(data, np.uint8)
    chunks = [runs[start : start + CHUNK_BYTES] for start in range(0, len(runs), CHUNK_BYTES)]
    length = sum(int(chunk.sum(dtype=np.int64)) + int(np.count_nonzero(chunk < 255)) for chunk in chunks)
    period = layout.total + 1
    shots = layout.blank(-(-length // period))
    position = closed = 0
    for chunk in chunks:
        has_one = chunk < 255
        ends = position + np.cumsum(chunk + has_one, dtype=np.int64)
        shot, bit = np.divmod(ends[has_one] - 1, period)
        closes = bit == layout.total
        expected = closed + np.cumsum(closes) - closes
        if (faults := shot != expected).any():
            raise InputError(f"shot {expected[faults.argmax()]} of the r8 data runs past its end: a shot has {layout}")
        set_bits(shots, shot, bit, layout)
        position, closed = int(ends[-1]), closed + int(closes.sum())
    if closed != len(shots):
        raise InputError(f"the r8 data ends inside shot {closed}: a shot has {layout}")
    return shots


_READERS: dict[str, Callable[[bytes | bytearray, ShotLayout], Bits]] = {
    "01": read_01,
    "b8": _read_b8,
    "r8": _read_r8,
    "hits": read_hits,
    "dets": read_dets,
    "ptb64": _read_ptb64,
}
SHOT_FORMATS = tuple(_READERS)
