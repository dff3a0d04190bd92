"""qdecode plot"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from qdecode.cli.common import flag, note, print_json
from qdecode.errors import InputError


def plot(
    files: Annotated[list[str], typer.Argument(help="CSV files of qdecode simulate or sinter; - is standard input.")],
    out: Annotated[Path, flag("out", "The picture: .png, .svg or .pdf.")] = Path("plot.png"),
    x: Annotated[str | None, flag("x", "The key of the metadata to draw along x.", show_default="p, d or code")] = None,
    y: Annotated[str, flag("y", "rate, iterations, post_selection or reliability.")] = "rate",
    title: Annotated[str, flag("title", "A title.")] = "",
    as_json: Annotated[bool, flag("json", "Also print the points as JSON.")] = False,
) -> None:
    """Draw failure rates, iterations or confidence, with 95% intervals. Rows of the same point are added up."""
    from qdecode.experiments import plots
    from qdecode.experiments.confidence_plots import DRAWINGS
    from qdecode.experiments.estimates import summary
    from qdecode.experiments.stats_reader import added_up, read_stats

    contents = {name: sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes() for name in files}
    totals = list(added_up(row for name, data in contents.items() for row in read_stats(data, name)).values())
    axes = plots.new_axes(title)
    if drawing := DRAWINGS.get(y.replace("-", "_")):
        if x is not None:
            raise InputError(f"{y} has its own x axis; leave out --x")
        drawing(axes, totals)
    else:
        plots.draw(axes, totals, x, y)
    plots.save(axes, out)
    if as_json:
        print_json({"points": [summary(stats) for stats in totals]})
    else:
        note(f"Wrote {out}")
