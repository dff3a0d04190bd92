"""A round as a binary frame of /decode/rounds: a byte of flags, and then what they name. The clients import this."""

from collections.abc import Callable
from typing import Any

import numpy as np

from qdecode.decoders.bits import byte_count
from qdecode.decoders.shots import RecordSizes
from qdecode.errors import InputError
from qdecode.model.reweights import from_wire

LAST, PEEK, MEASUREMENTS, SOFT_BYTES, SWEEP, REWEIGHTS = 1, 2, 4, 8, 16, 32
SOFT_FLOATS = MEASUREMENTS | SOFT_BYTES


def flags_of(frame: bytes | str) -> int | None:
    """None unless it is a round."""
    return frame[0] if isinstance(frame, bytes) and frame and frame[0] < 2 * REWEIGHTS and not frame[0] & PEEK else None


def read_round(
    frame: bytes, detectors: int, sizes_of: Callable[[], RecordSizes]
) -> tuple[bytes | None, dict[str, Any]]:
    """Its detection events, if it has those, and its other inputs."""
    flags, position = frame[0], 1

    def take(size: int) -> bytes:
        nonlocal position
        position += size
        if position > len(frame):
            raise InputError(
                f"the frame has {len(frame)} bytes, but its flags and the round call for at least {position}"
            )
        return frame[position - size : position]

    events, kind = None, flags & SOFT_FLOATS
    inputs: dict[str, Any] = {}
    if not kind:
        events = take(byte_count(detectors))
    elif kind == MEASUREMENTS:
        inputs["measurements"] = take(byte_count(sizes_of().measurements))
    else:
        dtype = np.dtype("u1" if kind == SOFT_BYTES else "<f8")
        inputs["soft_measurements"] = np.frombuffer(take(dtype.itemsize * sizes_of().measurements), dtype)
    if flags & SWEEP:
        inputs["sweep"] = take(byte_count(sizes_of().sweep_bits))
    if flags & REWEIGHTS:
        inputs["reweights"] = from_wire(frame[position:], None)
    elif position < len(frame):
        raise InputError(f"the frame has {len(frame)} bytes, but its flags and the round call for {position}")
    return events, inputs
