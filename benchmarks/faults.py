"""Decodes every fault and pair of faults of small circuits, to see whether `auto` keeps the code's distance.

A miscorrection by a lighter answer than the true faults is the circuit's doing; one by a heavier answer is the
search's, unless the answer's class as a whole is the likelier.
"""

import argparse
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np
import stim
from scipy import sparse

from benchmarks.common import machine, stim_memory, table
from benchmarks.contenders import OURS, RELEASED, Contender, contender
from benchmarks.release import Release
from benchmarks.sampler import ErrorSampler, merged_model
from benchmarks.scores import judge
from benchmarks.turns import add_contender_flags, matching, present
from benchmarks.workloads import DATA, Workload
from qdecode import memory_circuit

_P = 0.001
"""Each circuit is made at this rate, and its noise is then scaled."""
_COLUMNS_AT_ONCE = 256


CIRCUITS: dict[str, Callable[[], stim.Circuit] | Path] = {
    "surface_d5": partial(stim_memory, "surface_code:rotated_memory_z", 5, 5, _P),
    "colour_xyz_d5": partial(stim_memory, "color_code:memory_xyz", 5, 5, _P),
    "colour_d5": DATA / "si1000" / "colour_d5_p0.001.stim",
    "colour_d7": DATA / "si1000" / "colour_d7_p0.001.stim",
    "bb72-memory": partial(memory_circuit, "bb72-memory", p=_P),
    "bb72": DATA / "si1000" / "bb72_p0.001.stim",
}


def scaled(circuit: stim.Circuit, factor: float) -> stim.Circuit:
    result = stim.Circuit()
    for step in circuit.flattened():
        if stim.gate_data(step.name).is_noisy_gate:
            step = stim.CircuitInstruction(step.name, step.targets_copy(), [factor * p for p in step.gate_args_copy()])
        result.append(step)
    return result


def _workload(name: str, p: float) -> Workload:
    source = CIRCUITS[name]
    needs, make = (source, partial(stim.Circuit.from_file, source)) if isinstance(source, Path) else (None, source)
    return Workload(name, lambda: merged_model(scaled(make(), p / _P)), 0, (), needs=needs)


def all_pairs(columns: int) -> Iterator[np.ndarray]:
    """Here and below, pairs come in arrays with a row of two columns for each, the lower first."""
    for start in range(0, columns, _COLUMNS_AT_ONCE):
        firsts = np.arange(start, min(columns, start + _COLUMNS_AT_ONCE))
        yield np.argwhere(firsts[:, None] < np.arange(columns)) + np.array([start, 0])


def touching_pairs(checks: sparse.csr_array) -> Iterator[np.ndarray]:
    """All that share a detector."""
    checks = checks.astype(bool)
    by_column = checks.T.tocsr()
    for start in range(0, checks.shape[1], _COLUMNS_AT_ONCE):
        pairs = np.column_stack((by_column[start : start + _COLUMNS_AT_ONCE] @ checks).nonzero()) + np.array([start, 0])
        yield pairs[pairs[:, 0] < pairs[:, 1]]


def other_pairs(checks: sparse.csr_array, draws: int, seed: int) -> np.ndarray:
    """Of some pairs drawn at random, the distinct ones that share no detector."""
    pairs = np.unique(np.sort(np.random.default_rng(seed).integers(checks.shape[1], size=(draws, 2))), axis=0)
    by_column = checks.astype(bool).T.tocsr()
    shared = by_column[pairs[:, 0]].multiply(by_column[pairs[:, 1]]).sum(axis=1)
    return pairs[(shared == 0) & (pairs[:, 0] < pairs[:, 1])]


@dataclass
class Tally:
    decoded: int = 0
    miscorrected: int = 0
    heavier: int = 0
    unconverged: int = 0
    example: str = ""
    """The defects of the first that a heavier answer miscorrects."""


def tally(sampler: ErrorSampler, decode: Contender, fault_sets: Iterable[np.ndarray]) -> Tally:
    """Each row of each array lists the faults of one shot."""
    result = Tally()
    for sets in fault_sets:
        for start in range(0, len(sets), sampler.block_shots):
            faults = sets[start : start + sampler.block_shots]
            shots = sampler.shots_of(len(faults), np.arange(len(faults)).repeat(faults.shape[1]), faults.ravel())
            verdicts = judge(shots, decode(shots.syndromes))
            result.decoded += len(faults)
            result.miscorrected += int(verdicts.failed.sum())
            result.heavier += int(verdicts.avoidable.sum())
            result.unconverged += int(verdicts.unconverged.sum())
            if verdicts.avoidable.any() and not result.example:
                fired = np.unpackbits(shots.syndromes[verdicts.avoidable.argmax()], bitorder="little")
                result.example = " ".join(map(str, np.flatnonzero(fired)))
    return result


def _rows(workload: Workload, name: str, flags: argparse.Namespace) -> Iterator[list[str]]:
    sampler = ErrorSampler(workload.model)
    columns = len(sampler.priors)
    kinds: dict[str, Iterable[np.ndarray]] = {"single": [np.arange(columns)[:, None]]}
    if columns * (columns - 1) // 2 <= flags.limit:
        kinds["all pairs"] = all_pairs(columns)
    else:
        others = other_pairs(sampler.checks, flags.sample, flags.seed)
        kinds["pairs that share a detector, and a sample"] = chain(touching_pairs(sampler.checks), [others])
    with contender(name, workload, Release(flags.release, flags.folder)) as decode:
        for kind, fault_sets in kinds.items():
            found = tally(sampler, decode, fault_sets)
            counts = found.decoded, found.miscorrected, found.heavier, found.unconverged
            yield [kind, *(f"{count:,}" for count in counts), found.example]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("circuits", nargs="*", help=f"names or patterns of {', '.join(CIRCUITS)}")
    add("--p", type=lambda text: [*map(float, text.split(","))], default="1e-5,1e-4,1e-3", help="(%(default)s)")
    add("--limit", type=int, default=5_000_000, help="decode all pairs if there are at most this many (%(default)s)")
    add("--sample", type=int, default=200_000, help="past it, draw this many besides those that touch (%(default)s)")
    add_contender_flags(parser, "auto")
    flags = parser.parse_args()
    names = matching(flags.contenders, (*OURS, *RELEASED))
    circuits = [circuit for circuit in matching(flags.circuits or ["*"], CIRCUITS) if present(_workload(circuit, _P))]
    header = ["circuit", "p", "decoder", "faults", "decoded", "miscorrected", "by a heavier answer", "unconverged"]
    print(f"{machine()}\n\n{table([*header, 'defects of the first heavier'], [])}")
    cases = [(circuit, p, name) for circuit in circuits for p in flags.p for name in names]
    for circuit, p, name in cases:
        for row in _rows(_workload(circuit, p), name, flags):
            print("|", " | ".join([circuit, f"{p:g}", name, *row]), "|", flush=True)


if __name__ == "__main__":
    main()
