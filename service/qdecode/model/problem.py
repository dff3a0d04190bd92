"""The one thing that decoders work on."""

from dataclasses import dataclass
from typing import NamedTuple

from qdecode.model.arrays import Floats, Matrix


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
