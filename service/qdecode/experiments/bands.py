"""Shots and failures by band of `error_probability`, as keys of a row's `custom_counts`."""

import re
from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdecode.model.arrays import Floats

BANDS_A_DECADE = 4
_EDGES = np.array([float(f"{10 ** (-band / BANDS_A_DECADE):.3g}") for band in range(9 * BANDS_A_DECADE, 0, -1)])
_UNIT = 10**12
"""Counts must be whole, so expected failures are counted in so many parts."""
_KEY = re.compile(r"band_([0-9]{1,3})_(shots|errors|expected)")


class Band(NamedTuple):
    number: int
    """It holds probabilities up to 10^(−number/4), down to the next band's. The last holds all below."""
    shots: int
    errors: int
    expected: float
    """The sum of the shots' probabilities."""


def band_counts(chances: Floats, failed: NDArray[np.bool_]) -> Counter[str]:
    """Each shot is rounded by itself, so that the counts do not depend on how shots are grouped."""
    bands, parts = len(_EDGES) - np.searchsorted(_EDGES, chances), np.rint(chances * _UNIT).astype(np.int64)
    counts: Counter[str] = Counter()
    for band in np.flatnonzero(np.bincount(bands)).tolist():
        own = bands == band
        totals = {"shots": own.sum(), "errors": failed[own].sum(), "expected": parts[own].sum()}
        counts.update({f"band_{band}_{name}": int(total) for name, total in totals.items() if total})
    return counts


def bands_of(stats: Any) -> list[Band]:
    """Those of a `sinter.TaskStats`, the most doubtful first."""
    counts = {
        (int(key[1]), key[2]): count for name, count in stats.custom_counts.items() if (key := _KEY.fullmatch(name))
    }
    return [
        Band(band, shots, min(counts.get((band, "errors"), 0), shots), counts.get((band, "expected"), 0) / _UNIT)
        for (band, name), shots in sorted(counts.items())
        if name == "shots" and shots > 0
    ]
