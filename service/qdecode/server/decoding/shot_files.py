"""Files of shots, as a request describes them."""

from qdecode.decoders.decoder import Decoder
from qdecode.errors import InputError, LimitError
from qdecode.formats.shots.guess import HEAD_BYTES, text_format
from qdecode.formats.shots.read import read_shots
from qdecode.model.arrays import Bits
from qdecode.server.decoding.schemas import Framing


def read_shot_file(data: bytes | bytearray, framing: Framing, decoder: Decoder, max_bytes: int) -> Bits:
    """Where the file fits only the other value of `appended_observables`, the error says so."""

    format = framing.format
    if "format" not in framing.model_fields_set:
        bits = decoder.num_checks + framing.appended_observables * decoder.num_observables
        format = text_format(bytes(data[:HEAD_BYTES]), bits) or format

    def read(appended: bool) -> Bits:
        return read_shots(data, format, decoder.num_checks, appended * decoder.num_observables, max_bytes=max_bytes)

    try:
        return read(framing.appended_observables)
    except LimitError:
        raise
    except InputError as error:
        try:
            read(not framing.appended_observables)
        except InputError:
            raise error from None
        if framing.appended_observables:
            raise InputError(f"{error}; the data fits without observables, so drop appended_observables") from error
        raise InputError(f"{error}; if each shot ends with its observables, add appended_observables=true") from error
