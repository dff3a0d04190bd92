"""The one class that the library, the command and every route decode with."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import stim

from qdecode.decoders import bits
from qdecode.decoders.backends.auto.cascade import CascadeBackend
from qdecode.decoders.backends.auto.exact.backend import ExactBackend
from qdecode.decoders.backends.choose import make_backend
from qdecode.decoders.backends.interface import RunOptions, SingleShot, compiled, joined
from qdecode.decoders.backends.observables import observable_flips
from qdecode.decoders.deadline import Deadline, deadline_cell
from qdecode.decoders.noise import Noise, shot_priors
from qdecode.decoders.options import parse_options
from qdecode.decoders.results import BatchResult, Result
from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import InputError
from qdecode.formats.builtin import builtin_code
from qdecode.kernels import summary
from qdecode.kernels.deadlines import NONE
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits
from qdecode.model.circuit import circuit_code
from qdecode.model.code import Code, matrix_code
from qdecode.model.error_model import dem_code

LARGEST_POSTERIOR = 1e30
"""Posteriors are cut to this size, so that a certain column's is finite, in float32 too."""
_RATES_KEPT = 8


class Decoder:
    """A decoder for one problem. It can be pickled, and shared between threads.

    >>> decoder = Decoder.from_code("steane", p=0.05)
    >>> decoder.decode([0, 1, 1]).correction
    array([0, 0, 1, 0, 0, 0, 0], dtype=uint8)

    Make one with a `from_...` method. They take the decoder's options as `options`, or as keywords.
    """

    def __init__(
        self,
        code: Code,
        *,
        name: str = "the code",
        error_type: str | None = None,
        p: float | None = None,
        priors: Any = None,
        decoder: str = "auto",
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self._recipe = dict(code=code, name=name, error_type=error_type, decoder=decoder, options=dict(options or {}))
        error_type = code.resolve(error_type)
        self._problem = problem = code.problem(error_type)
        noise = Noise(problem, shot_priors(problem, problem.priors, p, priors, None))
        self._options = parse_options(decoder, options or {})
        self._backend = make_backend(problem, self._options)
        self._set_noise(noise)
        self.has_gap: bool = self._backend.layout.has_gap
        self._flips = compiled(problem, observable_flips)
        self.num_checks: int = problem.checks.shape[0]
        self.num_columns: int = problem.checks.shape[1]
        self.num_observables: int = problem.observables.shape[0]
        owner = f"{name} has {self.num_checks} checks" + (f" for {error_type} errors" if error_type else "")
        self._reader = SyndromeReader(self.num_checks, owner)

    @classmethod
    def from_code(
        cls,
        code: str | Code,
        error_type: str | None = None,
        *,
        p: float | None = None,
        priors: Any = None,
        decoder: str = "auto",
        options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> Self:
        """For a built-in code, by name, or for one that was loaded."""
        name, code = (code, builtin_code(code)) if isinstance(code, str) else ("the code", code)
        if not isinstance(code, Code):
            raise InputError(f"code is a {type(code).__name__}, but must be a name or what load_code returns")
        options = {**(options or {}), **keywords}
        return cls(code, name=name, error_type=error_type, p=p, priors=priors, decoder=decoder, options=options)

    @classmethod
    def from_check_matrix(
        cls,
        h: Any,
        priors: Any = None,
        observables: Any = None,
        *,
        p: float | None = None,
        decoder: str = "auto",
        options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> Self:
        """For a dense or sparse binary matrix. `priors` is each column's flip probability, or one for all."""
        if p is not None and priors is not None:
            raise InputError("p and priors both set the noise; give only one of them")
        code = matrix_code(h, observables, priors)
        return cls(code, name="the matrix", p=p, decoder=decoder, options={**(options or {}), **keywords})

    @classmethod
    def from_detector_error_model(
        cls,
        dem: stim.DetectorErrorModel | stim.Circuit,
        *,
        decoder: str = "auto",
        options: Mapping[str, Any] | None = None,
        **keywords: Any,
    ) -> Self:
        """For a Stim model, or for a circuit's. Column j is the j-th error of the flattened model."""
        if not isinstance(dem, stim.DetectorErrorModel | stim.Circuit):
            raise InputError(
                f"dem is a {type(dem).__name__}, but must be a stim.DetectorErrorModel or a stim.Circuit; "
                "for a file, use Decoder.from_code(load_code(path))"
            )
        code = circuit_code(dem) if isinstance(dem, stim.Circuit) else dem_code(dem)
        return cls(code, name="the model", decoder=decoder, options={**(options or {}), **keywords})

    def decode(
        self,
        syndrome: Any = None,
        *,
        defects: Any = None,
        p: float | None = None,
        priors: Any = None,
        erasures: Any = None,
        trace: bool = False,
        posteriors: bool = False,
        deadline_us: float | Deadline | None = None,
    ) -> Result:
        """Decodes one shot.

        `syndrome` has a 0 or 1 for each check, as an array, a list or a string; or `defects` lists the checks
        that fired. `p` or `priors` replaces the decoder's noise for this shot. `erasures` lists the columns
        known to be erased, or is a boolean mask of them.
        """
        if p is not None and priors is erasures is None:
            wanted: dict[str, Any] = dict(trace=trace, posteriors=posteriors, deadline_us=deadline_us)
            return self.with_noise(p=p).decode(syndrome, defects=defects, **wanted)
        deadline = NONE if deadline_us is None else deadline_cell(deadline_us)
        if self._single_shot and priors is erasures is None and not (trace or posteriors):
            # The kernel checks a row of bytes as it packs it.
            is_bytes = type(syndrome) is np.ndarray and syndrome.strides == (1,) and syndrome.dtype.char in "B?"
            fired = syndrome if is_bytes and defects is None else self._reader.either(syndrome, defects)
            result = self._single_shot.decode(fired, False, deadline, True)
            if result is not None:
                return result
        words = bits.pack(self._reader.either(syndrome, defects)[None])
        return self._run(words, self._noise_for(p, priors, erasures, None), RunOptions(trace, posteriors, deadline))[0]

    def decode_batch(
        self,
        syndromes: Any,
        *,
        bit_packed: bool = False,
        p: float | None = None,
        priors: Any = None,
        erasures: Any = None,
        trace: bool = False,
        posteriors: bool = False,
        deadline_us: float | Deadline | None = None,
    ) -> BatchResult:
        """Decodes a row of `syndromes` for each shot, on the calling thread, without the GIL.

        With `bit_packed` the rows are uint8 in Stim's b8 order. `priors`, and a boolean mask of `erasures`, may
        have a row for each shot. The deadline is for the whole batch.
        """
        run_options = RunOptions(trace, posteriors, deadline_cell(deadline_us))
        words = bits.widen(self._reader.packed(syndromes) if bit_packed else self._reader.many(syndromes))
        is_rate = priors is erasures is None
        noise = self.with_noise(p=p)._noise if is_rate else self._noise_for(p, priors, erasures, len(words))
        return self._run(words, noise, run_options)

    def pack(self, syndromes: Any) -> Bits:
        """Checks syndromes, and returns them as `decode_batch` takes them with `bit_packed`."""
        return self._reader.many(syndromes)

    def with_noise(self, *, p: float | None = None, priors: Any = None, erasures: Any = None) -> Self:
        """This decoder under other noise. It shares what was compiled, and answers as `decode` with these does."""
        is_rate = isinstance(p, float) and priors is erasures is None
        other = self._by_rate.get(p) if is_rate else self if p is priors is erasures is None else None
        if other is None:
            other = object.__new__(type(self))
            other.__dict__.update(self.__dict__)
            other._set_noise(self._noise_for(p, priors, erasures, None))
            if is_rate:
                if len(self._by_rate) >= _RATES_KEPT:
                    self._by_rate.clear()
                self._by_rate[p] = other
        return other

    def _set_noise(self, noise: Noise) -> None:
        self._noise = noise
        self._by_rate: dict[float | None, Self] = {}
        self._single_shot: SingleShot | None = (
            self._backend.single_shot(noise) if isinstance(self._backend, CascadeBackend | ExactBackend) else None
        )

    def _message_passing(self) -> Self:
        """This decoder as it would be if the problem were not small. For the warm-up and tests: a pickle forgets it."""
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        other._backend = make_backend(self._problem, self._options, exact=False)
        other._set_noise(self._noise)
        return other

    def _noise_for(self, p: Any, priors: Any, erasures: Any, shots: int | None) -> Noise:
        if p is priors is erasures is None:
            return self._noise
        return Noise(self._problem, shot_priors(self._problem, self._noise.priors[0], p, priors, erasures, shots))

    def _run(self, syndromes: Array, noise: Noise, run_options: RunOptions) -> BatchResult:
        layout, size = self._backend.layout, self._backend.shots_at_once
        if noise.flips:
            syndromes ^= noise.flips[1]
        outcomes = []
        for start in range(0, max(len(syndromes), 1), size):
            own = (
                noise
                if len(noise.priors) in (1, len(syndromes[:size]))
                else Noise(self._problem, noise.priors[start : start + size])
            )
            outcomes.append(self._backend.run(syndromes[start : start + size], own, run_options))
        records, trace, posteriors = joined(outcomes)
        if noise.flips:
            records[:, layout.correction_start :] ^= noise.flips[0]
        summary.summarise(records, noise.weights, *self._flips)
        if posteriors is not None:
            posteriors = np.where(noise.likely, -posteriors, posteriors).clip(-LARGEST_POSTERIOR, LARGEST_POSTERIOR)
        return BatchResult(layout, records, trace, posteriors)

    def __getstate__(self) -> dict[str, Any]:
        return {**self._recipe, "priors": self._noise.priors[0]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Decoder.__init__(self, **state)
