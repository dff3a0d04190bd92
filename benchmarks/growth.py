"""How the time of a shot grows with the distance, the rounds and the block size, beside the peers."""

import argparse
import json
import os
import time
import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field
from functools import partial
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import numpy as np
import stim
from matplotlib.figure import Figure

from benchmarks.common import machine, significant, stim_memory, table
from benchmarks.contenders import in_process
from benchmarks.workloads import DATA, MATCHING, Workload
from qdecode import Decoder, memory_circuit
from qdecode.decoders.warmup import warm_kernels

_TURNS = 5
_MOST_BITS = 2**30
"""Of the corrections of one batch."""
_SURFACE = "surface_code:rotated_memory_z"
_COLOURS = {
    "auto": "#c0392b",
    "auto, fast": "#e59866",
    "PyMatching": "#d4ac0d",
    "PyMatching, correlated": "#6e2c00",
    "Chromobius": "#2471a3",
}
_COLUMNS = ("auto",), ("auto, fast",), (MATCHING[0],), (MATCHING[1], "Chromobius")
_AXES = {"distance": "distance", "rounds": "rounds", "block": "errors of the model"}


@dataclass
class Point:
    part: str
    series: str
    x: int
    detectors: int = 0
    errors: int = 0
    shots: int = 0
    microseconds: dict[str, float] = field(default_factory=dict)
    failures: dict[str, int] = field(default_factory=dict)
    build_seconds: float = 0
    megabytes: float = 0


Case = tuple[Point, Callable[[], stim.Circuit], tuple[str, ...]]


def cases() -> Iterator[Case]:
    for p in (0.0001, 0.001, 0.003, 0.005):
        for d in (5, 11, 17, 25):
            point = Point("distance", f"surface, p = {p}", d)
            yield point, partial(stim_memory, _SURFACE, d, d, p), ("auto", "auto, fast", *MATCHING)
    for d in (7, 9, 11) if DATA.exists() else ():
        read = partial(stim.Circuit.from_file, DATA / "si1000" / f"colour_d{d}_p0.001.stim")
        yield Point("distance", "SI1000 colour, p = 0.001", d), read, ("auto", "auto, fast", "Chromobius")
    for name, kind, d, p, lengths in (
        ("repetition", "repetition_code:memory", 9, 0.005, (250, 2500, 25_000)),
        ("surface", _SURFACE, 3, 0.001, (100, 1000, 3000, 10_000)),
        ("surface", _SURFACE, 7, 0.003, (10, 100, 1000)),
    ):
        for rounds in lengths:
            point = Point("rounds", f"{name}, d = {d}, p = {p}", rounds)
            yield point, partial(stim_memory, kind, d, rounds, p), ("auto", "PyMatching")
    for rounds in (6, 60, 600):
        made = partial(memory_circuit, "bb72-memory", rounds=rounds)
        yield Point("rounds", "bb72-memory, p = 0.001", rounds), made, ("auto",)
    for n in (72, 144, 288, 756) if DATA.exists() else ():
        read = partial(stim.Circuit.from_file, DATA / "si1000" / f"bb{n}_p0.001.stim")
        yield Point("block", "SI1000 bicycle, p = 0.001", n), read, ("auto",)


