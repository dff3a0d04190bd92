"""Compiles every kernel, or loads it from the cache."""

from collections.abc import Callable

from qdecode.decoders.decoder import Decoder
from qdecode.decoders.options import DECODERS


def warm_kernels(report: Callable[[str], None] = lambda name: None) -> None:
    """Kernels take the same types for every problem, so a small one compiles them for all."""
    for name in DECODERS:
        report(name)
        decoder = Decoder.from_code("steane", decoder=name)
        decoder.decode([1, 0, 1])
        decoder.decode_batch([[1, 0, 1]], trace=True, posteriors=True)
