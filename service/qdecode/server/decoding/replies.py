"""Results as JSON, and as binary records."""

from struct import Struct
from typing import Any, NamedTuple

import numpy as np
from pydantic_core import to_json

from qdecode.decoders.bits import byte_count
from qdecode.decoders.decoder import Decoder
from qdecode.decoders.results import BatchResult, Result
from qdecode.errors import InputError, quoted
from qdecode.registry.entry import Entry
from qdecode.server.decoding.schemas import DecodeOptions

_NUMBERS = {
    "converged": "u1",
    "iterations": "<u4",
    "weight": "<f4",
    "gap": "<f4",
    "unsatisfied": "<u4",
    "expired": "u1",
}
_PACKERS = {"u1": Struct("B").pack, "<u4": Struct("<I").pack, "<f4": Struct("<f").pack}


class ResolvedRequest(NamedTuple):
    """A request, with the code and the decoder that will answer it."""

    asked: DecodeOptions
    entry: Entry
    decoder: Decoder


def json_reply(resolved: ResolvedRequest, result: Result, queue_seconds: float, decode_seconds: float) -> bytes:
    reply: dict[str, Any] = {
        "id": resolved.asked.id,
        "code": resolved.entry.name,
        "digest": resolved.entry.code.digest,
        "decoder": resolved.asked.decoder,
        **result.as_dict(),
        "timing": {"queue_us": int(queue_seconds * 1e7) / 10, "decode_us": int(decode_seconds * 1e7) / 10},
    }
    return to_json(reply, inf_nan_mode="null")


class RecordFormat:
    """The fields that `output` lists, side by side with no padding."""

    def __init__(self, resolved: ResolvedRequest, output: str | None) -> None:
        decoder = resolved.decoder
        self._digest = np.frombuffer(bytes.fromhex(resolved.entry.code.digest), np.uint8)
        widths = {
            "correction": byte_count(decoder.num_columns),
            "observables": byte_count(decoder.num_observables),
            **{name: np.dtype(dtype).itemsize for name, dtype in _NUMBERS.items()},
            "digest": len(self._digest),
        }
        default = "observables" if decoder.num_observables else "correction"
        self._fields = [default] if output is None else [name.strip() for name in output.split(",")]
        for index, name in enumerate(self._fields):
            if name not in widths:
                raise InputError(f"output has no field {quoted(name)}; list some of {', '.join(widths)}")
            if name in self._fields[:index]:
                raise InputError(f"output lists {name} twice, but may list it only once")
        if "gap" in self._fields and not decoder.has_gap:
            raise InputError(f"output lists gap, but {resolved.asked.decoder} has none; leave it out")
        self.width = sum(widths[name] for name in self._fields)

    def encode(self, results: BatchResult) -> bytes:
        return np.concatenate([self._bytes(name, results) for name in self._fields], axis=1).tobytes()

    def encode_one(self, result: Result) -> bytes:
        """As `encode`, without NumPy's cost for each call."""
        if len(self._fields) == 1:
            return self._one(self._fields[0], result)
        return b"".join([self._one(name, result) for name in self._fields])

    def _one(self, name: str, result: Result) -> bytes:
        if name in _NUMBERS:
            return _PACKERS[_NUMBERS[name]](getattr(result, name))
        return self._digest.tobytes() if name == "digest" else getattr(result, f"packed_{name}").tobytes()

    def _bytes(self, name: str, results: BatchResult) -> Any:
        if name == "digest":
            return np.broadcast_to(self._digest, (len(results), len(self._digest)))
        if name in _NUMBERS:
            return getattr(results, name).astype(_NUMBERS[name])[:, None].view(np.uint8)
        return getattr(results, f"packed_{name}")
