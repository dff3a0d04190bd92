"""Whether `error_probability` is true, by decade, and what discarding the most doubtful shots gains."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats

from benchmarks.common import short, table
from benchmarks.confidence_cases import (
    Block,
    Case,
    Runner,
    code,
    copies,
    generated,
    ibm,
    memory,
    oblong,
    repeated,
    shared,
    si1000,
    toric,
    transversal,
)
from benchmarks.workloads import WORKLOADS, hardware
from qdecode import Code, load_code

_DECADES = 7
_ENOUGH_FAILURES = 30
_UNLIKELY = 0.005
_HARDWARE = [
    shared(f"{folder}/pij_from_even_for_odd.dem")._replace(name=folder) for folder in ("hardware", "hardware25")
]


def _of_workload(name: str) -> Code:
    return load_code(next(work.model for work in WORKLOADS if work.name == name))


# The fit saw none of these as they are here, but for SI1000's colour_d9 and bb90, and the hardware's models.
CASES = [
    generated("surface", 3, 3, 0.001),
    generated("surface", 5, 5, 0.002),
    generated("surface", 11, 11, 0.006, 2),
    generated("surface", 21, 21, 0.008, 2),
    generated("surface", 5, 100, 0.002),
    si1000("surface_d7_p0.001", 2),
    shared("circuits/lattice_surgery_cnot.stim", 2),
    shared("circuits/colour_d5_si1000_p0.001.stim"),
    generated("colour", 7, 7, 0.001, 2),
    si1000("colour_d9_p0.001", 4),
    generated("colour", 5, 100, 0.001),
    ibm("bb72", 0.003, 4),
    ibm("bb144", 0.005, 6),
    si1000("bb90_p0.002", 2),
    memory("bb72", 100, 0.002, 3),
    code("b1", "X", 0.105, 2),
    code("b1", "XZ", 0.14, 2),
    code("c2", "X", 0.08),
    code("bb90", "X", 0.04),
    *(Case(work.name, partial(_of_workload, work.name), 2) for work in WORKLOADS[-2:]),
    toric(10, "XZ", 0.1),
    oblong(31, 3, 6, 0.0007),
    transversal(6, 5, 6, 0.0015, 1, 2),
    transversal(4, 3, 6, 0.001, 1),
    copies(6, generated("surface", 5, 5, 0.0015)),
    copies(4, generated("colour", 5, 5, 0.0006)),
    repeated("colour9", 9, 0.02),
    repeated("bb90", 10, 0.018, 1.5),
    repeated("bb72", 40, 0.008),
    repeated("a5", 5, 0.045, 1.5),
    code("bb144", "X", 0.04).raising(0.15),
    code("bb90", "X", 0.03).raising(0.15),
    code("a5", "X", 0.05).raising(0.15),
    code("b1", "X", 0.07, 1.5).raising(0.16),
    toric(12, "X", 0.02).raising(0.3),
    generated("surface", 7, 7, 0.001).raising(0.012),
    si1000("colour_d5_p0.001").raising(0.002),
    memory("bb72", 3, 0.002, 2).raising(0.003, 0.15),
    generated("surface", 5, 100, 0.002).streamed(),
    generated("surface", 7, 100, 0.004).streamed(),
    generated("repetition", 7, 100, 0.015).streamed(),
    generated("colour", 5, 100, 0.001, 2).streamed(),
    memory("bb72", 100, 0.002, 3).streamed(),
    generated("surface", 7, 7, 0.004).at("fast"),
    ibm("bb72", 0.003).at("fast"),
    ibm("bb72", 0.003, 2).at("accurate"),
    *_HARDWARE,
    _HARDWARE[1].streamed(),
]


def measured(number: int, seed: int, seconds: float) -> Block:
    case: Case = CASES[number]
    runner, folder = Runner(case), case.name.partition(",")[0]
    if folder.startswith("hardware"):
        return runner.run(*hardware(folder, folder).recorded())
    return Block(*map(np.concatenate, zip(*runner.blocks(seed, seconds * case.seconds, 3000), strict=True)))


def decade_cell(failures: int, expected: float) -> str:
    """Failures over those expected. Where they are few, both; a star marks more than chance allows at twice."""
    if failures >= _ENOUGH_FAILURES:
        return f"{failures / expected:.2f}"
    star = "*" * bool(stats.poisson.sf(failures - 1, 2 * expected) < _UNLIKELY)
    return f"({failures}/{expected:.2g}){star}" if failures or expected >= 0.05 else ""


def cut(block: Block, share: float) -> str:
    """The factor by which discarding this share cuts the failure rate."""
    kept = block.failed[np.argsort(-block.chances, kind="stable")[int(share * len(block.failed)) :]]
    return f"{block.failed.mean() / kept.mean():.1f} ({kept.sum():,} left)" if kept.any() else "none left"


def row(name: str, block: Block) -> list[str]:
    decades = np.minimum(-np.log10(np.maximum(block.chances, 1e-300)), _DECADES - 1).astype(int)
    failures, expected = (np.bincount(decades, values, _DECADES) for values in block)
    counts = f"{block.failed.sum():,} of {len(block.failed):,}"
    cells = map(decade_cell, failures.astype(int), expected)
    return [name, counts, decade_cell(block.failed.sum(), expected.sum()), *cells, cut(block, 0.01), cut(block, 0.1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--seconds", type=float, default=12, help="of decoding, for a usual case")
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--only", default="", help="a part of the cases' names")
    given = parser.parse_args()
    chosen = [number for number, case in enumerate(CASES) if given.only in case.name]
    with ProcessPoolExecutor(given.processes) as pool:
        blocks = pool.map(partial(measured, seed=given.seed, seconds=given.seconds), chosen)
        rows = [row(CASES[number].name, block) for number, block in zip(chosen, blocks, strict=True)]
    bands = [*(f"over {short(10.0**-decade)}".replace("1.0e", "1e") for decade in range(1, _DECADES)), "lower"]
    print(table(["case", "failures", "all", *bands, "cut by a hundredth", "by a tenth"], rows))


if __name__ == "__main__":
    main()