def measure(point: Point, circuit: stim.Circuit, names: tuple[str, ...], seconds: float, seed: int) -> None:
    """The decoders take turns on the same batches, which grow until a turn of all takes its share of the time."""
    decomposed = partial(circuit.detector_error_model, decompose_errors=True)
    workload = Workload(point.series, circuit.detector_error_model, 0, names, make_decomposed=decomposed)
    point.detectors, point.errors = circuit.num_detectors, workload.model.num_errors
    decoders = {name: in_process(name, workload) for name in names}
    sample = partial(circuit.compile_detector_sampler(seed=seed).sample, separate_observables=True, bit_packed=True)
    count, most = 64, max(64, _MOST_BITS // point.errors)
    while True:
        shots = sample(count)[0]
        turn = sum(decode(shots).seconds for decode in decoders.values())
        if turn > seconds / _TURNS / 2 or count == most:
            break
        count = min(most, round(count * min(8, seconds / _TURNS / max(turn, 1e-6))))
    spent, point.failures = dict.fromkeys(names, 0.0), dict.fromkeys(names, 0)
    while sum(spent.values()) < seconds:
        shots, flips = sample(count)
        point.shots += count
        for name, decode in decoders.items():
            answers = decode(shots)
            unconverged = False if answers.converged is None else ~answers.converged
            spent[name] += answers.seconds
            point.failures[name] += int(((answers.observables != flips).any(axis=1) | unconverged).sum())
    point.microseconds = {name: own / point.shots * 1e6 for name, own in spent.items()}
    if point.part == "rounds":
        decoders.clear()
        point.build_seconds, point.megabytes = _building(workload.model, shots[:32])


def _building(model: stim.DetectorErrorModel, shots: np.ndarray) -> tuple[float, float]:
    """The time to build a decoder; and the peak of what that and a batch allocate, whether they touch it or not."""
    started = time.process_time()
    Decoder.from_detector_error_model(model)
    seconds = time.process_time() - started
    tracemalloc.start()
    Decoder.from_detector_error_model(model).decode_batch(shots, bit_packed=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def tables(points: list[Point]) -> Iterator[str]:
    def cell(point: Point, *names: str) -> str:
        name = next((name for name in names if name in point.microseconds), None)
        return f"{significant(point.microseconds[name])} ({point.failures[name]:,})" if name else ""

    def over_peer(point: Point) -> str:
        times = point.microseconds
        return f"{times['auto'] / times.get(MATCHING[1], times.get('Chromobius')):.2f}"

    def of(part: str) -> list[Point]:
        return [point for point in points if point.part == part]

    yield table(
        ["circuit", "d", "shots", "`auto`", "`fast`", "PyMatching", "correlated, or Chromobius", "`auto` over that"],
        [[p.series, p.x, f"{p.shots:,}", *(cell(p, *n) for n in _COLUMNS), over_peer(p)] for p in of("distance")],
    )
    yield table(
        ["circuit", "rounds", "detectors", "shots", "`auto`", "PyMatching", "seconds to build", "MB"],
        [
            [
                p.series,
                *(f"{n:,}" for n in (p.x, p.detectors, p.shots)),
                cell(p, "auto"),
                cell(p, MATCHING[0]),
                significant(p.build_seconds),
                significant(p.megabytes),
            ]
            for p in of("rounds")
        ],
    )
    yield table(
        ["circuit", "qubits", "errors", "shots", "`auto`", "ns for each error"],
        [
            [
                p.series,
                p.x,
                f"{p.errors:,}",
                f"{p.shots:,}",
                cell(p, "auto"),
                f"{p.microseconds['auto'] / p.errors * 1e3:.1f}",
            ]
            for p in of("block")
        ],
    )


def plot(points: list[Point]) -> Figure:
    series = list(dict.fromkeys((point.part, point.series) for point in points))
    columns = min(5, len(series))
    rows = -(-len(series) // columns)
    figure = Figure(figsize=(2.8 * columns, 3.1 * rows), layout="constrained")
    lines = {}
    for place, (part, title) in enumerate(series, 1):
        axes = figure.add_subplot(rows, columns, place, xscale="log", yscale="log", xlabel=_AXES[part])
        own = [point for point in points if (point.part, point.series) == (part, title)]
        xs = [point.errors if part == "block" else point.x for point in own]
        for name in own[0].microseconds:
            (lines[name],) = axes.plot(xs, [point.microseconds[name] for point in own], "o-", color=_COLOURS[name])
        if part == "distance":
            axes.set_xticks(xs, map(str, xs))
            axes.set_xticks([], minor=True)
        else:
            proportional = np.multiply(xs, own[-1].microseconds["auto"] / xs[-1])
            (lines["in proportion"],) = axes.plot(xs, proportional, ":", color="black")
        axes.set_title(title, fontsize="medium")
        axes.grid(alpha=0.25)
    figure.supylabel("µs a shot")
    figure.legend(lines.values(), lines, loc="outside upper center", ncols=6, frameon=False)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="measure the circuits whose name or part has this in it")
    parser.add_argument("--seconds", type=float, default=5, help="for all decoders together on each circuit")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent / "runs", help="results are kept here")
    flags = parser.parse_args()
    flags.folder.mkdir(parents=True, exist_ok=True)
    path = flags.folder / f"growth-{flags.seed}.json"
    saved, found = json.loads(path.read_text()) if path.exists() else {}, []
    warm_kernels()
    for point, make, names in cases():
        key = f"{point.part}: {point.series}, {point.x}."
        if flags.only in key:
            measure(point, make(), names, flags.seconds, flags.seed)
            saved[key] = asdict(point)
            path.write_text(json.dumps(saved))
        found += [Point(**saved[key])] if key in saved else []
    if not found:
        raise SystemExit(f"no circuit has {flags.only!r} in its name")
    plot(found).savefig(flags.folder / "growth.png", dpi=90)
    print(machine(), *tables(found), sep="\n\n")
