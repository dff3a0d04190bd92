"""Attempts: decoding that is short enough for a server's event loop. Each says what is left, so that none is redone."""

from typing import Any

import numpy as np

from qdecode.decoders import bits
from qdecode.decoders.backends.interface import LARGEST_QUICK_SIZE, Resume
from qdecode.decoders.deadline import Deadline
from qdecode.decoders.decoder import Decoder
from qdecode.kernels.deadlines import NONE
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits
from qdecode.model.reweights import Reweights
from qdecode.results import BatchResult, Result

ATTEMPT_MICROSECONDS = 300
"""About the most that an attempt takes."""
_LARGEST_IN_LANES, _MOST_SHOTS = 8_000, 128
"""Past these many edges, even an easy shot is too much work for an attempt."""
_DIGITS = bytes((code - ord("0")) % 256 for code in range(256))


def attempt(decoder: Decoder, syndrome: Any, defects: Any) -> Result | Resume | None:
    """The answer; or the rest of the work; or None if it must be decoded from the start."""
    single_shot = decoder._single_shot
    if single_shot and single_shot.size <= LARGEST_QUICK_SIZE:
        if type(syndrome) is str and defects is None:  # the kernel checks it, and the full way explains a fault
            fired = np.frombuffer(syndrome.encode("ascii", "replace").translate(_DIGITS), np.uint8)
        else:
            fired = decoder._reader.either(syndrome, defects)
        return single_shot.begin(fired, False, NONE)
    if single_shot or decoder._problem.checks.nnz > _LARGEST_IN_LANES:
        return None
    result = decoder.decode(syndrome, defects=defects, deadline_us=ATTEMPT_MICROSECONDS)
    return None if result.expired else result


def attempt_packed(decoder: Decoder, shot: bytes) -> Result | Resume | None:
    """`attempt` for one b8 shot. It leaves a malformed one to the full way too."""
    single_shot = decoder._single_shot
    if single_shot and single_shot.size <= LARGEST_QUICK_SIZE:
        return single_shot.begin(np.frombuffer(shot, np.uint8), True, NONE)
    return None


def attempt_batch(decoder: Decoder, shots: Bits) -> BatchResult | None:
    """The answers for a few b8 shots, side by side in the lanes, except those that are `expired`."""
    if len(shots) == 1 and decoder._single_shot:  # that is `attempt_packed`'s
        return None
    if decoder._problem.checks.nnz > _LARGEST_IN_LANES or len(shots) > _MOST_SHOTS:
        return None
    return decoder.decode_batch(shots, bit_packed=True, deadline_us=ATTEMPT_MICROSECONDS)


def finish_batch(decoder: Decoder, shots: Bits, tried: BatchResult | None, deadline: Deadline) -> BatchResult:
    """Decodes the shots that `attempt_batch` left."""
    if tried is None:
        if len(shots) == 1:
            return as_batch(decode_packed(decoder, shots.tobytes(), deadline.cell))
        return decoder.decode_batch(shots, bit_packed=True, deadline_us=deadline)
    records = tried._record.copy()
    records[tried.expired] = finish_batch(decoder, shots[tried.expired], None, deadline)._record
    return BatchResult(tried._layout, records)


def decode_packed(decoder: Decoder, shot: bytes, deadline: Array = NONE) -> Result:
    """One b8 shot, however long it takes."""
    data = np.frombuffer(shot, np.uint8)
    found = decoder._single_shot.begin(data, True, deadline) if decoder._single_shot else None
    if found is None:
        return decoder._run(bits.widen(decoder._reader.packed(data[None])), {}, deadline, 1)[0]
    return found if isinstance(found, Result) else found(deadline)


def decode_reweighted(decoder: Decoder, shot: bytes, columns: Array, priors: Array) -> Result:
    """One b8 shot, with other priors for these columns."""
    data = np.frombuffer(shot, np.uint8)
    found = decoder._reweighted_shot(data, True, columns, priors, NONE)
    if found is None:
        return decoder._run(bits.widen(data[None]), {"reweights": Reweights.of_table(columns, priors[None])}, NONE, 1)[
            0
        ]
    return found


def as_batch(result: Result) -> BatchResult:
    return BatchResult(result._layout, result._record[None])


def at_known_rate(decoder: Decoder, p: float | None) -> Decoder | None:
    """`with_noise(p=p)`, if that needs no work."""
    return decoder if p is None else decoder._by_rate.get(p)
