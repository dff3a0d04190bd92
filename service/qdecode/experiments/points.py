"""One point of a sweep: a code, its noise and a decoder."""

import hashlib
import json
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdecode.decoders.decoder import Decoder
from qdecode.errors import InputError
from qdecode.experiments.sampling import Sampler
from qdecode.experiments.specs import DecoderSpec, code_metadata
from qdecode.experiments.variants import expanded, variants
from qdecode.experiments.versions import version_of
from qdecode.model.arrays import Bits, Floats
from qdecode.model.code import DEFAULT_P, Code
from qdecode.results import BatchResult


@dataclass(frozen=True)
class Point:
    code: Code
    error_type: str | None
    p: float | None
    decoder: DecoderSpec
    metadata: dict[str, Any]

    @cached_property
    def strong_id(self) -> str:
        """Rows with the same one are added up. It leaves out the seed, so that machines' files merge."""
        return self._strong_id(self.decoder.version)

    def other_versions(self, rows: Iterable[Any]) -> list[Any]:
        """Those of the `sinter.TaskStats` that count this point under another version of its decoder."""
        decoder = str(self.decoder)
        own = (row for row in rows if row.decoder == decoder and row.json_metadata == self.metadata)
        return [row for row in own if self.strong_id != row.strong_id == self._strong_id(version_of(row) or 1)]

    def new_decoder(self) -> Decoder:
        name, options = self.decoder
        return Decoder(self.code, error_type=self.error_type, p=self.p, decoder=name, options=options)

    def seeded(self, seed: int) -> tuple[int, int]:
        """Alike for all decoders."""
        return seed, int(_hash(self.code.digest, self.error_type, self.p), 16)

    @property
    def block_shots(self) -> int:
        """Each block of this many shots has a seed of its own, so that a sweep can resume at any shot."""
        return min(16384, max(256, 2**24 // max(1, self.code.problem(self.error_type).checks.nnz) // 256 * 256))

    def _strong_id(self, version: int) -> str:
        later = [version] if version > 1 else []  # version 1 keeps the ids of qdecode 0.1.0
        return _hash(self.code.digest, self.error_type, self.p, str(self.decoder), self.metadata, *later)


def grid(
    codes: Sequence[str],
    decoders: Iterable[DecoderSpec],
    rates: Iterable[float],
    error_type: str | None = None,
    distances: Sequence[int] = (),
    rounds: Sequence[str] = (),
) -> list[Point]:
    """Every code at every rate with every decoder. With no rates, each code has its own noise."""
    points, decoders, rates = {}, list(decoders), list(rates)
    for p in rates:
        if not 0 <= p <= 1:
            raise InputError(f"p is {p}, but a probability must be from 0 to 1")
    for text in expanded(codes):
        for code, left, metadata in variants(text, rates, distances, rounds):
            resolved = code.resolve(error_type)
            own_rates: Sequence[float | None] = left or [DEFAULT_P if code.priors is None else None]
            for rate, decoder in product(own_rates, decoders):
                noise = {name: value for name, value in (("p", rate), ("error_type", resolved)) if value is not None}
                point = Point(code, resolved, rate, decoder, code_metadata(text) | metadata | noise)
                points[point.strong_id] = point
    return list(points.values())


class Block(NamedTuple):
    """What became of a run of shots."""

    failed: NDArray[np.bool_]
    converged: NDArray[np.bool_]
    iterations: NDArray[np.int64]
    error_probability: Floats | None
    """None too where there is no observable, since a failure is then another thing."""
    sampling_seconds: float
    seconds: float


class Trial:
    """A point's shots under one seed: an endless sequence, which is the same for every decoder."""

    def __init__(self, point: Point, seed: int) -> None:
        self._decoder, self._seed, self.block_shots = point.new_decoder(), point.seeded(seed), point.block_shots
        self._sampler = Sampler(point.code.problem(point.error_type), point.p)

    def run(self, start: int, stop: int) -> Block:
        """Decodes the shots from `start` to `stop`, which lie in one block."""
        began = time.perf_counter()
        block, offset = divmod(start, self.block_shots)
        syndromes, flips = self._sampler.sample(self.block_shots, (block, *self._seed))
        sampled, wanted = time.perf_counter(), slice(offset, offset + stop - start)
        results = self._decoder.decode_batch(syndromes[wanted], bit_packed=True)
        failed = failures(results, flips[wanted])
        chances = results.error_probability if self._decoder.num_observables else None
        return Block(
            failed, results.converged, results.iterations, chances, sampled - began, time.perf_counter() - began
        )


def failures(results: BatchResult, flips: Bits) -> NDArray[np.bool_]:
    """Without observables, `flips` are the errors."""
    found = results.packed_observables if results._layout.observables else results.packed_correction
    return np.asarray((found != flips).any(axis=1) | ~results.converged)


def _hash(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
