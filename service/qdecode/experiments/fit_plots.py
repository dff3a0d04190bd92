"""Fits a sweep's rows in groups, and draws the fits."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from qdecode.errors import InputError, quoted
from qdecode.experiments import fits
from qdecode.experiments.estimates import Estimate
from qdecode.experiments.plots import labeller, metadata_of, shown
from qdecode.experiments.versions import labelled

_DISTANCE_KEYS = "d", "distance"


def draw_fits(
    axes: Any,
    rows: Sequence[Any],
    kind: str,
    rate: Callable[[Any], Estimate],
    warn: Callable[[str], None],
    *,
    draws: bool,
) -> list[dict[str, Any]]:
    """Rows that differ only in distance, and for a threshold in p, are one group. Returns what was fitted.

    It `draws` the lines of Λ only where the axes show the same `rate`.
    """
    if kind not in ("lambda", "threshold"):
        raise InputError(f"fit is {quoted(kind)}, but must be lambda or threshold")
    rows, groups, is_lambda = labelled(rows), defaultdict(list), kind == "lambda"
    label = labeller(rows, *_DISTANCE_KEYS, "method", *(() if is_lambda else ("p",)))
    for row in rows:
        distance, p = _number(row, *_DISTANCE_KEYS), 0.0 if is_lambda else _number(row, "p")
        groups[label(row)].append(fits.Measured(distance, p, rate(row)))
    found: list[dict[str, Any]] = []
    faults = []
    for name, points in groups.items():
        try:
            fit = (fits.suppression if is_lambda else fits.threshold)(points)
        except InputError as error:
            faults.append(f"{shown(name)} has no fit: {error}")
            continue
        (low, best, high), symbol = fit.value, "Λ" if is_lambda else "threshold"
        text = f"{shown(name)}: {symbol} = {best:.3g} ({low:.3g} to {high:.3g})"
        found.append(
            {
                "fit": kind,
                "group": name,
                "value": best,
                "interval": [low, high],
                "misfit": fit.misfit,
                "points": fit.points,
                "text": text,
            }
        )
        if draws and is_lambda and axes.get_xlabel() in _DISTANCE_KEYS:
            ends = np.array([min(points).distance, max(points).distance])
            axes.plot(ends, np.exp(fit.intercept) / best ** ((ends + 1) / 2), ":", color="0.3", linewidth=1)
        elif not is_lambda and axes.get_xlabel() == "p":
            axes.axvline(best, color="0.3", linestyle=":", linewidth=1)
            axes.axvspan(low, high, color="0.5", alpha=0.15, linewidth=0)
    if not found:
        raise InputError(faults[0])
    for fault in faults:
        warn(fault)
    axes.figure.set_figheight(axes.figure.get_figheight() + 0.17 * len(found[:12]))
    axes.figure.supxlabel("\n".join(own["text"] for own in found[:12]), fontsize="small", parse_math=False)
    return found


def _number(row: Any, *keys: str) -> float:
    metadata = metadata_of(row)
    value = next((metadata[key] for key in keys if key in metadata), None)
    if not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise InputError(f"a fit needs a number as {keys[0]} in each row's metadata; sweep with --distance and --p")
    return value
