"""The windows of one model, shared by all its streams."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import stim

from qdecode.decoders.bits import byte_count
from qdecode.decoders.options import parse_options
from qdecode.decoders.rounds.buffer import default_buffer
from qdecode.decoders.rounds.own_noise import OwnNoise
from qdecode.decoders.rounds.records import RoundReadout
from qdecode.decoders.rounds.stream import LAST, OPEN, SLIDING, RoundStream
from qdecode.decoders.rounds.timeline import Timeline
from qdecode.decoders.rounds.window import Window, sliding_window, whole_window
from qdecode.errors import InputError, LimitError, quoted
from qdecode.formats.builtin import builtin_code
from qdecode.model.circuit import circuit_code
from qdecode.model.code import Code
from qdecode.model.error_model import dem_code
from qdecode.model.problem import detection_rates
from qdecode.model.rounds import with_rounds
from qdecode.outputs import WITH_GAP

MOST_ROUNDS, MOST_WINDOW_ERRORS = 100_000, 2_000_000
_ERRORS_KEPT = 4_000_000
"""Over all compiled windows. A long model whose rounds all differ needs more, and compiles them as it goes."""
_WARMED_ERRORS = 600_000


class RoundDecoder:
    """Decodes a memory experiment as its rounds arrive, in sliding windows.

    It decodes `window` rounds at a time, and settles the first `commit` of them for good. Make one with `from_code`.
    It can be shared between threads; each needs a `stream` of its own.

    Attributes:
        rounds (tuple[int, ...]): The number of detectors in each of the model's own rounds.
        window (int): The rounds that are decoded together.
        commit (int): Those of them that each window settles.
        num_observables (int): The logical observables.

    Examples:
        >>> decoder = RoundDecoder.from_code("surface5-memory", window=4, commit=2)
        >>> decoder
        <RoundDecoder auto for surface5-memory: window=4, commit=2, 6 rounds in the model>
        >>> stream = decoder.stream()
        >>> [commit.committed for size in (12, 24, 24, 24, 24) for commit in stream.push([0] * size)]
        [2]
        >>> stream.push([0] * 12, last=True)[-1].final
        True
    """

    def __init__(
        self,
        code: Code,
        *,
        name: str = "the model",
        window: int | None = None,
        commit: int | None = None,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
    ) -> None:
        """As `from_code` for a loaded code. `name` stands for it in error messages."""
        if not isinstance(code, Code):
            raise InputError(
                f"code is a {type(code).__name__}, but RoundDecoder itself takes only what load_code returns; "
                "use RoundDecoder.from_code"
            )
        if code.kind not in ("dem", "matrix"):
            raise InputError(f"{name} is a {code.kind} code, which has no rounds; use an error model or a circuit")
        if not code.rounds:
            raise InputError(
                f"no rounds were found in {name}; give its detectors a time coordinate, give its circuit, "
                "or give the detectors of each round, as in rounds=12,24x8,12"
            )
        self._name, self._decoder, self._options = name, decoder, dict(options or {})
        parse_options(decoder, self._options)
        self._priors, self._has_own_priors = code.problem().priors, code.priors is not None
        self._code = replace(code, priors=self._priors)
        self._timeline = Timeline(self._code, code.rounds)
        self.rounds: tuple[int, ...] = code.rounds
        """The detectors of each of the model's own rounds."""
        self.window, self.commit = self._lengths(window, commit)
        self.num_observables: int = code.sizes["observables"]
        self._windows: dict[tuple[object, ...], Window] = {}
        self._placed: dict[tuple[int, int, int], Window] = {}
        """The same, by a key that is quick to make."""
        self._compiling = threading.Lock()
        self._warm()

    @classmethod
    def from_code(
        cls,
        code: str | Code | stim.DetectorErrorModel | stim.Circuit,
        *,
        rounds: str | Sequence[int] | None = None,
        allow_gauge_detectors: bool = False,
        window: int | None = None,
        commit: int | None = None,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
    ) -> Self:
        """A decoder for the rounds of a memory experiment.

        Args:
            code: The name of a built-in memory, what `load_code` returns, or a Stim detector error model or circuit.
            rounds: The detectors of each round, as a list or as `"12,24x8,12"`, where the model does not tell.
            allow_gauge_detectors: Whether a circuit may have detectors that are random without noise, as in Stim.
            window: The rounds that are decoded together. By default twice the model's distance in time.
            commit: Those of them that each window settles. By default that distance.
            decoder: As in `Decoder.from_code`.
            options: The decoder's options, as in `{"effort": "fast"}`.

        Raises:
            UnknownCodeError: No built-in code has this name.
            InputError: No rounds are found, or `commit` is larger than `window`.
            LimitError: A window would pass 100,000 rounds or 2 million errors.

        Examples:
            >>> RoundDecoder.from_code("surface5-memory").rounds
            (12, 24, 24, 24, 24, 12)
        """
        name = code if isinstance(code, str) else "the model"
        if isinstance(code, str):
            code = builtin_code(code)
        elif isinstance(code, stim.Circuit):
            code = circuit_code(code, allow_gauge_detectors=allow_gauge_detectors)
        elif isinstance(code, stim.DetectorErrorModel):
            code = dem_code(code)
        elif not isinstance(code, Code):
            raise InputError(
                f"code is a {type(code).__name__}, but must be a name, a loaded code, a model or a circuit"
            )
        code = code if rounds is None else with_rounds(code, rounds)
        return cls(code, name=name, window=window, commit=commit, decoder=decoder, options=options)

    def __repr__(self) -> str:
        lengths = f"window={self.window}, commit={self.commit}, {len(self.rounds)} rounds in the model"
        return f"<RoundDecoder {self._decoder} for {self._name}: {lengths}>"

    def stream(self) -> RoundStream:
        """A new stream, for one experiment's shots. All streams share the compiled windows."""
        noise = OwnNoise(self._timeline, self._priors)
        has_confidence = self._decoder in WITH_GAP
        return RoundStream(
            self._timeline, self.window, self.commit, self._window, has_confidence, noise, lambda: self._readout
        )

    @property
    def measurement_rounds(self) -> tuple[int, ...] | None:
        """The raw measurements of each of the model's own rounds, if it came from a circuit."""
        return None if self._code.circuit is None else self._readout.sizes

    @cached_property
    def _expected_defects(self) -> Callable[[int], tuple[float, int]] | None:
        """From a shot's rounds to the defects that the model expects of it, and its detectors."""
        if not self._has_own_priors:
            return None
        timeline, own = self._timeline, len(self.rounds)
        rates = detection_rates(self._code.matrices["h"], self._priors)
        starts = np.cumsum([0, *self.rounds])
        middle, period = rates[starts[timeline.tail - timeline.period] : starts[timeline.tail]], timeline.period or 1
        whole, turn = float(rates.sum()), float(middle.sum())
        return lambda total: (
            whole + (total - own) // period * turn,
            len(rates) + (total - own) // period * len(middle),
        )

    @cached_property
    def _readout(self) -> RoundReadout:
        return RoundReadout(self._code, self._name, self._timeline)

    @property
    def num_columns(self) -> int:
        """The columns of all the windows that are compiled, which is what its memory grows with."""
        return sum(window.decoder.num_columns for window in list(self._windows.values()))

    def _lengths(self, window: Any, commit: Any) -> tuple[int, int]:
        for name, value in (("window", window), ("commit", commit)):
            if value is not None and (not isinstance(value, int) or value < 1):
                raise InputError(f"{name} is {quoted(value)}, but must be a whole number of rounds from 1 up")
            if value is not None and value > MOST_ROUNDS:
                raise LimitError(f"{name} is {quoted(value)}, but the limit is {MOST_ROUNDS} rounds")
        buffer = default_buffer(self._timeline) if None in (window, commit) else 0
        if window is None:
            window = buffer + (commit or buffer)
        if commit is None:
            commit = max(1, window // 2, window - buffer)
        if commit > window:
            raise InputError(f"commit is {commit}, but can be at most the window, {window}")
        return window, commit

    def _window(self, start: int, stop: int, end: int, only_compiled: bool) -> Window | None:
        """The window over these rounds. `end` says how it ends."""
        timeline = self._timeline
        # A peek cannot wait to see how long the shot is, so it takes it for the model's own while it may be.
        is_own = end == OPEN and timeline.coda and stop < len(self.rounds)
        place = start if is_own else timeline.phase(start), stop - start, -1 if is_own else end
        window = self._placed.get(place)
        if window is None:
            total = stop if end == LAST else len(self.rounds) if is_own else None
            kinds = tuple(timeline.kind(number, total) for number in range(start, stop))
            commit = self.commit if end == SLIDING else stop - start
            key = kinds, commit, start == 0 and end == LAST and stop == len(self.rounds)
            if only_compiled and key not in self._windows:
                return None
            with nullcontext() if only_compiled else self._compiling:
                window = self._windows.get(key) or (None if only_compiled else self._compile(*key))
                if window is not None:
                    self._placed[place] = window
        return window

    def _compile(self, kinds: tuple[int, ...], commit: int, whole: bool) -> Window:
        if whole:
            window = whole_window(self._code, self._decoder, self._options)
        else:
            slabs = [self._timeline.slabs[kind] for kind in kinds]
            if (errors := sum(len(slab.priors) for slab in slabs)) > MOST_WINDOW_ERRORS:
                raise LimitError(f"the window holds {errors} errors, but the limit is {MOST_WINDOW_ERRORS}; shorten it")
            window = sliding_window(self._timeline, kinds, commit, self._decoder, self._options)
        while self._windows and self.num_columns + window.decoder.num_columns > _ERRORS_KEPT:
            del self._windows[next(iter(self._windows))]
            self._placed.clear()
        self._windows[kinds, commit, whole] = window
        return window

    def _warm(self) -> None:
        """Runs through shots of each length that needs other windows, so that no round waits for a compile."""
        timeline, own = self._timeline, len(self.rounds)
        longest = (
            timeline.head + timeline.unsure + timeline.coda + self.window + math.lcm(self.commit, timeline.period or 1)
        )
        is_small = self.window * max(len(slab.priors) for slab in timeline.slabs) < _WARMED_ERRORS / 4
        lengths = [total for total in range(longest, self.window, -1) if is_small and timeline.allows(total)]
        for total in (own, *lengths[: self.commit + 1]):
            stream = self.stream()
            for number in range(min(total, 1000)):
                if self.num_columns > _WARMED_ERRORS:
                    return
                last = number == total - 1
                stream.push(bytes(byte_count(stream.next_size(last))), last=last, bit_packed=True)
