"""A few consecutive rounds, as a problem of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from qdecode.decoders.backends.auto.exact.backend import ExactBackend
from qdecode.decoders.backends.interface import Resume
from qdecode.decoders.bits import byte_count, word_count
from qdecode.decoders.decoder import Decoder
from qdecode.decoders.fast_path import attempt_packed, decode_packed, decode_reweighted
from qdecode.decoders.rounds.timeline import Timeline, joined_errors, merged, stacked
from qdecode.kernels.commits import add_effects
from qdecode.kernels.compiler.jit import direct
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Matrix
from qdecode.model.code import Code
from qdecode.model.problem import Problem
from qdecode.results import Result


class Origins(NamedTuple):
    """Of a window's columns."""

    kinds: Array
    starts: Array
    """For each of its rounds, the slab, and where that slab's errors begin."""
    columns: Array
    """The column that each of those errors went to."""


Changes: TypeAlias = tuple[Array, Array] | None
"""Some columns of a window, in order, and their priors in one shot."""


class Window:
    """Detectors and observables are the bits of Python integers, the window's first detector lowest.

    Its first columns are the errors that begin in the rounds that it commits, and `effects` has a row for each.
    """

    def __init__(self, decoder: Decoder, effects: Matrix, committed_detectors: int, origins: Origins | None) -> None:
        """Without `origins`, its columns are the model's."""
        self.origins = origins
        self.decoder, self.effects, self.committed_detectors = decoder, effects, committed_detectors
        self._starts, self._bits = effects.indptr.astype(np.uint32), effects.indices.astype(np.uint32)
        self._seen, self._bytes = (1 << decoder.num_checks) - 1, byte_count(decoder.num_checks)
        self._words, self._observables = word_count(effects.shape[1]), decoder.num_observables
        self._correction_start, words = decoder._backend.layout.correction_start, np.empty(0, np.int64)
        self._add_effects = direct(add_effects, words, 0, self._starts, self._bits, words)
        is_exact = isinstance(decoder._backend, ExactBackend) and decoder._problem.committed is not None
        self.assessor = decoder._message_passing() if is_exact else None
        """An exact sum counts the rounds that the next window sees better. Message passing tells places apart."""

    def error_probability(self, result: Result, pending: int, changes: Changes) -> float | None:
        return (self._decode(self.assessor, pending, changes) if self.assessor else result).error_probability

    def decode(self, pending: int, changes: Changes) -> Result:
        return self._decode(self.decoder, pending, changes)

    def _decode(self, decoder: Decoder, pending: int, changes: Changes) -> Result:
        shot = (pending & self._seen).to_bytes(self._bytes, "little")
        return decode_packed(decoder, shot) if changes is None else decode_reweighted(decoder, shot, *changes)

    def attempt(self, pending: int) -> Result | Resume | None:
        return attempt_packed(self.decoder, (pending & self._seen).to_bytes(self._bytes, "little"))

    def flips(self, result: Result) -> tuple[int, int]:
        """The detectors and the observables that a result's committed errors flip."""
        words = np.zeros(self._words, np.int64)
        self._add_effects(result._record, self._correction_start, self._starts, self._bits, words)
        flipped = int.from_bytes(words.tobytes(), "little")
        return flipped >> self._observables, flipped & (1 << self._observables) - 1


@dataclass(frozen=True, eq=False)
class _WindowCode(Code):
    horizon: int | None = None
    committed: int | None = None

    def _pose(self, error_type: str | None) -> Problem:
        return replace(super()._pose(error_type), horizon=self.horizon, committed=self.committed)


def sliding_window(
    timeline: Timeline, kinds: Sequence[int], commit: int, decoder: str, options: Mapping[str, Any]
) -> Window:
    """Errors that reach past the window are seen only as far as it goes, but are committed whole.

    Doubt is borne in the later half of the rounds that follow the commit, which the next window sees better.
    """
    slabs, span = [timeline.slabs[kind] for kind in kinds], timeline.span
    starts = np.cumsum([0, *(slab.size for slab in slabs)])
    checks, observables, priors = joined_errors(slabs)
    committed = sum(len(slab.priors) for slab in slabs[:commit])
    seen = checks[:, : starts[-1]]
    later, rows = merged(seen[committed:], observables[committed:], priors[committed:])
    matrices = {
        "h": sparse.csr_array(stacked([seen[:committed], later.checks]).T),
        "observables": sparse.csr_array(stacked([observables[:committed], later.observables]).T),
    }
    horizon = min(commit + max(span, (len(slabs) - commit + 1) // 2), len(slabs))
    code = _WindowCode(
        "dem",
        matrices,
        np.concatenate([priors[:committed], later.priors]),
        horizon=int(starts[horizon]),
        committed=int(starts[commit]) if commit < len(slabs) else None,
    )
    effects = sparse.csr_array(sparse.hstack([observables[:committed], checks[:committed]]))
    errors = np.cumsum([0, *(len(slab.priors) for slab in slabs)])
    origins = Origins(np.array(kinds), errors, np.append(np.arange(committed), committed + rows))
    return Window(Decoder(code, decoder=decoder, options=options), effects, int(starts[commit]), origins)


def whole_window(code: Code, decoder: str, options: Mapping[str, Any]) -> Window:
    """The model as it was given, so that the answer is the whole-shot decoder's."""
    effects = sparse.csr_array(sparse.vstack([code.matrices["observables"], code.matrices["h"]]).T)
    whole = Decoder(code, decoder=decoder, options=options)
    return Window(whole, effects, whole.num_checks, None)
