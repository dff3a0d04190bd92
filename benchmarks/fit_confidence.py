"""Fits the networks behind `error_probability` to simulated failures, and writes them into the package.

The kernels log each place that they assess. Every failure is kept, and a weighted sample of the other shots. The
networks are then fitted by maximum likelihood. A second run samples better, since it knows which shots are doubtful.
"""

import argparse
import json
import pickle
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import stim
from scipy import sparse

from benchmarks.common import stim_memory, table
from benchmarks.confidence_cases import (
    Case,
    Runner,
    code,
    copies,
    generated,
    ibm,
    memory,
    oblong,
    product,
    repeated,
    shared,
    si1000,
    skewed,
    toric,
    transversal,
)
from benchmarks.hazard_networks import Examples, Networks
from benchmarks.workloads import DATA
from qdecode import BatchResult, Decoder, memory_circuit
from qdecode.decoders import bits
from qdecode.decoders.backends.auto.confidence import FAMILIES, FIT_FILE
from qdecode.decoders.backends.auto.pipeline import Pipeline
from qdecode.decoders.backends.auto.reweighting import loaded_parts
from qdecode.decoders.backends.interface import RunOptions
from qdecode.kernels import record, summary
from qdecode.kernels.deadlines import NONE
from qdecode.kernels.reduced import hazards

_KEPT_A_FAILURE, _KEPT_ANYWAY, _MOST_PLACES = 3, 300, 60_000
_MOST_FAILURES = 1500
_COLOUR = DATA / "circuits" / "colour_d5_si1000_p0.001.stim"

