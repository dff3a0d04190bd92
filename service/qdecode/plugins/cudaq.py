"""For CUDA-Q QEC: importing this registers the decoder `qdecode`, for `cudaq_qec.get_decoder`."""

from typing import Any

import cudaq_qec
import numpy as np

from qdecode.decoders.decoder import Decoder


@cudaq_qec.decoder("qdecode")
class CudaqDecoder:
    """It takes `error_rate_vec` and `O` as CUDA-Q's own decoders do, and keywords of `Decoder.from_check_matrix`.

    Its results are corrections, with or without `O`.
    """

    def __init__(self, H: Any, error_rate_vec: Any = None, O: Any = None, **keywords: Any) -> None:  # noqa: E741
        cudaq_qec.Decoder.__init__(self, H)
        self._decoder = Decoder.from_check_matrix(H, error_rate_vec, O, **keywords)

    def decode(self, syndrome: Any) -> Any:
        found, result = self._decoder.decode(np.asarray(syndrome) > 0.5), cudaq_qec.DecoderResult()
        result.converged, result.result = found.converged, found.correction.astype(float).tolist()
        result.opt_results = {"error_probability": found.error_probability} if self._decoder.has_gap else None
        return result
