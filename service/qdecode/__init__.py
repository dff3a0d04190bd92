"""qdecode: decoders for quantum LDPC codes."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from qdecode.errors import InputError, LimitError, QdecodeError, UnknownCodeError

if TYPE_CHECKING:
    from qdecode.client.aio import AsyncClient
    from qdecode.client.sync import Client
    from qdecode.decoders.decoder import Decoder
    from qdecode.decoders.results import BatchResult, Result
    from qdecode.decoders.rounds.decoder import RoundDecoder
    from qdecode.experiments.sinter_plugin import sinter_decoders
    from qdecode.formats.builtin import memory_circuit
    from qdecode.formats.load import load_code

__all__ = [
    "AsyncClient",
    "BatchResult",
    "Client",
    "Decoder",
    "InputError",
    "LimitError",
    "QdecodeError",
    "Result",
    "RoundDecoder",
    "UnknownCodeError",
    "load_code",
    "memory_circuit",
    "sinter_decoders",
]

# Imported on first use: numba takes a second to load, and not every program needs it.
_HOMES = {
    "AsyncClient": "client.aio",
    "BatchResult": "decoders.results",
    "Client": "client.sync",
    "Decoder": "decoders.decoder",
    "Result": "decoders.results",
    "RoundDecoder": "decoders.rounds.decoder",
    "load_code": "formats.load",
    "memory_circuit": "formats.builtin",
    "sinter_decoders": "experiments.sinter_plugin",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'qdecode' has no attribute {name!r}")
    return getattr(import_module(f"qdecode.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
