"""What a point's counts say, with 95% intervals."""

import math
from typing import Any, NamedTuple

from scipy.special import betaincinv

from qdecode.experiments.bands import bands_of
from qdecode.experiments.versions import version_of


class Estimate(NamedTuple):
    low: float
    best: float
    high: float


def failure_rate(stats: Any) -> Estimate:
    """For each shot that was kept."""
    return rate_of(stats.errors, stats.shots - stats.discards)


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
        "rate": rate.best,
        "interval": [rate.low, rate.high],
        "mean_iterations": mean_iterations(stats).best if "iterations" in stats.custom_counts else None,
        "bands": [band._asdict() for band in bands_of(stats)],
    }
