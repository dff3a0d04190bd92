"""One of our decoders as a sampler of sinter's. Unlike a decoder it sees the true flips, so it can count by band."""

import time
from typing import TYPE_CHECKING, Any

import numpy as np

from qdecode.experiments.bands import band_counts
from qdecode.experiments.extras import optional
from qdecode.experiments.sinter_decoder import SinterDecoder

if TYPE_CHECKING:
    import sinter
else:
    sinter = optional("sinter", "sinter")


class SinterSampler(sinter.Sampler, SinterDecoder):  # type: ignore[misc]
    """It is a decoder too, for programs that go through all of ours. sinter takes it as a sampler."""

    def compiled_sampler_for_task(self, task: Any) -> "_Compiled":
        return _Compiled(task, self)


class _Compiled(sinter.CompiledSampler):  # type: ignore[misc]
    """It honours a task's post-selection of detectors and of observables, as sinter's own sampler does."""

    def __init__(self, task: Any, decoder: SinterDecoder) -> None:
        self._decoder = decoder.compile_decoder_for_dem(dem=task.detector_error_model).decoder
        self._sampler = task.circuit.compile_detector_sampler()
        self._detector_mask, self._observable_mask = task.postselection_mask, task.postselected_observables_mask

    def sample(self, suggested_shots: int) -> Any:
        began = time.monotonic()
        shots, flips = self._sampler.sample(suggested_shots, bit_packed=True, separate_observables=True)
        decoded = ~_any_of(shots, self._detector_mask)
        results = self._decoder.decode_batch(shots[decoded], bit_packed=True)
        wrong = results.packed_observables ^ flips[decoded]
        kept = ~_any_of(wrong, self._observable_mask)
        assert results.error_probability is not None
        failed = wrong[kept].any(axis=1)
        return sinter.AnonTaskStats(
            shots=len(shots),
            errors=int(failed.sum()),
            discards=len(shots) - len(failed),
            seconds=time.monotonic() - began,
            custom_counts=band_counts(results.error_probability[kept], failed),
        )


def _any_of(rows: Any, mask: Any) -> Any:
    return np.zeros(len(rows), bool) if mask is None else (rows & mask).any(axis=1)
