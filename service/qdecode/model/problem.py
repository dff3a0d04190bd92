"""The one thing that decoders work on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qdecode.model.arrays import Floats, Matrix

_MOST_BITS = 20
"""A guess is then wrong all but always, and its chance is still below 1 in float32."""


class Part(NamedTuple):
    """A block of a problem that shares no check and no column with the rest."""

    name: str
    checks: slice
    columns: slice


@dataclass(frozen=True, eq=False)
class Problem:
    """Find a likely set of columns whose checks add up to a syndrome."""

    checks: Matrix
    observables: Matrix
    priors: Floats
    """The probability that each column flips."""
    flips_per_p: float | None
    """A column's flip probability for each unit of the rate `p`; None where no single rate has a meaning."""
    paired: bool = False
    """Columns j and j + n are the bit flip and the phase flip of one qubit."""
    parts: tuple[Part, ...] = ()
    """The X and Z halves, where the problem is the two side by side."""
    horizon: int | None = None
    """In a window of rounds, the checks from this one on only inform the answer on those before."""
    committed: int | None = None
    """And the checks before this one are those of the rounds that it commits."""
    error_type: str | None = None
    """Which flips of a code's qubits the columns are: `X`, `Z` or `XZ`."""

    @property
    def guess_probability(self) -> float:
        """The chance that a guess of the observables is wrong, or of the correction if there are none."""
        return guess_probability(self.observables.shape[0])


def guess_probability(observables: int) -> float:
    return 1 - 0.5 ** min(observables or _MOST_BITS, _MOST_BITS)


def detection_rates(checks: Matrix, priors: Floats) -> Floats:
    """The probability that each check fires."""
    sizes = checks @ np.log(np.abs(1 - 2 * priors).clip(1e-300))
    return np.asarray((1 - np.exp(sizes) * (1 - 2 * (checks @ (priors > 0.5).astype(np.int64) & 1))) / 2)
