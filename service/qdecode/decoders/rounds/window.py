"""A few consecutive rounds, as a problem of their own."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from qdecode.decoders.bits import byte_count
from qdecode.decoders.decoder import Decoder
from qdecode.decoders.inline import attempt_search, decode_packed
from qdecode.decoders.results import Result
from qdecode.decoders.rounds.timeline import Slab, merged
from qdecode.model.arrays import Matrix
from qdecode.model.code import Code


class Window:
    """Detectors and observables are the bits of Python integers, the window's first detector lowest.

    Its first `committed` columns are the errors that begin in the rounds that it commits.
    """

    def __init__(self, decoder: Decoder, effects: Matrix, committed: int, committed_detectors: int) -> None:
        self.decoder, self.committed_detectors = decoder, committed_detectors
        self._committed, self._starts, self._bits = committed, effects.indptr, effects.indices
        self._seen, self._bytes = (1 << decoder.num_checks) - 1, byte_count(decoder.num_checks)

    def decode(self, pending: int, attempt: bool) -> tuple[int, int, Result] | None:
        """Returns the detectors and the observables that the committed errors flip, with the decoder's result.

        An `attempt` returns None unless that takes little work.
        """
        shot = (pending & self._seen).to_bytes(self._bytes, "little")
        result = attempt_search(self.decoder, shot) if attempt else decode_packed(self.decoder, shot)
        if result is None:
            return None
        flipped = 0
        for column in result.correction[: self._committed].nonzero()[0].tolist():
            for bit in self._bits[self._starts[column] : self._starts[column + 1]].tolist():
                flipped ^= 1 << bit
        observables = self.decoder.num_observables
        return flipped >> observables, flipped & (1 << observables) - 1, result


def sliding_window(slabs: Sequence[Slab], commit: int, decoder: str, options: Mapping[str, Any]) -> Window:
    """Errors that reach past the window are seen only as far as it goes, but are committed whole."""
    starts = np.cumsum([0, *(slab.size for slab in slabs)])
    width = max(starts[-1], *(start + slab.checks.shape[1] for start, slab in zip(starts, slabs, strict=False)))
    checks = _stacked(
        sparse.csr_array((s.checks.data, s.checks.indices + start, s.checks.indptr), shape=(len(s.priors), width))
        for start, s in zip(starts, slabs, strict=False)
    )
    observables, priors = _stacked(slab.observables for slab in slabs), np.concatenate([slab.priors for slab in slabs])
    committed = sum(len(slab.priors) for slab in slabs[:commit])
    seen = checks[:, : starts[-1]]
    later = merged(seen[committed:], observables[committed:], priors[committed:])
    matrices = {
        "h": sparse.csr_array(_stacked([seen[:committed], later[0]]).T),
        "observables": sparse.csr_array(_stacked([observables[:committed], later[1]]).T),
    }
    code = Code("dem", matrices, np.concatenate([priors[:committed], later[2]]))
    effects = sparse.csr_array(sparse.hstack([observables[:committed], checks[:committed]]))
    return Window(Decoder(code, decoder=decoder, options=options), effects, committed, int(starts[commit]))


def whole_window(code: Code, decoder: str, options: Mapping[str, Any]) -> Window:
    """The model as it was given, so that the answer is the whole-shot decoder's."""
    effects = sparse.csr_array(sparse.vstack([code.matrices["observables"], code.matrices["h"]]).T)
    whole = Decoder(code, decoder=decoder, options=options)
    return Window(whole, effects, whole.num_columns, whole.num_checks)


def _stacked(matrices: Any) -> Matrix:
    return sparse.csr_array(sparse.vstack(list(matrices)), dtype=np.uint8)
