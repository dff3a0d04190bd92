"""Whether shots that can be read are also believable. `b8` has no structure, so nearly any file fits it by chance."""

import math
import re
from typing import NamedTuple

import numpy as np

from qdecode.formats.shots.chunks import first_shots, record_bytes
from qdecode.formats.shots.pairing import Pairing, mean_partners, pairing
from qdecode.model.arrays import Bits, Floats, Matrix
from qdecode.model.problem import Problem

_SHOTS = 256
"""Those that are looked at."""
_TEXT_FORMATS = "dets", "01", "hits"
_TEXT = re.compile(rb"[\s\d,shotDL]*")
_CHECKED_BYTES, _LEAST_SAMPLE = 2**11, 2**15
_LEAST_SAVING = 12
"""The nats by which another format must explain the bytes better."""
_SHOTS_FOR_PAIRS = 1024
_MOST_EDGES = 2**17
_DEVIATIONS = 4
_LEAST_DEFECTS = 60
_NOISIER, _QUIETER = 2.5, 10
"""The factors between the noise that the shots show and the model's. Raw measurements are past the first."""


class Reading(NamedTuple):
    format: str
    appended: bool
    """Whether each shot ends with its observables."""


class ShotModel(NamedTuple):
    """What a file's shots should look like."""

    checks: Matrix
    partners: float
    observables: int
    detection_fraction: float | None
    """The share of the detectors that fire under the noise, where that was stated."""

    @property
    def sample_bytes(self) -> int:
        """How much of a file's start to judge it by."""
        return max(_LEAST_SAMPLE, 8 * (self.checks.shape[0] + self.observables + 8))

    def doubt(self, sample: bytes, size: int | None, used: Reading, is_named: bool) -> str | None:
        """Why shots that were read without an error may still have been misread. `size` is the file's, if known."""
        other, rate = None if is_named else self.likelier(sample, size, used), self._strange_rate(sample, used)
        if other and not (rate and other.format == "ptb64"):  # which would have the same rate
            return f"the shots were read as {used.format}, but look like {describe(other)}"
        return rate

    def _strange_rate(self, sample: bytes, used: Reading) -> str | None:
        if self.detection_fraction is None or not (found := self._read(sample, used)):
            return None
        shots = found[0]
        defects, detectors = _ones(shots), len(shots) * self.checks.shape[0]
        ratio = _strength(defects / max(1, detectors)) / max(_strength(self.detection_fraction), 1e-300)
        is_noisy = ratio > _NOISIER and defects >= _LEAST_DEFECTS
        is_quiet = ratio < 1 / _QUIETER and self.detection_fraction * detectors >= _QUIETER * _LEAST_DEFECTS
        if not (is_noisy or is_quiet):
            return None
        return (
            f"{defects / detectors:.1%} of the detectors fired, where the noise gives {self.detection_fraction:.1%}; "
            "check that these are detection events of this model, and not raw measurements"
        )

    def likelier(self, sample: bytes, size: int | None, used: Reading, *, has_failed: bool = False) -> Reading | None:
        """Another reading that fits the file better than the one that was used, or that was tried."""
        ends = (used.appended, not used.appended) if self.observables and has_failed else (used.appended,)
        if not self.checks.shape[0]:
            return None
        is_text, zeros = bool(_TEXT.fullmatch(sample[:64])), sample.count(0, 0, _CHECKED_BYTES)
        # A run of no zeros is rare in r8, and most bytes of sparse b8 are 0.
        formats = [*_TEXT_FORMATS] * is_text + ["r8"] * (2 * zeros < min(len(sample), _CHECKED_BYTES))
        for other in (Reading(format, appended) for appended in ends for format in formats):
            nats, length = self._nats_per_byte(sample, other) if other != used else (math.inf, 0)
            if length and (has_failed or (self._nats_per_byte(sample, used)[0] - nats) * length > _LEAST_SAVING):
                return other
        others = [Reading(format, appended) for format in ("b8", "ptb64") for appended in ends]
        others = [other for other in others if other != used and self._fits(size, other)]
        if not others or (used.format != "b8" and not has_failed):
            return None
        # Every binary reading finds the same ones, but only the right one puts them side by side, as errors do.
        own = None
        for edges in () if has_failed else (_MOST_EDGES // 64, _MOST_EDGES // 8, _MOST_EDGES):
            own = self._pairing(sample, used, edges)
            if own and own.share - own.by_chance > _DEVIATIONS * own.deviation:
                return None
        pairings = {other: found for other in others if (found := self._pairing(sample, other, _MOST_EDGES))}
        best = max(pairings, key=lambda other: pairings[other].share, default=None)
        return best if best and (own is None or pairings[best].exceeds(own, _DEVIATIONS)) else None

    def _read(self, sample: bytes, reading: Reading, shots: int = _SHOTS) -> tuple[Bits, int] | None:
        return first_shots(sample, reading.format, self.checks.shape[0], reading.appended * self.observables, shots)

    def _fits(self, size: int | None, reading: Reading) -> bool:
        stride = record_bytes(reading.format, self.checks.shape[0] + reading.appended * self.observables)
        return size is None or not size % (stride or 1)

    def _nats_per_byte(self, sample: bytes, reading: Reading) -> tuple[float, int]:
        """The entropy of the shots, if detectors fire alike and at most half of the time; and the bytes read."""
        found = self._read(sample[: max(_CHECKED_BYTES, 4 * self.checks.shape[0])], reading)
        if not found or not len(found[0]):
            return math.inf, 0
        shots, length = found
        detectors, defects = len(shots) * self.checks.shape[0], _ones(shots)
        rate = min(0.5, (defects + 0.5) / (detectors + 1))
        return -(defects * math.log(rate) + (detectors - defects) * math.log1p(-rate)) / length, length

    def _pairing(self, sample: bytes, reading: Reading, edges: int) -> Pairing | None:
        found = self._read(sample, reading, _SHOTS_FOR_PAIRS)
        return pairing(found[0], self.checks, self.partners, edges) if found else None


def shot_model(problem: Problem, priors: Floats | None) -> ShotModel:
    """Leave out `priors` that nobody stated: a code's default rate says nothing about its shots."""
    fraction = None if priors is None else _detection_fraction(problem.checks, priors)
    return ShotModel(problem.checks, mean_partners(problem.checks), problem.observables.shape[0], fraction)


def describe(reading: Reading) -> str:
    return reading.format + " with observables appended" * reading.appended


def _detection_fraction(checks: Matrix, priors: Floats) -> float:
    """The mean chance that a check fires."""
    with np.errstate(divide="ignore"):
        sizes = np.exp(checks @ np.log(np.abs(1 - 2 * priors)))
    signs = 1 - 2 * (checks @ (priors > 0.5).astype(np.int64) % 2)
    return float((1 - signs * sizes).mean() / 2) if checks.shape[0] else 0.0


def _ones(shots: Bits) -> int:
    return int(np.bitwise_count(shots).sum())


def _strength(fraction: float) -> float:
    """The summed error rates that make a detector fire this often. Near a half it is known only to be large."""
    return -math.log1p(-2 * min(fraction, 0.49)) / 2
