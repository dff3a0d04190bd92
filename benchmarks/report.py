"""The table and the plot of a comparison."""

import json
from bisect import bisect_left
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from benchmarks.common import interval, machine, rate, table

_FEWEST_PLOTTED = 100
"""Fewer shots say nothing of a failure rate."""
_COLOURS = {"auto": "#c0392b", "BP": "#2471a3", "Relay": "#1e8449", "Tesseract": "#7d3c98", "PyMatching": "#b9770e"}
_MARKERS = {
    "tuned": ">",
    "0": "v",
    "CS7": "s",
    "LSD": "D",
    "-1": "^",
    "-5": "P",
    "Tesseract": "X",
    "correlated": "*",
    "Py": "p",
}


def write_report(folder: Path, names: list[str]) -> str:
    paths = {name: folder / f"{name}.json" for name in names}
    runs = {name: json.loads(path.read_text()) for name, path in paths.items() if path.exists()}
    runs = {name: {who: score for who, score in run.items() if score["shots"]} for name, run in runs.items()}
    runs = {name: run for name, run in runs.items() if "auto" in run}
    text = "\n\n".join([machine(), *(f"### {name}\n\n{_table(run)}" for name, run in runs.items())])
    (folder / "comparison.md").write_text(text + "\n")
    _plot(runs).savefig(folder / "comparison.png", dpi=90)
    return text


def _microseconds(score: dict) -> float:
    return score["seconds"] / score["shots"] * 1e6


def _figure(number: float) -> str:
    return f"{float(f'{number:.3g}'):,.0f}" if number >= 10 else f"{number:.2g}"


def _table(run: dict[str, dict]) -> str:
    ours, rows = run["auto"], []
    for name, score in run.items():
        failures, shots, time = len(score["failed"]), score["shots"], _microseconds(score)
        same = f"{bisect_left(ours['failed'], shots):,}" if shots <= ours["shots"] else ""
        ratio = _figure(time / _microseconds(ours))
        rows.append([name, f"{failures:,} of {shots:,}", same, rate(failures, shots), _figure(time), ratio])
    return table(["decoder", "failures", "`auto` on those shots", "rate", "µs a shot", "time over `auto`'s"], rows)


def _plot(runs: dict[str, dict[str, dict]]) -> Figure:
    rows = (len(runs) + 2) // 3
    figure = Figure(figsize=(12, 3 * rows + 1), layout="constrained")
    legend = {}
    for place, (title, run) in enumerate(runs.items(), 1):
        axes = figure.add_subplot(rows, 3, place, title=title, xscale="log", yscale="log")
        axes.grid(alpha=0.25)
        axes.xaxis.set_minor_formatter(NullFormatter())
        for name, score in run.items():
            if score["shots"] < _FEWEST_PLOTTED:
                continue
            failures, (low, high) = len(score["failed"]), interval(len(score["failed"]), score["shots"])
            value = failures / score["shots"] or high
            colour = next(colour for start, colour in _COLOURS.items() if name.startswith(start))
            drawn = axes.errorbar(
                _microseconds(score),
                value,
                yerr=[[value - low if failures else value / 2], [high - value]],
                uplims=not failures,
                color=colour,
                alpha=1 if failures else 0.45,
                marker=next((marker for part, marker in _MARKERS.items() if part in name), "o"),
                markersize={"auto": 9, "auto, fast": 5, "auto, accurate": 5}.get(name, 7),
                markerfacecolor="white" if "one type" in name else colour,
                linestyle="",
                elinewidth=1,
            )
            label = "qdecode auto: fast, balanced, accurate" if name == "auto" else name
            if name not in ("auto, fast", "auto, accurate") and (failures or label not in legend):
                legend[label] = drawn[0]
    figure.supylabel("failures per shot, 95% intervals (faint with an arrow: none seen, so only an upper bound)")
    figure.supxlabel("µs a shot, one thread")
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=5, frameon=False)
    return figure
