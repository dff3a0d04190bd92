"""Results as JSON, and as binary records."""

import math
from collections.abc import Callable, Mapping
from struct import Struct
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_json

from qdecode.decoders.decoder import Decoder
from qdecode.outputs import ASKED, IN_RECORDS, Layout, Output, listed_outputs
from qdecode.registry.entry import Entry
from qdecode.results import BatchResult, Result
from qdecode.server.decoding.schemas import DecodeOptions, Framing


class ResolvedRequest(NamedTuple):
    """A request, with the code and the decoder that will answer it."""

    asked: DecodeOptions
    entry: Entry
    decoder: Decoder
    inputs: Mapping[str, Any] = MappingProxyType({})
    """The records and the noise that go with each call. Without any, `decoder` has the request's noise."""


def json_reply(resolved: ResolvedRequest, fields: dict[str, Any], queue_seconds: float, decode_seconds: float) -> bytes:
    """`fields` are those of `Result.as_dict`."""
    reply: dict[str, Any] = {
        "id": resolved.asked.id,
        "code": resolved.entry.name,
        "digest": resolved.entry.code.digest,
        "decoder": resolved.asked.decoder,
        **fields,
        "timing": {"queue_us": int(queue_seconds * 1e7) / 10, "decode_us": int(decode_seconds * 1e7) / 10},
    }
    return to_json(reply, inf_nan_mode="null")


class RecordFormat:
    """The fields that `output` lists, side by side with no padding."""

    def __init__(self, resolved: ResolvedRequest, framing: Framing) -> None:
        decoder, output, is_measured = resolved.decoder, framing.output, framing.input != "syndromes"
        self._digest = bytes.fromhex(resolved.entry.code.digest)
        default = "observables" if decoder.num_observables else "correction"
        self.names = names = (
            [default]
            if output is None
            else listed_outputs(output, resolved.asked.decoder, ["digest"], is_measured=is_measured)
        )
        self._fields = [IN_RECORDS.get(name) for name in names]
        """None is the digest."""
        self.details = dict.fromkeys(ASKED.intersection(names), True)
        """The inputs that these fields need."""
        self._encoders = [self._encoder(field) for field in self._fields]
        layout = Layout(decoder.num_columns, decoder.num_observables)
        self.width = sum(
            field.wire_dtype.itemsize * math.prod(field.shape(layout)) if field else len(self._digest)
            for field in self._fields
        )

    def encode(self, results: BatchResult) -> bytes:
        return np.concatenate([self._bytes(field, results) for field in self._fields], axis=1).tobytes()

    def encode_one(self, result: Result) -> bytes:
        """As `encode`, without NumPy's cost for each call."""
        if len(self._encoders) == 1:
            return self._encoders[0](result)
        return b"".join([encode(result) for encode in self._encoders])

    def _encoder(self, field: Output[Any, Any] | None) -> Callable[[Result], bytes]:
        if field is None:
            return lambda _: self._digest
        read, dtype = getattr(Result, field.stored_as).func, field.wire_dtype
        if field.kind.width:
            return lambda result: read(result).astype(dtype, copy=False).tobytes()
        pack = Struct("<" + dtype.char).pack
        return lambda result: pack(read(result))

    def _bytes(self, field: Output[Any, Any] | None, results: BatchResult) -> Any:
        if field is None:
            return np.broadcast_to(np.frombuffer(self._digest, np.uint8), (len(results), len(self._digest)))
        rows = getattr(results, field.stored_as).astype(field.wire_dtype, copy=False)
        return (rows if field.kind.width else rows[:, None]).view(np.uint8)
