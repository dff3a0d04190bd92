"""Redraws the four figures of arXiv:2311.18488, with `auto` beside its decoders, and prints their numbers."""

import argparse
import io
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.common import machine, rate, table
from qdecode import Decoder
from qdecode.cli.common import note
from qdecode.cli.progress import advancing
from qdecode.experiments import plots
from qdecode.experiments.estimates import mean_iterations
from qdecode.experiments.points import grid
from qdecode.experiments.sampling import Sampler
from qdecode.experiments.specs import DecoderSpec
from qdecode.experiments.stats_file import resumed
from qdecode.experiments.sweep import Goal, Sweep
from qdecode.experiments.workers import Threads
from qdecode.formats.builtin import builtin_code

ROOT = Path(__file__).parents[1]
RATES = (0.10, 0.09, 0.08, 0.07, 0.06, 0.05, 0.04)
CURVES = {
    "ms": "ms",
    "lp": "lp",
    "ms+lp": "ms+lp",
    "ms+lp:early_stop=false": "ms+lp, no early stop",
    "auto": "auto",
    "ms+lp:handover=sum": "ms+lp, hand-over as printed",
}
TRACED_RATE, TRACED_SHOTS = 0.04, 50_000


def measure(file, seed, seconds, errors, threads):
    """Points that fail often come first, and leave the time that they do not need to the others."""
    specs = [DecoderSpec.parse(text) for text in CURVES]
    points = grid(["b1"], specs, RATES[:-2]) + grid(["c2"], specs[:3], RATES[-1:]) + grid(["b1"], specs, RATES[-2:])
    sweep, totals = Sweep(file, seed, Threads(threads)), []
    with advancing("Simulating") as report:
        for index, point in enumerate(points):
            left = max(seconds - sum(stats.seconds for stats in totals), 1e-3)
            report(f"{point.decoder} at p = {point.p}", 1 - left / seconds)
            totals.append(sweep.run(point, Goal(10**10, errors, left / (len(points) - index))))
    return totals


def trapped_shots(seed):
    """Each decoder's answers, with traces, to the shots on which min-sum does not converge."""
    shots, _ = Sampler(builtin_code("b1").problem("X"), TRACED_RATE).sample(TRACED_SHOTS, [seed])
    decoders = {}
    for text in CURVES:
        name, options = DecoderSpec.parse(text)
        decoders[text] = Decoder.from_code("b1", p=TRACED_RATE, decoder=name, options=options)
    trapped = shots[~decoders["ms"].decode_batch(shots, bit_packed=True).converged]
    answers = {text: decoder.decode_batch(trapped, bit_packed=True, trace=True) for text, decoder in decoders.items()}
    return np.unpackbits(trapped, axis=1).sum(axis=1), answers


def trace_figure(title, fired, answers, shot, names):
    axes = plots.new_axes(title)
    for name in names:
        result = answers[name][shot]
        trace, colour = [fired[shot], *result.trace], f"C{list(CURVES).index(name)}"
        axes.plot(trace, "--" if "early_stop" in name else "-", color=colour, marker=".", label=CURVES[name])
        if name.startswith("ms+lp"):
            handover = result.stages[0].iterations
            axes.plot(handover, trace[handover], "o", color=colour, markersize=11, markerfacecolor="none")
    axes.set(xlabel="iteration", ylabel="unsatisfied checks", ylim=(0, None))
    axes.legend(fontsize="small")
    return axes


def sweep_figure(title, totals, y):
    axes = plots.new_axes(title)
    on_b1 = [stats for stats in totals if stats.json_metadata["code"] == "b1"]
    plots.draw(axes, on_b1, "p", y, lambda stats: CURVES[stats.decoder])
    return axes


def save(axes, path):
    """With a palette, which makes the file a third of the size."""
    buffer = io.BytesIO()
    axes.figure.savefig(buffer, dpi=110)
    with Image.open(buffer) as picture:
        picture.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE).save(path, optimize=True)


def sweep_table(totals, cell):
    rows = {}
    for stats in totals:
        rows.setdefault((stats.json_metadata["code"], stats.json_metadata["p"]), {})[stats.decoder] = cell(stats)
    body = [[*key, *(cells.get(name, "") for name in CURVES)] for key, cells in sorted(rows.items())]
    return table(["code", "p", *CURVES.values()], body)


def iterations_cell(stats):
    _, mean, high = mean_iterations(stats)
    return f"{mean:.2f} ± {high - mean:.2f}"


def trapped_table(answers):
    rows = []
    for name, results in answers.items():
        solved = results.iterations[results.converged]
        spread = "{:.0f} ({:.0f} to {:.0f})".format(*np.percentile(solved, [50, 25, 75])) if solved.size else ""
        rows.append([CURVES[name], f"{solved.size} of {len(results)}", spread])
    return table(["decoder", "converged", "iterations of those: median (quartiles)"], rows)


def main(arguments):
    arguments.out.mkdir(parents=True, exist_ok=True)
    arguments.csv.parent.mkdir(parents=True, exist_ok=True)
    with resumed(arguments.csv, note) as file:
        totals = measure(file, arguments.seed, arguments.seconds, arguments.errors, arguments.threads)
    fired, answers = trapped_shots(arguments.seed)
    solved = [answers[name].converged for name in ("lp", "ms+lp", "ms+lp:early_stop=false")]
    shot = int(np.all(solved, axis=0).argmax())
    stopping = ["ms+lp", "ms+lp:early_stop=false", "auto"]
    figures = {
        "oscillation": trace_figure("A shot that traps min-sum", fired, answers, shot, ["ms", "lp", "auto"]),
        "failures": sweep_figure("b1, X errors", totals, "rate"),
        "early-stop": trace_figure("The same shot; a ring marks the hand-over to lp", fired, answers, shot, stopping),
        "iterations": sweep_figure("b1, X errors", totals, "iterations"),
    }
    for name, axes in figures.items():
        save(axes, arguments.out / f"{name}.png")
    failures = sweep_table(totals, lambda stats: rate(stats.errors, stats.shots))
    stages = table(
        ["decoder", "stages on the shot drawn"], [[CURVES[name], answers[name][shot].stages] for name in CURVES]
    )
    print(machine(), failures, sweep_table(totals, iterations_cell), trapped_table(answers), stages, sep="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=140, help="the work for all points, summed over threads")
    parser.add_argument("--errors", type=int, default=2000, help="end a point at this many failures")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--out", type=Path, default=ROOT / "docs/figures", help="the folder for the pictures")
    parser.add_argument("--csv", type=Path, default=ROOT / "benchmarks/runs/figures.csv", help="resumed if it exists")
    main(parser.parse_args())
