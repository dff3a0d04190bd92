"""Thin ways into a `Decoder`, for the package's own use."""

from typing import Any

import numpy as np

from qdecode.decoders.backends.interface import LARGEST_QUICK_SIZE
from qdecode.decoders.deadline import Deadline
from qdecode.decoders.decoder import Decoder
from qdecode.decoders.results import BatchResult, Result
from qdecode.kernels.deadlines import NONE

ATTEMPT_MICROSECONDS = 300
"""About the most that an attempt takes."""
_LARGEST_IN_LANES, _MOST_SHOTS = 8_000, 128
"""Past these many edges, even an easy shot is too much work for an attempt."""
_DIGITS = bytes((code - ord("0")) % 256 for code in range(256))


def decode_packed(decoder: Decoder, shot: bytes) -> Result:
    """One b8 shot."""
    data = np.frombuffer(shot, np.uint8)
    result = decoder._single_shot.decode(data, True, NONE, True) if decoder._single_shot else None
    return result or decoder.decode_batch(data[None], bit_packed=True)[0]


def attempt_search(decoder: Decoder, shot: bytes) -> Result | None:
    """`decode_packed`, if it ends within the time of an attempt."""
    single_shot = decoder._single_shot
    if not single_shot or single_shot.size > LARGEST_QUICK_SIZE:
        return None
    result = single_shot.decode(np.frombuffer(shot, np.uint8), True, Deadline(ATTEMPT_MICROSECONDS).cell, True)
    return None if result is None or result.expired else result


def attempt(decoder: Decoder, syndrome: Any, defects: Any) -> Result | None:
    """The answer, if it takes little work."""
    single_shot = decoder._single_shot
    if single_shot and single_shot.size <= LARGEST_QUICK_SIZE:
        if type(syndrome) is str and defects is None:  # the kernel checks it, and the full way explains a fault
            fired = np.frombuffer(syndrome.encode("ascii", "replace").translate(_DIGITS), np.uint8)
        else:
            fired = decoder._reader.either(syndrome, defects)
        return single_shot.decode(fired, False, NONE, False)
    if decoder._problem.checks.nnz > _LARGEST_IN_LANES:
        return None
    result = decoder.decode(syndrome, defects=defects, deadline_us=ATTEMPT_MICROSECONDS)
    return None if result.expired else result


def attempt_packed(decoder: Decoder, shot: bytes) -> Result | None:
    """The answer for one b8 shot, if it takes little work. It leaves a malformed shot to the full way too."""
    single_shot = decoder._single_shot
    if single_shot and single_shot.size <= LARGEST_QUICK_SIZE:
        return single_shot.decode(np.frombuffer(shot, np.uint8), True, NONE, False)
    return None


def has_one_shot(decoder: Decoder) -> bool:
    return decoder._single_shot is not None


def attempt_batch(decoder: Decoder, shots: Any) -> BatchResult | None:
    """The answers for a few b8 shots, except those that are `expired`."""
    if decoder._problem.checks.nnz > _LARGEST_IN_LANES or len(shots) > _MOST_SHOTS:
        return None
    return decoder.decode_batch(shots, bit_packed=True, deadline_us=ATTEMPT_MICROSECONDS)


def at_known_rate(decoder: Decoder, p: float | None) -> Decoder | None:
    """`with_noise(p=p)`, if that needs no work."""
    return decoder if p is None else decoder._by_rate.get(p)


def decode_few(decoder: Decoder, shots: Any, deadline: Deadline) -> BatchResult:
    """`decode_batch` for b8 shots, by the quicker way if there is just one."""
    single_shot = decoder._single_shot if len(shots) == 1 else None
    result = single_shot.decode(shots[0], True, deadline.cell, True) if single_shot else None
    if result is None:
        return decoder.decode_batch(shots, bit_packed=True, deadline_us=deadline)
    return BatchResult(result._layout, result._record[None])
