"""One of our decoders behind sinter's interface."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from qdecode.experiments.extras import optional

if TYPE_CHECKING:
    import sinter

    from qdecode.decoders.decoder import Decoder
    from qdecode.model.arrays import Bits
else:
    sinter = optional("sinter", "sinter")


@dataclass
class SinterDecoder(sinter.Decoder):  # type: ignore[misc]
    decoder: str
    options: dict[str, Any]

    def compile_decoder_for_dem(self, *, dem: Any) -> "_Compiled":
        # Only sinter's workers decode, so only they wait for numba.
        from qdecode.decoders.decoder import Decoder

        return _Compiled(Decoder.from_detector_error_model(dem, decoder=self.decoder, options=self.options))


@dataclass
class _Compiled(sinter.CompiledDecoder):  # type: ignore[misc]
    decoder: "Decoder"

    def decode_shots_bit_packed(self, *, bit_packed_detection_event_data: "Bits") -> "Bits":
        return self.decoder.decode_batch(bit_packed_detection_event_data, bit_packed=True).packed_observables