_AT_EVERY_EFFORT = [
    generated("surface", 5, 5, 0.004),
    generated("surface", 9, 9, 0.0055),
    generated("surface", 3, 40, 0.001),
    si1000("colour_d5_p0.001"),
    si1000("colour_d7_p0.002"),
    memory("bb72", 6, 0.003, 1.5),
    memory("bb144", 12, 0.0055, 2),
    shared("hardware/pij_from_odd_for_even.dem"),
    code("b1", "X", 0.11),
    code("a2", "X", 0.05),
    code("bb144", "XZ", 0.09),
    toric(8, "X", 0.07),
]
CASES = [
    *_AT_EVERY_EFFORT,
    *(case.at(effort) for case in _AT_EVERY_EFFORT for effort in ("fast", "accurate")),
    *(_AT_EVERY_EFFORT[at]._replace(seconds=0.6).at("relay") for at in (0, 3, 5, 8, 9, 10)),
    *(generated("surface", *row) for row in ((3, 3, 0.004), (3, 10, 3e-4), (5, 5, 0.0012), (7, 7, 0.003))),
    *(generated("surface", *row) for row in ((7, 7, 0.009), (15, 15, 0.0075), (5, 120, 0.0025), (3, 1000, 5e-4))),
    generated("unrotated", 5, 8, 0.004),
    *(generated("repetition", *row) for row in ((5, 20, 0.008), (9, 60, 0.025), (17, 17, 0.045), (3, 300, 0.002))),
    *(generated("colour", *row) for row in ((3, 4, 0.002), (5, 5, 4e-4), (5, 5, 0.003), (7, 7, 0.002), (9, 9, 0.003))),
    generated("colour", 5, 80, 7e-4),
    *(si1000(name) for name in ("surface_d5_p0.001", "surface_d7_p0.002", "surface_d9_p0.002", "colour_d5_p0.002")),
    *(si1000(name, 3) for name in ("colour_d7_p0.001", "colour_d9_p0.002", "bb72_p0.002", "bb72_p0.001")),
    si1000("colour_d11_p0.002", 4),
    si1000("colour_d5_p0.001", 1.5, repeats=60),
    si1000("transversal_cx_d9_p0.002", 2),
    *(memory("bb72", *row) for row in ((6, 0.0012, 3), (6, 0.002, 2), (6, 0.006), (2, 0.004), (80, 0.0025, 3))),
    *(ibm(*row) for row in (("bb72", 0.002, 2), ("bb72", 0.0035, 3), ("bb144", 0.0045, 5), ("bb144", 0.006, 3))),
    shared("hardware25/pij_from_even_for_odd.dem"),
    *(code("b1", *row) for row in (("X", 0.1, 3), ("X", 0.125), ("XZ", 0.145))),
    *(code(name, "X", p) for name, p in (("a1", 0.07), ("a2", 0.025), ("a2", 0.08), ("a3", 0.03), ("a5", 0.1))),
    *(code(name, "X", p) for name, p in (("b2", 0.07), ("c1", 0.09), ("bb72", 0.015), ("bb72", 0.06), ("bb288", 0.07))),
    *(
        code(*row)
        for row in (("bb144", "X", 0.035), ("bb72", "XZ", 0.04), ("surface7", "XZ", 0.06), ("bb756", "X", 0.1))
    ),
    *(
        code(*row)
        for row in (("c2", "X", 0.07), ("c2", "XZ", 0.12), ("c1", "X", 0.11), ("bb108", "X", 0.05), ("b3", "X", 0.11))
    ),
    *(code(*row) for row in (("a4", "X", 0.04), ("a6", "X", 0.1), ("bb360", "X", 0.085), ("b1", "X", 0.09, 3))),
    *(product(*row) for row in ((7, [0, 1, 3], "X", 0.02), (15, [0, 1, 4], "X", 0.05), (21, [0, 1, 5], "XZ", 0.08))),
    *(
        skewed("colour_d5_si1000", partial(stim.Circuit.from_file, _COLOUR), *row)
        for row in ((0.5, 0.5), (2, 1.5), (0.3, 2.5))
    ),
    *(
        skewed("colour d = 5", partial(stim_memory, "color_code:memory_xyz", 5, 8, 0.001), *row)
        for row in ((0.3, 6), (2, 0.3))
    ),
    *(
        skewed("surface d = 5", partial(stim_memory, "surface_code:rotated_memory_x", 5, 8, 0.002), *row)
        for row in ((0.3, 6), (2.5, 0.2))
    ),
    *(skewed("bb72-memory", partial(memory_circuit, "bb72-memory", p=0.002), *row, 2) for row in ((0.7, 6), (2, 0.3))),
    si1000("bb90_p0.002", 3),
    si1000("colour_d9_p0.001", 2),
    generated("colour", 7, 7, 0.0012, 2),
    *(memory("bb72", *row) for row in ((25, 0.003, 3), (40, 0.0018, 6), (120, 0.0019, 6), (60, 0.003, 3))),
    *(ibm(*row) for row in (("bb72", 0.0033, 3), ("bb144", 0.0052, 3))),
    skewed("bb144-memory", partial(memory_circuit, "bb144-memory", rounds=4, p=0.003), 1.3, 4, 3),
    *(toric(*row) for row in ((8, "XZ", 0.12), (12, "XZ", 0.09), (9, "XZ", 0.07))),
    generated("surface", 19, 19, 0.0085, 2),
    toric(6, "XZ", 0.05),
    toric(14, "X", 0.11),
    *(generated("surface", *row).streamed() for row in ((3, 30, 0.002), (5, 40, 0.003), (9, 45, 0.006))),
    *(generated("repetition", *row).streamed() for row in ((5, 50, 0.01), (11, 66, 0.03))),
    generated("surface", 5, 40, 0.003).streamed(6, 4),
    generated("surface", 5, 40, 0.003).streamed(7, 1),
    generated("surface", 5, 40, 0.003).streamed(20, 14),
    generated("surface", 5, 40, 0.003).streamed().at("fast"),
    generated("colour", 5, 40, 0.001).streamed(),
    si1000("colour_d5_p0.001", 1.5, repeats=30).streamed(),
    si1000("colour_d7_p0.002", 2, repeats=25).streamed(),
    *(memory("bb72", *row).streamed() for row in ((24, 0.002, 3), (24, 0.0035, 2))),
    memory("bb72", 24, 0.003).streamed().at("fast"),
    ibm("bb144", 0.0055, 3).streamed(),
    shared("hardware25/pij_from_even_for_odd.dem").streamed(),
    *(oblong(*row) for row in ((29, 3, 8, 6e-4), (19, 5, 15, 0.0012, 2), (21, 7, 7, 0.003), (3, 7, 9, 0.005))),
    oblong(13, 5, 30, 0.0016).streamed(),
    *(
        transversal(*row)
        for row in ((2, 3, 5, 0.001, 2), (6, 3, 8, 7e-4, 1), (2, 5, 8, 0.002, 1), (8, 5, 5, 0.0013, 2, 2))
    ),
    *(transversal(*row) for row in ((4, 5, 20, 0.0015, 5), (4, 7, 7, 0.003, 1, 2), (2, 9, 9, 0.0055, 1, 2))),
    transversal(2, 5, 30, 0.002, 2).streamed(),
    *(transversal(4, 5, 6, 0.002, 1).at(effort) for effort in ("fast", "accurate")),
    copies(8, generated("surface", 5, 6, 0.0013)),
    copies(24, generated("surface", 3, 4, 4e-4)),
    copies(12, generated("repetition", 5, 8, 0.006)),
    copies(5, generated("colour", 5, 4, 7e-4)),
    copies(8, si1000("colour_d5_p0.001", 1.5)),
    copies(3, si1000("colour_d7_p0.002", 1.5)),
    copies(3, memory("bb72", 6, 0.0025, 3)),
    copies(6, repeated("bb72", 1, 0.012)),
    *(repeated(*row) for row in (("colour13", 1, 0.06), ("colour5", 25, 0.006), ("colour7", 6, 0.013))),
    *(repeated(*row) for row in (("colour11", 11, 0.025), ("colour17", 1, 0.085), ("steane", 40, 0.002))),
    *(repeated(*row) for row in (("bb72", 4, 0.015), ("bb72", 8, 0.005), ("bb72", 60, 0.006), ("bb144", 3, 0.022))),
    *(repeated(*row) for row in (("bb144", 14, 0.022, 1.5), ("bb108", 30, 0.019, 1.5), ("bb288", 8, 0.033, 1.5))),
    *(repeated(*row) for row in (("a2", 6, 0.015), ("a3", 12, 0.012), ("b1", 4, 0.046, 2), ("c2", 3, 0.036, 1.5))),
    *(repeated("bb72", 10, 0.012).at(effort) for effort in ("fast", "accurate", "relay")),
    *(repeated(*row).streamed() for row in (("bb72", 30, 0.009), ("bb144", 30, 0.023, 1.5), ("colour7", 40, 0.012))),
    *(code(*row) for row in (("c2", "X", 0.075, 4), ("c2", "X", 0.09, 2), ("c1", "X", 0.1, 2))),
    *(code("bb72", "X", p).raising(share) for p, share in ((0.02, 0.15), (0.04, 0.03))),
    *(code("bb144", "X", p).raising(*row) for p, *row in ((0.035, 0.16), (0.05, 0.05), (0.04, 0.2, 0.2))),
    *(
        code(name, "X", p).raising(share)
        for name, p, share in (
            ("bb108", 0.005, 0.28),
            ("bb288", 0.05, 0.17),
            ("a2", 0.03, 0.1),
            ("a1", 0.045, 0.12),
            ("a3", 0.01, 0.1),
        )
    ),
    *(
        code(name, "X", p, 1.2).raising(share)
        for name, p, share in (("b1", 0.06, 0.2), ("b1", 0.1, 0.05), ("c2", 0.05, 0.15))
    ),
    code("bb144", "XZ", 0.05).raising(0.15),
    product(15, [0, 1, 4], "X", 0.03).raising(0.12),
    toric(10, "X", 0.02).raising(0.27),
    *(
        generated("surface", d, d, p, 0.6).raising(*row)
        for d, p, *row in (
            (3, 0.002, 0.012),
            (3, 0.002, 0.04, 0.15),
            (5, 0.001, 0.011),
            (5, 0.002, 0.02, 0.2),
            (5, 0.003, 0.003),
            (9, 0.001, 0.014),
        )
    ),
    si1000("colour_d5_p0.001", 0.6).raising(0.003),
    generated("colour", 7, 7, 0.001).raising(0.002, 0.25),
    *(memory("bb72", *row[:3]).raising(*row[3:]) for row in ((3, 0.002, 1.5, 0.005, 0.2), (6, 0.001, 1.5, 0.003))),
    *(repeated("bb72", *row) for row in ((18, 0.01), (30, 0.007))),
    *(transversal(*row) for row in ((4, 3, 5, 0.0012, 1), (8, 3, 3, 0.002, 1))),
    skewed("SI1000 bb108", partial(stim.Circuit.from_file, DATA / "si1000" / "bb108_p0.002.stim"), 1.3, 1.3, 4),
]


