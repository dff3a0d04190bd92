"""qdecode plot"""

import sys
from pathlib import Path
from typing import Annotated

import typer

from qdecode.cli.common import flag, note, print_json
from qdecode.errors import InputError


def plot(
    files: Annotated[
        list[str] | None, typer.Argument(help="CSV files of simulate or sinter; - is standard input.")
    ] = None,
    more_files: Annotated[list[str] | None, flag("in", "The same, as sinter takes them.", hidden=True)] = None,
    out: Annotated[Path, flag("out", "The picture: .png, .svg or .pdf.")] = Path("plot.png"),
    x: Annotated[str | None, flag("x", "The key of the metadata to draw along x.", show_default="p, d or code")] = None,
    y: Annotated[str, flag("y", "rate, per_round, iterations, post_selection or reliability.")] = "rate",
    rounds: Annotated[str | None, flag("rounds", "For rows whose metadata lack them, as 10 or 3d.")] = None,
    x_scale: Annotated[str | None, flag("x_scale", "log or linear.", show_default="log over a wide range")] = None,
    y_scale: Annotated[str | None, flag("y_scale", "log or linear.", show_default="log for rates")] = None,
    fit: Annotated[str | None, flag("fit", "lambda, the suppression for each step of 2 in d; or threshold.")] = None,
    title: Annotated[str, flag("title", "A title.")] = "",
    as_json: Annotated[bool, flag("json", "Also print the points as JSON.")] = False,
) -> None:
    """Draw failure rates, iterations or confidence, with 95% intervals. Rows of the same point are added up."""
    from qdecode.experiments import plots
    from qdecode.experiments.confidence_plots import DRAWINGS
    from qdecode.experiments.estimates import summary
    from qdecode.experiments.fit_plots import draw_fits
    from qdecode.experiments.stats_reader import added_up, read_stats
    from qdecode.experiments.variants import expanded

    files, y, fits = expanded([*(files or []), *(more_files or [])]), y.replace("-", "_"), []
    if not files:
        raise InputError("there is nothing to plot; name a CSV file")
    contents = {name: sys.stdin.buffer.read() if name == "-" else Path(name).read_bytes() for name in files}
    totals = list(added_up(row for name, data in contents.items() for row in read_stats(data, name)).values())
    axes = plots.new_axes(title)
    if drawing := DRAWINGS.get(y):
        if x is not None:
            raise InputError(f"{y} has its own x axis; leave out --x")
        drawing(axes, totals)
    else:
        plots.draw(
            axes, totals, x or ("d" if fit == "lambda" and plots.have_key(totals, "d") else None), y, rounds=rounds
        )
    if fit is not None:
        if y not in ("rate", "per_round"):
            raise InputError(f"a fit is of rates, and not of {y}; leave out --y or --fit")
        rows = plots.drawable(totals, y)
        # Λ is of the rate per round, wherever there are rounds.
        is_by_round = fit == "lambda" and all(plots.rounds_of(row, rounds) for row in rows)
        if is_by_round and y == "rate":
            note("Λ is fitted to the rates per round; give --y per_round to see those")
        fits = draw_fits(
            axes,
            rows,
            fit,
            plots.quantity("per_round" if is_by_round else y, rounds),
            note,
            draws=not is_by_round or y != "rate",
        )
    plots.set_scales(axes, x_scale, y_scale)
    plots.save(axes, out)
    if as_json:
        print_json({"points": [summary(stats) for stats in totals], "fits": fits})
    else:
        for own in fits:
            print(own["text"])
        note(f"Wrote {out}")
