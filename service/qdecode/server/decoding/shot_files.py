"""Files of shots, as a request describes them."""

from typing import NamedTuple

from qdecode.errors import InputError, LimitError
from qdecode.formats.shots.guess import HEAD_BYTES, text_format
from qdecode.formats.shots.plausibility import Reading, describe
from qdecode.formats.shots.read import read_shots
from qdecode.inputs import NOISE
from qdecode.model.arrays import Bits
from qdecode.server.decoding.replies import ResolvedRequest
from qdecode.server.decoding.schemas import Framing


class ShotFile(NamedTuple):
    shots: Bits
    doubt: str | None
    """Why they may have been misread."""


def read_shot_file(
    data: bytes | bytearray, framing: Framing, resolved: ResolvedRequest, max_bytes: int, *, judged: bool
) -> ShotFile:
    """Where the file fits only another format, or the other value of `appended_observables`, the error says so."""
    decoder, format, is_named = resolved.decoder, framing.format, "format" in framing.model_fields_set
    if not is_named:
        bits = decoder.num_checks + framing.appended_observables * decoder.num_observables
        format = text_format(bytes(data[:HEAD_BYTES]), bits) or format
    model = decoder._shot_model(resolved.entry.code.priors is not None or bool(resolved.asked.given(NOISE)))
    sample, used = bytes(data[: model.sample_bytes]), Reading(format, framing.appended_observables)

    def read(appended: bool) -> Bits:
        return read_shots(data, format, decoder.num_checks, appended * decoder.num_observables, max_bytes=max_bytes)

    try:
        return ShotFile(read(used.appended), model.doubt(sample, len(data), used, is_named) if judged else None)
    except LimitError:
        raise
    except InputError as error:
        other = model.likelier(sample, len(data), used, has_failed=True)
        if other and other.format != format:
            raise InputError(f"{error}; the data looks like {describe(other)}, so say that in the query") from error
        try:
            read(not used.appended)
        except InputError:
            raise error from None
        if used.appended:
            raise InputError(f"{error}; the data fits without observables, so drop appended_observables") from error
        raise InputError(f"{error}; if each shot ends with its observables, add appended_observables=true") from error