class _Decode(NamedTuple):
    """One batch through one decoder: a whole shot's, or a window's."""

    places: np.ndarray
    traits: tuple[float, ...]
    is_solved: np.ndarray


def _logged(
    decodes: list[_Decode], decoder: Decoder, shots: np.ndarray, own: sparse.csr_array | None = None
) -> BatchResult:
    decoder = decoder.__dict__.get("passing") or decoder.__dict__.setdefault("passing", decoder._message_passing())
    backend, noise = decoder._backend, decoder._noise
    weighted, records = backend.weighted(noise), np.zeros((len(shots), backend.layout.words), np.int64)
    parts, logs = [slice(0, len(shots))], []
    if own is not None:
        weighted, reweights = weighted.reweighted, decoder._groups({"reweights": own}, len(shots), None)[0][2]
        parts = loaded_parts(weighted.context.get().reweighting, reweights, len(shots), len(shots))
    for part in parts:
        pipeline = Pipeline(backend.plan, weighted)
        logs.append(
            backend.run_logged(pipeline, bits.widen(shots[part]), records[part], noise.sizes, RunOptions(NONE))[1]
        )
        logs[-1][:, hazards.TAG] += part.start
    summary.summarise(records, noise.weights, *decoder._flips)
    decodes.append(_Decode(np.concatenate(logs), weighted.assessor.traits, records[:, record.UNSATISFIED] == 0))
    return BatchResult(backend.layout, records)


