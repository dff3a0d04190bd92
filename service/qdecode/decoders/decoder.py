"""The one class that the library, the command and every route decode with."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, Self, Unpack

import numpy as np
import stim
from numpy.typing import ArrayLike

from qdecode.decoders import bits
from qdecode.decoders.backends.auto.cascade import CascadeBackend
from qdecode.decoders.backends.auto.exact.backend import ExactBackend
from qdecode.decoders.backends.choose import make_backend
from qdecode.decoders.backends.interface import ReweightingBackend, RunOptions, SingleShot, compiled
from qdecode.decoders.backends.observables import observable_flips
from qdecode.decoders.deadline import deadline_cell
from qdecode.decoders.grouping import Group, NoiseCache, where, with_reweights
from qdecode.decoders.measurements import Converter
from qdecode.decoders.noise import Noise
from qdecode.decoders.options import parse_options
from qdecode.decoders.running import Runner
from qdecode.decoders.shots import read_records, source_of
from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import InputError
from qdecode.formats.builtin import builtin_code
from qdecode.formats.shots.plausibility import ShotModel, shot_model
from qdecode.inputs import DETAILS, NOISE, RECORDS, DecoderKeywords, NoiseInputs, ShotInputs, given, spelled_out
from qdecode.kernels.deadlines import NONE
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits, MatrixLike
from qdecode.model.circuit import circuit_code
from qdecode.model.code import Code, matrix_code
from qdecode.model.error_model import dem_code
from qdecode.model.priors import WHOLE, Priors, few_priors, whole_priors
from qdecode.model.reweights import Reweights, as_arrays
from qdecode.results import BatchResult, Result

_RATES_KEPT = 8
_FEW = frozenset(("reweights", "erasures"))


class Decoder:
    """A decoder for one problem: a check matrix, a prior for each column, and the logical observables.

    Make one with `from_code`, `from_check_matrix` or `from_detector_error_model`. It can be pickled, and shared
    between threads. It decodes on the calling thread, without the GIL.

    Attributes:
        num_checks (int): The bits of a syndrome: the checks of a code, or the detectors of a model.
        num_columns (int): The bits of a correction: qubits, or error mechanisms.
        num_observables (int): The logical observables.
        has_gap (bool): Whether its results have an `error_probability` and a `gap`.

    Examples:
        >>> decoder = Decoder.from_code("steane", p=0.05)
        >>> decoder
        <Decoder auto for steane, X errors: 3 checks, 7 columns, 1 observables>
        >>> decoder.decode([0, 1, 1]).correction
        array([0, 0, 1, 0, 0, 0, 0], dtype=uint8)
    """

    def __init__(
        self,
        code: Code,
        *,
        name: str = "the code",
        error_type: str | None = None,
        p: float | None = None,
        priors: ArrayLike | None = None,
        pauli_rates: ArrayLike | None = None,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
    ) -> None:
        """As `from_code` for a loaded code. `name` stands for it in error messages."""
        if not isinstance(code, Code):
            raise InputError(
                f"code is a {type(code).__name__}, but Decoder itself takes only what load_code returns; use "
                "Decoder.from_check_matrix(h), Decoder.from_detector_error_model(circuit) or Decoder.from_code(name)"
            )
        self._recipe = dict(code=code, name=name, error_type=error_type, decoder=decoder, options=dict(options or {}))
        self._error_type = error_type = code.resolve(error_type)
        self._problem = problem = code.problem(error_type)
        stated = whole_priors(problem, p=p, priors=priors, pauli_rates=pauli_rates) or Priors(problem.priors[None])
        self._code, self._name, self._noises = code, name, NoiseCache(problem)
        self._converters: list[Converter] = []
        """Made at first use, for all copies of this decoder."""
        self._options = parse_options(decoder, options or {})
        self._backend = make_backend(problem, self._options)
        self._flips = compiled(problem, observable_flips)
        self._set_noise(self._noises.get(stated))
        self.has_gap: bool = self._backend.layout.has_gap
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
        priors: ArrayLike | None = None,
        pauli_rates: ArrayLike | None = None,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
        **keywords: Unpack[DecoderKeywords],
    ) -> Self:
        """A decoder for a built-in code, or for one that was loaded.

        Args:
            code: A name such as `"bb144"`, or what `load_code` returns.
            error_type: For a CSS code: `"X"` (the default) takes the rows of Hz and finds bit flips, `"Z"` takes those
                of Hx, and `"XZ"` takes Hz's and then Hx's, and finds n bit flips and then n phase flips.
            p: The depolarizing rate, so that a column flips with 2p/3; for a matrix, the flip rate. By default 0.01.
            priors: In place of `p`, floats of shape (columns,): the probability that each column flips.
            pauli_rates: In place of `p`, for biased noise: (px, py, pz), or floats of shape (qubits, 3).
            decoder: `"auto"`, `"ms"`, `"lp"`, `"ms+lp"`, `"ms+osd"` or `"relay"`.
            options: The decoder's options.
            **keywords: The same, as in `effort="fast"`.

        Raises:
            UnknownCodeError: No built-in code has this name.
            InputError: The error type, the noise, the decoder or an option does not apply.

        Examples:
            >>> Decoder.from_code("bb72", "XZ", p=0.03, effort="fast").num_columns
            144
        """
        name, code = (code, builtin_code(code)) if isinstance(code, str) else ("the code", code)
        if not isinstance(code, Code):
            raise InputError(
                f"code is a {type(code).__name__}, but must be a name or what load_code returns; "
                "use load_code(code), Decoder.from_check_matrix(h) or Decoder.from_detector_error_model(circuit)"
            )
        options = {**(options or {}), **keywords}
        return cls(
            code,
            name=name,
            error_type=error_type,
            p=p,
            priors=priors,
            pauli_rates=pauli_rates,
            decoder=decoder,
            options=options,
        )

    @classmethod
    def from_check_matrix(
        cls,
        h: MatrixLike,
        priors: ArrayLike | None = None,
        observables: MatrixLike | None = None,
        *,
        p: float | None = None,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
        **keywords: Unpack[DecoderKeywords],
    ) -> Self:
        """A decoder for a parity-check matrix.

        Args:
            h: Zeros and ones of shape (checks, columns), dense or SciPy sparse. A column may have any weight.
            priors: Floats of shape (columns,), or one for all: the probability that each column flips.
            observables: Zeros and ones of shape (observables, columns): the columns that flip each observable.
            p: In place of `priors`, one flip rate. By default 0.01.
            decoder: As in `from_code`.
            options: The decoder's options.
            **keywords: The same, as in `max_iter=20`.

        Raises:
            InputError: A matrix is not binary, the shapes disagree, or a prior is not from 0 to 1.

        Examples:
            >>> Decoder.from_check_matrix([[1, 1, 0], [0, 1, 1]], priors=0.1).decode([1, 1]).correction
            array([0, 1, 0], dtype=uint8)
        """
        if p is not None and priors is not None:
            raise InputError("p and priors both set the noise; give only one of them")
        code = matrix_code(h, observables, priors)
        return cls(code, name="the matrix", p=p, decoder=decoder, options={**(options or {}), **keywords})

    @classmethod
    def from_detector_error_model(
        cls,
        dem: stim.DetectorErrorModel | stim.Circuit,
        *,
        allow_gauge_detectors: bool = False,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
        **keywords: Unpack[DecoderKeywords],
    ) -> Self:
        """A decoder for circuit-level noise. Check i is detector i, and column j is the flattened model's j-th error.

        Args:
            dem: A Stim detector error model, which need not be decomposed, or a noisy Stim circuit.
            allow_gauge_detectors: Whether the circuit may have detectors that are random without noise, as in Stim.
            decoder: As in `from_code`.
            options: The decoder's options.
            **keywords: The same, as in `effort="accurate"`.

        Raises:
            InputError: It is neither, or a detector is not deterministic.
            LimitError: The model is larger than the default `Limits`.

        Examples:
            >>> model = stim.DetectorErrorModel("error(0.1) D0 L0\\n error(0.1) D0 D1\\n error(0.1) D1")
            >>> Decoder.from_detector_error_model(model).decode([1, 0]).observables
            array([1], dtype=uint8)
        """
        if not isinstance(dem, stim.DetectorErrorModel | stim.Circuit):
            raise InputError(
                f"dem is a {type(dem).__name__}, but must be a stim.DetectorErrorModel or a stim.Circuit; "
                "for a file, use Decoder.from_code(load_code(path))"
            )
        is_circuit = isinstance(dem, stim.Circuit)
        code = circuit_code(dem, allow_gauge_detectors=allow_gauge_detectors) if is_circuit else dem_code(dem)
        return cls(code, name="the model", decoder=decoder, options={**(options or {}), **keywords})

    @spelled_out(ShotInputs)
    def decode(
        self, syndrome: ArrayLike | None = None, *, defects: ArrayLike | None = None, **inputs: Unpack[ShotInputs]
    ) -> Result:
        """Decodes one shot. Noise that is given here replaces the decoder's own, for this shot.

        Args:
            syndrome: A 0 or 1 for each check, of shape (num_checks,): an array, a list or a string. A contiguous
                array of uint8 or bool is the quickest.
            defects: In place of `syndrome`, the indices of the checks that fired.
            {inputs}

        Returns:
            The answer. A shot that has no solution is no error: `converged` is then false.

        Raises:
            InputError: The syndrome has another length or a value that is not a bit, or the noise does not fit.

        Examples:
            >>> decoder = Decoder.from_code("steane")
            >>> decoder.decode(defects=[1, 2]).correction.nonzero()[0].tolist()
            [2]
            >>> decoder.decode("011", erasures=[0, 1]).correction.nonzero()[0].tolist()
            [0, 1]
        """
        decoder, deadline, asked = self, NONE, given(inputs) if inputs else None
        if asked:
            if "p" in asked and "priors" not in asked and "pauli_rates" not in asked:
                p = asked.pop("p")
                decoder = (isinstance(p, float) and self._by_rate.get(p)) or self.with_noise(p=p)
            deadline = deadline_cell(asked.pop("deadline_us", None))
            if not RECORDS.isdisjoint(asked):
                return decoder._decode_record(defects if syndrome is None else syndrome, asked, deadline)
        if decoder._single_shot and (not asked or (len(asked) == 1 and not _FEW.isdisjoint(asked))):
            # The kernel checks a row of bytes as it packs it.
            is_bytes = type(syndrome) is np.ndarray and syndrome.strides == (1,) and syndrome.dtype.char in "B?"
            fired: Any = syndrome if is_bytes and defects is None else self._reader.either(syndrome, defects)
            if not asked:
                found = decoder._single_shot.begin(fired, False, deadline)
            else:
                changes = as_arrays(**asked)
                found = changes and decoder._reweighted_shot(fired, False, *changes, deadline)
            if found is not None:
                return found if isinstance(found, Result) else found(deadline)
        words = bits.pack(self._reader.either(syndrome, defects)[None])
        return decoder._run(words, asked or {}, deadline, None)[0]

    @spelled_out(ShotInputs)
    def decode_batch(
        self, syndromes: ArrayLike | None = None, *, bit_packed: bool = False, **inputs: Unpack[ShotInputs]
    ) -> BatchResult:
        """Decodes many shots, with the answers that `decode` gives each.

        Measurements have a row for each shot. So may `sweep`, `priors`, `erasures` as a boolean mask, and `reweights`
        as a SciPy sparse matrix. A deadline is for the whole batch.

        Args:
            syndromes: Zeros and ones of shape (shots, num_checks), or a list of strings.
            bit_packed: If true, `syndromes` is uint8 of shape (shots, ceil(num_checks / 8)), as Stim's `b8`: check i is
                bit i % 8 of byte i // 8, and the padding is 0. So are `measurements` and `sweep`.
            {inputs}

        Raises:
            InputError: The shape, the dtype or a value is wrong, or the noise does not fit.

        Examples:
            >>> packed = np.array([[0b110], [0b000]], np.uint8)
            >>> Decoder.from_code("steane").decode_batch(packed, bit_packed=True).packed_correction.tolist()
            [[4], [0]]
        """
        asked = given(inputs) if inputs else {}
        deadline = deadline_cell(asked.pop("deadline_us", None))
        if source_of({**asked, "syndromes": syndromes}) != "syndromes":
            records = read_records(self._converter.sizes, asked, bit_packed)
            return self._run_records(records, asked, deadline, len(next(iter(records.values()))))
        words = bits.widen(self._reader.rows(syndromes, bit_packed))
        return self._run(words, asked, deadline, len(words))

    def pack(self, syndromes: ArrayLike) -> Bits:
        """Checks syndromes, and returns them as `decode_batch` takes them with `bit_packed`.

        Args:
            syndromes: Zeros and ones of shape (shots, num_checks), or a list of strings.

        Returns:
            uint8 of shape (shots, ceil(num_checks / 8)), with the lowest bit first.

        Raises:
            InputError: The shape or a value is wrong.

        Examples:
            >>> Decoder.from_code("steane").pack(["011"]).tolist()
            [[6]]
        """
        return self._reader.many(syndromes)

    @spelled_out(NoiseInputs)
    def with_noise(self, **noise: Unpack[NoiseInputs]) -> Self:
        """This decoder under other noise. It shares what was compiled, and answers as `decode` with this noise does.

        Args:
            {inputs}

        Raises:
            InputError: The noise does not fit the problem.

        Examples:
            >>> Decoder.from_code("steane").with_noise(erasures=[0, 1]).decode("011").weight
            0.0
        """
        asked = given(noise, NOISE)
        rate = asked["p"] if asked.keys() == {"p"} and isinstance(asked["p"], float) else None
        other = self._by_rate.get(rate) if asked else self
        if other is None:
            other = self._copy()
            other._set_noise(*self._groups(asked, None, None)[0][1:])
            if rate is not None:
                if len(self._by_rate) >= _RATES_KEPT:
                    self._by_rate.clear()
                self._by_rate[rate] = other
        return other

    def __repr__(self) -> str:
        recipe, errors = self._recipe, f", {self._error_type} errors" if self._error_type else ""
        options = "".join(f" {key}={value!r}" for key, value in self._options.model_dump(exclude_unset=True).items())
        sizes = f"{self.num_checks} checks, {self.num_columns} columns, {self.num_observables} observables"
        return f"<Decoder {recipe['decoder']}{options} for {recipe['name']}{errors}: {sizes}>"

    def _copy(self) -> Self:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    def _set_noise(self, noise: Noise, reweights: Reweights | None = None) -> None:
        backend = self._backend
        if reweights is not None and not isinstance(backend, ReweightingBackend):
            noise, reweights = noise.reweighted(self._problem, reweights), None
        self._noise, self._reweights = noise, reweights
        self._by_rate: dict[float | None, Self] = {}
        self._runner = Runner(self._problem, backend, self._flips)
        self._single_shot: SingleShot | None = None
        if isinstance(backend, CascadeBackend | ExactBackend) and reweights is None:
            self._single_shot = backend.single_shot(noise)

    def _message_passing(self) -> Self:
        """This decoder as it would be if the problem were not small. A pickle forgets that."""
        other = self._copy()
        other._backend = make_backend(self._problem, self._options, exact=False)
        other._set_noise(self._noise, self._reweights)
        return other

    @property
    def num_measurements(self) -> int | None:
        """The bits of a raw record, if the code came from a circuit."""
        return None if self._code.circuit is None else self._converter.sizes.measurements

    def _shot_model(self, is_noise_stated: bool) -> ShotModel:
        if self._reweights is not None and is_noise_stated:
            return shot_model(self._problem, self._reweights.onto(self._noise.priors)[0])
        priors = self._noise.priors[0] if is_noise_stated else None
        return self._noise.derived((shot_model, is_noise_stated), lambda: shot_model(self._problem, priors))

    @property
    def _converter(self) -> Converter:
        if not self._converters:
            self._converters.append(Converter(self._code, self._name))
        return self._converters[0]

    def _reweighted_shot(
        self, data: Array, packed: bool, columns: Array, priors: Array, deadline: Array
    ) -> Result | None:
        """The fast path of a lone shot with a few priors of its own, if it has one."""
        backend, noise = self._backend, self._noise
        if not isinstance(backend, CascadeBackend) or self._reweights is not None:
            return None
        shot = noise.derived((backend, Reweights), lambda: backend.reweighted_shot(noise))
        return shot.decode(data, packed, columns, priors, deadline) if shot else None

    def _decode_record(self, syndrome: Any, asked: dict[str, Any], deadline: Array) -> Result:
        source = source_of({**asked, "syndromes": syndrome}, "syndrome, defects")
        records = self._converter.sizes.shot(asked)
        if self._single_shot and asked.keys() <= RECORDS:
            words, measured = self._converter.convert(records)
            data, found = words.view(np.uint8)[0, : bits.byte_count(self.num_checks)], None
            if source == "measurements":
                found = self._single_shot.begin(data, True, deadline)
            else:
                soft = self._converter.reweights(records[source], self._noise.priors)
                found = self._reweighted_shot(data, True, soft.columns, soft.priors, deadline)
            if found is not None:
                result = found if isinstance(found, Result) else found(deadline)
                corrected = result.packed_observables ^ measured[0]
                return Result(result._layout, result._record, packed_corrected_observables=corrected)
        return self._run_records(records, asked, deadline, None)[0]

    def _run_records(
        self, records: dict[str, Array], asked: dict[str, Any], deadline: Array, shots: int | None
    ) -> BatchResult:
        words, measured = self._converter.convert(records)
        return self._run(words, asked, deadline, shots, measured, records.get("soft_measurements"))

    def _groups(self, asked: dict[str, Any], shots: int | None, soft: Array | None) -> list[Group]:
        """The noise that is asked for. With a number of `shots`, it may have a row for each."""
        if soft is None and NOISE.isdisjoint(asked):
            return [Group(None, self._noise, self._reweights)]
        whole = whole_priors(self._problem, shots, **{name: asked.get(name) for name in WHOLE})
        few = None if whole else self._reweights
        if soft is not None:
            usual = whole.rows if whole else self._noise.priors if few is None else few.onto(self._noise.priors)
            doubted = self._converter.reweights(soft, usual)
            few = doubted if few is None else few.then(doubted)
        few = few_priors(
            self.num_columns, shots, few, partial(where, priors=0.5), **{name: asked.get(name) for name in _FEW}
        )
        if whole and "priors" in asked:
            return list(self._noises.groups(whole.rows if few is None else few.onto(whole.rows), self._noise))
        return [with_reweights(None, self._noises.get(whole) if whole else self._noise, few)]

    def _run(
        self,
        syndromes: Array,
        asked: dict[str, Any],
        deadline: Array,
        shots: int | None,
        measured: Bits | None = None,
        soft: Array | None = None,
    ) -> BatchResult:
        """`asked` has the inputs but the deadline. `measured` are the observables that came with the syndromes."""
        groups, layout = self._groups(asked, shots, soft), self._backend.layout
        run_options = RunOptions(deadline, **{name: asked[name] for name in asked.keys() & DETAILS})
        if run_options.observable_probabilities and not layout.has_gap:
            raise InputError(f"{self._recipe['decoder']} gives no observable_probabilities; use auto or relay")
        records, trace, posteriors, wrong = self._runner.run(syndromes, groups, run_options)
        plain = BatchResult(layout, records)
        chances = None if wrong is None else np.where(plain.observables, 1 - wrong, wrong)
        corrected = None if measured is None else plain.packed_observables ^ measured
        return BatchResult(layout, records, trace, posteriors, chances, corrected)

    def __getstate__(self) -> dict[str, Any]:
        noise = self._noise
        return {**self._recipe, "priors": noise.priors[0], "both": noise.both, "reweights": self._reweights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        both, reweights = state.pop("both", None), state.pop("reweights", None)
        Decoder.__init__(self, **state)
        self._set_noise(self._noises.get(Priors(self._noise.priors, both)), reweights)
