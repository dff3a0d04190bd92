"""Draws a sweep's points with their intervals."""

import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from qdecode.errors import InputError, printable, quoted
from qdecode.experiments.estimates import Estimate, failure_rate, is_estimate, mean_iterations, per_round
from qdecode.experiments.extras import optional
from qdecode.experiments.variants import round_count
from qdecode.experiments.versions import labelled

figures = optional("matplotlib.figure", "plot")
ticker = optional("matplotlib.ticker", "plot")

_LABELS = {
    "rate": "logical error rate per shot",
    "per_round": "logical error rate per round",
    "iterations": "mean iterations",
}
_ROUND_KEYS = "rounds", "r"
_MARKERS = "osD^PX*h"
_LONGEST_LABEL = 80


def new_axes(title: str = "") -> Any:
    axes = figures.Figure(figsize=(7, 4.6), layout="constrained").subplots()
    axes.set_title(printable(title), parse_math=False)
    axes.grid(alpha=0.3)
    return axes


def quantity(y: str, rounds: str | None = None) -> Callable[[Any], Estimate]:
    """`rounds` is as `--rounds` takes it, for rows whose metadata lack them."""
    if y not in _LABELS:
        raise InputError(f"y is {quoted(y)}, but must be {', '.join(_LABELS)}, post_selection or reliability")

    def of_a_round(row: Any) -> Estimate:
        count = rounds_of(row, rounds)
        if count is None:
            raise InputError("a rate per round needs rounds or r in each row's metadata; or give --rounds, as 10 or 3d")
        return per_round(failure_rate(row), count)

    return {"rate": failure_rate, "per_round": of_a_round, "iterations": mean_iterations}[y]


def rounds_of(row: Any, given: str | None) -> float | None:
    metadata = metadata_of(row)
    own = next((metadata[key] for key in _ROUND_KEYS if key in metadata), None)
    if isinstance(own, int | float) and 0 < own < math.inf:
        return own
    return None if given is None else round_count(given, metadata.get("d"))


def drawable(rows: Sequence[Any], y: str) -> list[Any]:
    kept = [row for row in rows if row.shots > row.discards or is_estimate(row)]
    kept = [row for row in kept if y != "iterations" or "iterations" in row.custom_counts]
    if not kept:
        raise InputError(f"no row has {y if y == 'iterations' else 'shots'} to draw; make some with qdecode simulate")
    return kept


def draw(
    axes: Any,
    rows: Sequence[Any],
    x: str | None = None,
    y: str = "rate",
    label: Callable[[Any], str] | None = None,
    rounds: str | None = None,
) -> None:
    """A curve for each decoder, version and value of the other metadata. A hollow triangle bounds an unseen rate.

    Estimates have their curve's colour, with hollow marks and a dashed line.
    """
    estimate, rows = quantity(y, rounds), labelled(drawable(rows, y))
    x = x or _usual_x(rows)
    place, label = _x_axis(axes, rows, x), label or labeller(rows, x, "method")
    handles, names = [], []
    for index, name in enumerate(dict.fromkeys(map(label, rows))):
        for is_split in (False, True):
            own = sorted((row for row in rows if label(row) == name and is_estimate(row) == is_split), key=place)
            if not own:
                continue
            style = curve_style(index) | ({"linestyle": "--", "markerfacecolor": "white"} if is_split else {})
            seen = [(place(row), *estimate(row)) for row in own if estimate(row).best]
            places, low, best, high = np.array(seen).reshape(-1, 4).T
            handles += axes.plot(places, best, **style)
            names.append(name + " (estimated)" * is_split)
            axes.fill_between(places, low, high, color=style["color"], alpha=0.2, linewidth=0)
            axes.vlines(places, low, high, color=style["color"], linewidth=0.8)
            if bounds := [(place(row), estimate(row).high) for row in own if not estimate(row).best]:
                axes.plot(*zip(*bounds, strict=True), "v", color=style["color"], markerfacecolor="none")
    axes.set(yscale="linear" if y == "iterations" else "log", ylabel=f"{_LABELS[y]}, with 95% intervals")
    add_legend(axes, handles, names)


