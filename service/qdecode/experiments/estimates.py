"""What a point's counts say, with 95% intervals."""

import math
from collections import Counter
from typing import Any, NamedTuple

from scipy.special import betaincinv, stdtrit

from qdecode.experiments.bands import bands_of
from qdecode.experiments.versions import version_of

_RUN_UNIT = 10**40
"""Counts must be whole, so a run's rate is counted in so many parts."""


class Estimate(NamedTuple):
    low: float
    best: float
    high: float


def failure_rate(stats: Any) -> Estimate:
    """For each shot that was kept."""
    if is_estimate(stats):
        return _of_runs(stats.custom_counts)
    return rate_of(stats.errors, stats.shots - stats.discards)


def run_counts(rate: float, decodes: int) -> Counter[str]:
    """What a run of splitting adds to its row, which has no shots and no errors: those are only ever counted."""
    parts = round(rate * _RUN_UNIT)
    return +Counter(splitting_runs=1, splitting_decodes=decodes, splitting_sum=parts, splitting_squares=parts**2)


def is_estimate(stats: Any) -> bool:
    return bool(stats.custom_counts.get("splitting_runs", 0) > 0)


def _of_runs(counts: Counter[str]) -> Estimate:
    """Student's interval for the logarithm of their mean, since single runs are skewed upwards."""
    runs, total = counts["splitting_runs"], counts["splitting_sum"]
    mean = min(total / runs / _RUN_UNIT, 1)
    if runs < 2 or total <= 0:
        return Estimate(0, max(mean, 0), 1)
    error = math.sqrt(min(max(runs * counts["splitting_squares"] - total**2, 0) / total**2 / (runs - 1), 1))
    factor = math.exp(stdtrit(runs - 1, 0.975) * error)
    return Estimate(mean / factor, mean, min(mean * factor, 1))


def per_round(rate: Estimate, rounds: float) -> Estimate:
    """The rate at which an observable must flip in each round, to be wrong so often after all."""
    return Estimate(*(-math.expm1(math.log1p(-2 * own) / rounds) / 2 if own < 0.5 else own for own in rate))


def rate_of(errors: int, shots: int) -> Estimate:
    """With the exact (Clopper-Pearson) interval."""
    low = betaincinv(errors, shots - errors + 1, 0.025) if errors else 0
    high = betaincinv(errors + 1, shots - errors, 0.975) if errors < shots else 1
    return Estimate(float(low), errors / max(1, shots), float(high))


def mean_iterations(stats: Any) -> Estimate:
    shots = max(1, stats.shots)
    mean = stats.custom_counts["iterations"] / shots
    margin = 1.96 * math.sqrt(max(0, stats.custom_counts["iterations_squared"] / shots - mean**2) / shots)
    return Estimate(max(0, mean - margin), mean, mean + margin)


def summary(stats: Any) -> dict[str, Any]:
    rate = failure_rate(stats)
    return {
        "decoder": stats.decoder,
        "decoder_version": version_of(stats),
        "metadata": stats.json_metadata,
        "shots": stats.shots,
        "errors": stats.errors,
        "method": "splitting" if is_estimate(stats) else "counting",
        "decodes": stats.custom_counts["splitting_decodes"] if is_estimate(stats) else stats.shots,
        "rate": rate.best,
        "interval": [rate.low, rate.high],
        "mean_iterations": mean_iterations(stats).best if "iterations" in stats.custom_counts else None,
        "bands": [band._asdict() for band in bands_of(stats)],
    }
