"""Draws a sweep's points with their intervals."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from qdecode.errors import InputError, printable, quoted
from qdecode.experiments.estimates import failure_rate, mean_iterations
from qdecode.experiments.extras import optional
from qdecode.experiments.versions import labelled

figures = optional("matplotlib.figure", "plot")
ticker = optional("matplotlib.ticker", "plot")
sinter = optional("sinter", "plot")

_QUANTITIES = {
    "rate": (failure_rate, "logical error rate per shot"),
    "iterations": (mean_iterations, "mean iterations"),
}
_MARKERS = "osD^PX*h"
_LONGEST_LABEL = 80


def new_axes(title: str = "") -> Any:
    axes = figures.Figure(figsize=(7, 4.6), layout="constrained").subplots()
    axes.set_title(printable(title), parse_math=False)
    axes.grid(alpha=0.3)
    return axes


def draw(
    axes: Any, rows: Sequence[Any], x: str | None = None, y: str = "rate", label: Callable[[Any], str] | None = None
) -> None:
    """A curve for each decoder, version and value of the other metadata. A hollow triangle bounds an unseen rate."""
    if y not in _QUANTITIES:
        raise InputError(f"y is {quoted(y)}, but must be {', '.join(_QUANTITIES)}, post_selection or reliability")
    estimate, y_label = _QUANTITIES[y]
    rows = [row for row in rows if row.shots > row.discards and (y == "rate" or "iterations" in row.custom_counts)]
    if not rows:
        raise InputError(f"no row has {'shots' if y == 'rate' else y} to draw; make some with qdecode simulate")
    rows = labelled(rows)
    x = x or next((key for key in ("p", "d", "code") if all(key in _metadata(row) for row in rows)), "decoder")
    place = _x_axis(axes, rows, x)
    label = label or labeller(rows, x)
    names = list(dict.fromkeys(map(label, rows)))
    handles = []
    for index, name in enumerate(names):
        style = curve_style(index)
        own = [row for row in rows if label(row) == name]
        sinter.plot_custom(
            ax=axes,
            stats=[row for row in own if estimate(row).best],
            x_func=place,
            y_func=lambda row: sinter.Fit(**estimate(row)._asdict()),
            plot_args_func=lambda *_, style=style: style,
        )
        bounds = [(place(row), estimate(row).high) for row in own if not estimate(row).best]
        if bounds:
            axes.plot(*zip(*bounds, strict=True), "v", color=style["color"], markerfacecolor="none")
        handles += axes.plot([], [], **style)
    axes.set(yscale="log" if y == "rate" else "linear", ylabel=f"{y_label}, with 95% intervals")
    add_legend(axes, handles, names)


def curve_style(index: int) -> dict[str, Any]:
    return {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}


def add_legend(axes: Any, handles: list[Any], names: list[str]) -> None:
    legend = axes.legend(handles, ["label"] * len(names), fontsize="small")
    for text, name in zip(legend.get_texts(), names, strict=True):  # matplotlib would act on a $ or a leading _
        text.set(text=_shown(name), parse_math=False)


def save(axes: Any, path: Path) -> None:
    kinds = ("png", "svg", "pdf", "jpg", "eps")
    if path.suffix[1:].lower() not in kinds:
        raise InputError(f"{quoted(str(path), 200)} names no kind of picture; end it with .{', .'.join(kinds)}")
    axes.figure.savefig(path, dpi=110)


def _x_axis(axes: Any, rows: Sequence[Any], x: str) -> Callable[[Any], float]:
    if not all(x in _metadata(row) for row in rows):
        shared = sorted(set.intersection(*(set(_metadata(row)) for row in rows)))
        raise InputError(f"not every row has {quoted(x)} in its metadata; for x use {printable(' or '.join(shared))}")
    axes.set_xlabel(_shown(x), parse_math=False)
    values = [_metadata(row)[x] for row in rows]
    if all(type(value) in (int, float) and math.isfinite(value) for value in values):
        if min(values) > 0 and max(values) >= 20 * min(values):
            axes.set_xscale("log")
        elif all(type(value) is int for value in values):
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        return lambda row: float(_metadata(row)[x])
    names = list(dict.fromkeys(map(str, values)))
    axes.set_xticks(range(len(names)), [_shown(name) for name in names], parse_math=False)
    return lambda row: names.index(str(_metadata(row)[x]))


def labeller(rows: Sequence[Any], x: str) -> Callable[[Any], str]:
    keys = sorted({key for row in rows for key in _metadata(row)} - {x, "decoder"})
    varying = [key for key in keys if len({str(_metadata(row).get(key)) for row in rows}) > 1]
    return lambda row: ", ".join(
        [row.decoder, *(f"{key}={_metadata(row)[key]}" for key in varying if key in _metadata(row))]
    )


def _metadata(row: Any) -> dict[str, Any]:
    given = row.json_metadata
    return {**(given if isinstance(given, dict) else {"metadata": given}), "decoder": row.decoder}


def _shown(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_LABEL else text[:_LONGEST_LABEL] + "...")
