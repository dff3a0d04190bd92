"""qdecode: decoders for quantum LDPC codes and for circuit-level noise.

`Decoder` decodes in this process, `RoundDecoder` as rounds arrive, and `Client` on a server.

Examples:
    >>> import qdecode
    >>> circuit = qdecode.memory_circuit("surface5-memory")
    >>> syndromes = circuit.compile_detector_sampler().sample(100)
    >>> qdecode.Decoder.from_detector_error_model(circuit).decode_batch(syndromes).observables.shape
    (100, 1)
"""

from importlib import import_module
from typing import TYPE_CHECKING

from qdecode.errors import (
    BusyError,
    ConflictError,
    ForbiddenError,
    InputError,
    LimitError,
    MissingExtraError,
    QdecodeError,
    ServerError,
    StoreError,
    TimedOutError,
    TokenError,
    UnknownCodeError,
    UnreachableError,
)

if TYPE_CHECKING:
    from qdecode.client.aio import AsyncClient, AsyncRounds, AsyncStream
    from qdecode.client.sync import Client, Rounds, Stream
    from qdecode.decoders.decoder import Decoder
    from qdecode.decoders.rounds.decoder import RoundDecoder
    from qdecode.decoders.rounds.stream import RoundStream
    from qdecode.experiments.sinter_plugin import sinter_decoders
    from qdecode.formats.builtin import memory_circuit
    from qdecode.formats.load import load_code
    from qdecode.learning.learn import learn_priors
    from qdecode.model.code import Code
    from qdecode.model.limits import Limits
    from qdecode.model.loss import loss_reweights
    from qdecode.outputs import Stage
    from qdecode.results import BatchResult, Commit, Result

    __version__: str

__all__ = [
    "AsyncClient",
    "AsyncRounds",
    "AsyncStream",
    "BatchResult",
    "BusyError",
    "Client",
    "Code",
    "Commit",
    "ConflictError",
    "Decoder",
    "ForbiddenError",
    "InputError",
    "LimitError",
    "Limits",
    "MissingExtraError",
    "QdecodeError",
    "Result",
    "RoundDecoder",
    "RoundStream",
    "Rounds",
    "ServerError",
    "Stage",
    "StoreError",
    "Stream",
    "TimedOutError",
    "TokenError",
    "UnknownCodeError",
    "UnreachableError",
    "learn_priors",
    "load_code",
    "loss_reweights",
    "memory_circuit",
    "sinter_decoders",
]

# Imported on first use: numba takes a second to load, and not every program needs it.
_HOMES = {
    "AsyncClient": "client.aio",
    "AsyncRounds": "client.aio",
    "AsyncStream": "client.aio",
    "BatchResult": "results",
    "Client": "client.sync",
    "Code": "model.code",
    "Commit": "results",
    "Decoder": "decoders.decoder",
    "Limits": "model.limits",
    "Result": "results",
    "RoundDecoder": "decoders.rounds.decoder",
    "RoundStream": "decoders.rounds.stream",
    "Rounds": "client.sync",
    "Stage": "outputs",
    "Stream": "client.sync",
    "learn_priors": "learning.learn",
    "load_code": "formats.load",
    "loss_reweights": "model.loss",
    "memory_circuit": "formats.builtin",
    "sinter_decoders": "experiments.sinter_plugin",
}

if not TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("qdecode")
        if name not in _HOMES:
            raise AttributeError(f"module 'qdecode' has no attribute {name!r}")
        return getattr(import_module(f"qdecode.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
