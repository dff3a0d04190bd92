"""Draws what a sweep's bands of `error_probability` say: what discarding gains, and whether the probability is true."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby
from typing import Any

from qdecode.errors import InputError
from qdecode.experiments.bands import BANDS_A_DECADE, Band, bands_of
from qdecode.experiments.estimates import Estimate, rate_of
from qdecode.experiments.plots import add_legend, curve_style, labeller
from qdecode.experiments.versions import labelled

Curve = Iterator[tuple[float, Estimate]]

_LEAST_EXPECTED = 0.1
"""A band with no failure, where fewer than this were expected, shows nothing."""


def draw_post_selection(axes: Any, rows: Sequence[Any]) -> None:
    _draw(axes, rows, _post_selection)
    axes.set(xlabel="share of shots discarded, the most doubtful first", xlim=(-0.01, None))
    axes.set_ylabel("logical error rate of those kept, with 95% intervals")


def draw_reliability(axes: Any, rows: Sequence[Any]) -> None:
    _draw(axes, rows, _reliability)
    axes.set(xscale="log", xlabel="mean error_probability of a band", ylabel="its failure rate, with 95% intervals")
    ends = [min(axes.get_xlim()[0], 0.1), 1.0]
    axes.plot(ends, ends, color="0.4", linewidth=0.8, zorder=0)
    axes.fill_between(ends, [end / 2 for end in ends], [2 * end for end in ends], color="0.9", zorder=-1)


def _post_selection(bands: list[Band]) -> Curve:
    """It ends where no failure is left, since the bound can then only rise."""
    total = shots = sum(band.shots for band in bands)
    errors = sum(band.errors for band in bands)
    for band in bands:
        yield 1 - shots / total, rate_of(errors, shots)
        if not errors:
            return
        shots, errors = shots - band.shots, errors - band.errors


def _reliability(bands: list[Band]) -> Curve:
    """By half decades."""
    for _, group in groupby(bands, lambda band: 2 * band.number // BANDS_A_DECADE):
        own = list(group)
        shots, errors = sum(band.shots for band in own), sum(band.errors for band in own)
        expected = sum(band.expected for band in own)
        if expected >= _LEAST_EXPECTED or (errors and expected > 0):
            yield expected / shots, rate_of(errors, shots)


def _draw(axes: Any, rows: Sequence[Any], curve: Callable[[list[Band]], Curve]) -> None:
    """A curve for each row. A hollow triangle bounds an unseen rate."""
    rows = labelled([row for row in rows if bands_of(row)])
    if not rows:
        raise InputError("no row has bands of confidence; make some with qdecode simulate, or sinter's qdecode-bands")
    handles = []
    for index, row in enumerate(rows):
        points, style = list(curve(bands_of(row))), curve_style(index)
        places, rates = [x for x, rate in points if rate.best], [rate for _, rate in points if rate.best]
        handles += axes.plot(places, [rate.best for rate in rates], **style)
        lows, highs = [rate.low for rate in rates], [rate.high for rate in rates]
        axes.fill_between(places, lows, highs, color=style["color"], alpha=0.2, linewidth=0)
        if bounds := [(x, rate.high) for x, rate in points if not rate.best]:
            axes.plot(*zip(*bounds, strict=True), "v", color=style["color"], markerfacecolor="none")
    axes.set_yscale("log")
    add_legend(axes, handles, list(map(labeller(rows, ""), rows)))


DRAWINGS = {"post_selection": draw_post_selection, "reliability": draw_reliability}