def _usual_x(rows: Sequence[Any]) -> str:
    shared = [key for key in ("p", "d", "rounds", "code") if have_key(rows, key)]
    varying = [key for key in shared[: -1 if "code" in shared else None] if _varies(rows, key)]
    return [*varying, *shared, "decoder"][0]


def have_key(rows: Sequence[Any], key: str) -> bool:
    return all(key in metadata_of(row) for row in rows)


def _varies(rows: Sequence[Any], key: str) -> bool:
    return len({str(metadata_of(row).get(key)) for row in rows}) > 1


def set_scales(axes: Any, x_scale: str | None, y_scale: str | None) -> None:
    for name, scale, axis in (("x", x_scale, axes.xaxis), ("y", y_scale, axes.yaxis)):
        if scale not in (None, "log", "linear"):
            raise InputError(f"{name}_scale is {quoted(scale)}, but must be log or linear")
        if scale == "log" and axis.get_data_interval()[0] <= 0 and name == "x":
            raise InputError("a logarithmic x axis needs numbers above 0; choose another --x")
        if scale:
            axes.set(**{f"{name}scale": scale})


def curve_style(index: int) -> dict[str, Any]:
    return {"color": f"C{index}", "marker": _MARKERS[index % len(_MARKERS)], "markersize": 4}


def add_legend(axes: Any, handles: list[Any], names: list[str]) -> None:
    legend = axes.legend(handles, ["label"] * len(names), fontsize="small")
    for text, name in zip(legend.get_texts(), names, strict=True):  # matplotlib would act on a $ or a leading _
        text.set(text=shown(name), parse_math=False)


def save(axes: Any, path: Path) -> None:
    kinds = ("png", "svg", "pdf", "jpg", "eps")
    if path.suffix[1:].lower() not in kinds:
        raise InputError(f"{quoted(str(path), 200)} names no kind of picture; end it with .{', .'.join(kinds)}")
    axes.figure.savefig(path, dpi=110)


def _x_axis(axes: Any, rows: Sequence[Any], x: str) -> Callable[[Any], float]:
    if not have_key(rows, x):
        shared = sorted(set.intersection(*(set(metadata_of(row)) for row in rows)))
        raise InputError(f"not every row has {quoted(x)} in its metadata; for x use {printable(' or '.join(shared))}")
    axes.set_xlabel(shown(x), parse_math=False)
    values = [metadata_of(row)[x] for row in rows]
    if all(type(value) in (int, float) and math.isfinite(value) for value in values):
        if min(values) > 0 and max(values) >= 20 * min(values):
            axes.set_xscale("log")
        elif all(type(value) is int for value in values):
            axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
        return lambda row: float(metadata_of(row)[x])
    names = list(dict.fromkeys(map(str, values)))
    axes.set_xticks(range(len(names)), [shown(name) for name in names], parse_math=False)
    return lambda row: names.index(str(metadata_of(row)[x]))


def labeller(rows: Sequence[Any], *others: str) -> Callable[[Any], str]:
    """By the keys that vary, but for `others`. Rounds that only follow the distance are no key of their own."""
    keys = {key for row in rows for key in metadata_of(row)} - {*others, "decoder"}
    for key in _ROUND_KEYS:
        pairs = {(str(metadata_of(row).get("d")), str(metadata_of(row).get(key))) for row in rows}
        keys -= {key} if len(pairs) == len(dict(pairs)) else set()
    varying = [key for key in sorted(keys) if _varies(rows, key)]
    return lambda row: ", ".join(
        [row.decoder, *(f"{key}={metadata_of(row)[key]}" for key in varying if key in metadata_of(row))]
    )


def metadata_of(row: Any) -> dict[str, Any]:
    given = row.json_metadata
    return {**(given if isinstance(given, dict) else {"metadata": given}), "decoder": row.decoder}


def shown(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_LABEL else text[:_LONGEST_LABEL] + "...")
