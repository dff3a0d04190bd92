"""Fits of a sweep: the suppression factor Λ, and the threshold. Intervals are 95%, and wider where the fit is poor."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from qdecode.errors import InputError
from qdecode.experiments.estimates import Estimate
from qdecode.model.arrays import Floats

_Z = 1.96
_EXPONENTS = 0.1, 3.0
"""The range of 1/ν."""
_NEAR = 1.6
"""The scaling form holds only near the threshold, so rates beyond this factor are left out, if enough stay."""


class Measured(NamedTuple):
    distance: float
    p: float
    rate: Estimate


class Fit(NamedTuple):
    value: Estimate
    misfit: float | None
    """χ² for each degree of freedom; None if there is none to spare."""
    points: int
    intercept: float = 0
    """For Λ: the logarithm of the rate is this, less (d + 1)/2 times ln Λ."""


def _arrays(points: Sequence[Measured]) -> tuple[Floats, Floats, Floats, Floats]:
    """Distances, p, the logarithms of the rates, and their deviations. A point with no failure has no logarithm."""
    rows = [(distance, p, *rate) for distance, p, rate in points if rate.low > 0]
    distance, p, low, best, high = np.array(rows, float).reshape(-1, 5).T
    return distance, p, np.log(best), np.maximum(np.log(high / low) / (2 * _Z), 1e-6)


def _interval(logarithm: float, jacobian: Floats, residuals: Floats) -> tuple[Estimate, float | None]:
    """Of the exponential of the first parameter."""
    spare = len(residuals) - jacobian.shape[1]
    misfit = float(residuals @ residuals) / spare if spare > 0 else None
    width = _Z * np.sqrt(max(misfit or 1, 1))
    margin = min(width * np.sqrt(np.linalg.pinv(jacobian.T @ jacobian)[0, 0]), 50)
    return Estimate(*np.exp(logarithm + np.array([-margin, 0, margin])).tolist()), misfit


def suppression(points: Sequence[Measured]) -> Fit:
    """The factor by which the rate falls for each step of 2 in distance."""
    distance, _, logs, deviations = _arrays(points)
    if len(set(distance)) < 2:
        raise InputError("Λ needs failures at two distances or more")
    design = np.stack([-(distance + 1) / 2, np.ones(len(logs))], axis=1) / deviations[:, None]
    found = np.linalg.lstsq(design, logs / deviations)[0]
    return Fit(*_interval(found[0], design, design @ found - logs / deviations), len(logs), float(found[1]))


def threshold(points: Sequence[Measured]) -> Fit:
    """By finite-size scaling: the logarithm of the rate is a quadratic in ln(p/p₀) · d^(1/ν)."""
    distance, p, logs, deviations = _arrays([point for point in points if point.p > 0])
    if len(set(distance)) < 2 or len(set(p)) < 3 or len(p) < 6:
        raise InputError("a threshold needs failures at two distances and three rates or more")

    def fitted(kept: NDArray[np.bool_]) -> Fit:
        def residuals(parameters: Floats) -> Floats:
            scaled = (np.log(p[kept]) - parameters[0]) * (distance[kept] / distance.mean()) ** parameters[1]
            return np.asarray((np.polyval(parameters[2:], scaled) - logs[kept]) / deviations[kept])

        bounds = [-np.inf, _EXPONENTS[0], *[-np.inf] * 3], [0, _EXPONENTS[1], *[np.inf] * 3]
        starts = ([start, 0.7, 0, 2, logs.mean()] for start in np.log(np.geomspace(p.min(), p.max(), 5)) - 1e-9)
        best = min((least_squares(residuals, start, bounds=bounds) for start in starts), key=lambda found: found.cost)
        return Fit(*_interval(best.x[0], np.asarray(best.jac), best.fun), len(best.fun))

    fit = fitted(np.ones(len(p), bool))
    near = np.abs(np.log(p / fit.value.best)) < np.log(_NEAR)
    if len(set(p[near])) >= 3 and len(set(distance[near])) >= 2 and 7 <= near.sum() < len(p):
        fit = fitted(near)
    if not p.min() <= fit.value.best <= p.max():
        raise InputError(f"the curves do not cross between p = {p.min():g} and {p.max():g}; add rates on both sides")
    return fit
