"""For the `qldpc` package: pass `decoder=QldpcDecoder`, or a `functools.partial` of it."""

from typing import Any

import numpy as np
import stim
from numpy.typing import ArrayLike, NDArray

from qdecode.decoders.decoder import Decoder
from qdecode.errors import InputError


class QldpcDecoder:
    """qLDPC's error decoder, for a binary check matrix or a detector error model.

    The keywords are those of `Decoder.from_check_matrix`, such as `p` and `effort`.
    """

    def __init__(self, pcm_or_dem: Any, /, **keywords: Any) -> None:
        if isinstance(pcm_or_dem, stim.DetectorErrorModel):
            from qldpc.decoders import DetectorErrorModelArrays

            arrays = DetectorErrorModelArrays(pcm_or_dem)  # qLDPC numbers a model's errors in its own way
            pcm_or_dem = arrays.detector_flip_matrix
            keywords = {"priors": arrays.error_probs, "observables": arrays.observable_flip_matrix, **keywords}
        elif getattr(type(pcm_or_dem), "order", 2) != 2:
            raise InputError(f"the matrix is over GF({type(pcm_or_dem).order}), but qdecode decodes only qubits")
        self._decoder = Decoder.from_check_matrix(pcm_or_dem, **keywords)

    def decode(self, syndrome: ArrayLike) -> NDArray[np.int_]:
        return self._decoder.decode(np.asarray(syndrome)).correction.astype(np.int_)

    def decode_batch(self, syndromes: ArrayLike) -> NDArray[np.int_]:
        return self._decoder.decode_batch(np.asarray(syndromes)).correction.astype(np.int_)
