"""How often sets of detectors fire together, in a form that is a plain sum over errors.

Give an error of probability p the *strength* a = −ln(1 − 2p). The mean sign m(S) = E[(−1)^(defects in S)] of a set of
detectors has −ln m(S) = Σ a, over the errors that flip an odd number of S. Inverting that over the subsets of T,

    z(T) = Σ (−1)^|S| ln m(S) / 2^(|T| − 1) = Σ a, over the errors that flip all of T.

For two detectors this is the usual pᵢⱼ; it holds for any number.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from qdecode.decoders import bits
from qdecode.kernels.graph import Array
from qdecode.kernels.parities import count_odd
from qdecode.model.arrays import Bits, Floats, Matrix

MOST_DETECTORS = 10
"""Of a set. Each more doubles the work, and says less."""
_SUBSETS_AT_ONCE, _SHOTS_AT_ONCE = 2**19, 2**13
_LEAST_DEVIATIONS = 4
"""A mean sign that is no further from 0 is that of a random detector, and its logarithm is noise."""


class Moments(NamedTuple):
    sums: Floats
    """z of each set."""
    variances: Floats
    """Of those estimates; infinite where the shots say nothing."""


class Events:
    """The shots, with a row of bits for each detector."""

    def __init__(self, shots: Bits, detectors: int) -> None:
        self.shots = len(shots)
        self._rows = np.zeros((detectors, bits.word_count(len(shots))), np.int64)
        step = 64 * max(1, min(_SHOTS_AT_ONCE, 2**26 // (detectors + 1)) // 64)
        for start in range(0, len(shots), step):
            own = bits.pack(np.ascontiguousarray(np.unpackbits(shots[start : start + step], 1, detectors, "little").T))
            self._rows[:, start // 64 : start // 64 + own.shape[1]] = own

    def signs(self, sets: Array) -> Floats:
        """m of each subset of each row of detectors."""
        odd = np.zeros((len(sets), 1 << sets.shape[1]), np.int64)
        count_odd(self._rows, np.ascontiguousarray(sets, np.int64), odd, np.empty(self._rows.shape[1], np.int64))
        return np.asarray(1 - 2 * odd / self.shots)

    def moments(self, sets: Array, advance: Callable[[int], None] = lambda count: None) -> Moments:
        """Of rows of detectors. `advance` is told of every few that are done."""
        step, found = max(1, _SUBSETS_AT_ONCE >> sets.shape[1]), Moments(*np.empty((2, len(sets))))
        for start in range(0, len(sets), step):
            part = slice(start, start + step)
            found.sums[part], found.variances[part] = self._moments(self.signs(sets[part]))
            advance(len(sets[part]))
        return found

    def _moments(self, signs: Floats) -> Moments:
        subsets = signs.shape[1]
        is_sound = np.abs(signs).min(axis=1) * np.sqrt(self.shots) > min(_LEAST_DEVIATIONS, np.sqrt(self.shots) / 2)
        signs[~is_sound] = 1
        weights = (1 - 2.0 * (np.bitwise_count(np.arange(subsets)) & 1)) / (subsets / 2)
        # The delta method: what one shot of each pattern adds to z, and how often that pattern comes.
        influence, frequency = _hadamard(weights / signs), _hadamard(signs) / subsets
        variances = (frequency * influence**2).sum(axis=1).clip(0) / self.shots
        return Moments(np.log(np.abs(signs)) @ weights, np.where(is_sound, variances, np.inf))


def _hadamard(rows: Floats) -> Floats:
    rows, half = rows.copy(), 1
    while half < rows.shape[1]:
        pairs = rows.reshape(len(rows), -1, 2, half)
        pairs[:, :, 0] += pairs[:, :, 1]
        pairs[:, :, 1] *= -2
        pairs[:, :, 1] += pairs[:, :, 0]
        half *= 2
    return rows


def containing(sets: Array, by_check: Matrix) -> Any:
    """For each row of detectors, the columns that flip them all."""
    found = by_check[sets[:, 0]]
    for detectors in sets.T[1:]:
        found = found.multiply(by_check[detectors]).tocsr()
    return found


def strengths(priors: Floats) -> Floats:
    return np.asarray(-np.log1p(-2 * np.minimum(np.minimum(priors, 1 - priors), 0.5 - 1e-16)))


def probabilities_of(strength: Floats) -> Floats:
    return np.asarray(-np.expm1(-strength) / 2)
