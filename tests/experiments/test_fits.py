"""The fits' intervals hold the truth about as often as they say."""

import numpy as np
import pytest

from qdecode.errors import InputError
from qdecode.experiments import fits
from qdecode.experiments.estimates import rate_of


def measured(random, distance, p, shots=20_000):
    """A family with a threshold of 0.01, and so with Λ = 0.01 / p."""
    rate = 0.05 * (p / 0.01) ** ((distance + 1) / 2)
    return fits.Measured(distance, p, rate_of(random.binomial(shots, rate), shots))


def test_suppression():
    random = np.random.default_rng(1)
    found = [fits.suppression([measured(random, d, 0.004) for d in (3, 5, 7)]).value for _ in range(300)]
    assert 0.93 <= np.mean([low < 2.5 < high for low, _, high in found]) < 1
    assert np.median([high / low for low, _, high in found]) < 1.5


def test_threshold():
    random = np.random.default_rng(1)
    grid = [(d, p) for d in (3, 5, 7) for p in (0.003, 0.008, 0.009, 0.01, 0.011, 0.012)]
    found = [fits.threshold([measured(random, *point) for point in grid]).value for _ in range(40)]
    assert np.mean([low < 0.01 < high for low, _, high in found]) >= 0.85
    assert np.median([high / low for low, _, high in found]) < 1.1


def test_a_threshold_is_not_extrapolated():
    random = np.random.default_rng(1)
    with pytest.raises(InputError, match="do not cross"):
        fits.threshold([measured(random, d, p) for d in (3, 5, 7) for p in (0.003, 0.004, 0.005)])