def collect(number: int, seed: int, seconds: float, folder: Path) -> Examples:
    case: Case = CASES[number]
    path = folder / f"{case.name.replace('/', ' ')}, {seed}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    decodes: list[_Decode] = []
    runner, random, parts, shots, places = (
        Runner(case, partial(_logged, decodes)),
        np.random.default_rng(seed),
        [],
        0,
        0,
    )
    for failed, chances in runner.blocks(seed, seconds * case.seconds, _MOST_FAILURES):
        shots += len(failed)
        kept_share = np.where(failed, 1, np.minimum(1, _KEPT_A_FAILURE * chances + _KEPT_ANYWAY / shots))
        is_kept = (random.random(len(failed)) < kept_share) & np.all([own.is_solved for own in decodes], axis=0)
        is_kept &= chances != 0.5  # an erased logical operator has set those
        logs = [own.places[is_kept[own.places[:, hazards.TAG].astype(int)]] for own in decodes]
        guess = runner.code.problem(case.error_type).guess_probability
        parts.append(Examples.of(logs, [own.traits for own in decodes], failed, 1 / kept_share, guess))
        decodes.clear()
        if (places := places + sum(map(len, logs))) > _MOST_PLACES * case.seconds:
            break
    examples = Examples.joined(parts)
    path.write_bytes(pickle.dumps(examples))
    print(f"{case.name}: {examples.failed.sum():,} failures of {shots:,}, {places:,} places", flush=True)
    return examples


def _is_sparse_code(number: int) -> bool:
    case = CASES[number]
    return Decoder.from_code(case.make(), case.error_type)._message_passing()._backend.plan.traits.is_sparse_code


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2], help="each is a run over all the cases")
    parser.add_argument("--seconds", type=float, default=5, help="of decoding, for a usual case and a seed")
    parser.add_argument("--steps", type=int, default=20_000)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument(
        "--folder", type=Path, default=Path(__file__).with_name("runs") / "places", help="keeps the logs"
    )
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(given.processes) as pool:
        runs = [
            pool.map(partial(collect, seed=seed, seconds=given.seconds, folder=given.folder), range(len(CASES)))
            for seed in given.seeds
        ]
        by_case = {case.name: Examples.joined(own) for case, *own in zip(CASES, *runs, strict=True)}
        is_code = dict(zip(by_case, pool.map(_is_sparse_code, range(len(CASES))), strict=True))
        families = [[own for name, own in by_case.items() if is_code[name] == wanted] for wanted in (False, True)]
        networks = list(pool.map(partial(Networks.fitted, steps=given.steps), families))
    rows = []
    for name, examples in by_case.items():
        expected = examples.weight @ networks[is_code[name]].chances(examples)
        rows.append([name, examples.failed.sum(), f"{examples.failed.sum() / expected:.2f}"])
    print(table(["case", "failures", "over those expected"], rows))
    fits = {
        family: {name: np.round(array, 4).tolist() for name, array in own.as_fit()._asdict().items()}
        for family, own in zip(FAMILIES, networks, strict=True)
    }
    FIT_FILE.write_text(json.dumps(fits, separators=(",", ":")).replace("],", "],\n") + "\n")


if __name__ == "__main__":
    main()
