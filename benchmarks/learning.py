"""Failures under learned priors, beside those under the guess and under the true or the published model."""

import argparse
import time

import numpy as np
import stim

from benchmarks import own_noise_cases as cases
from benchmarks.common import rate_ratio, table
from benchmarks.workloads import DATA, hardware
from qdecode import Decoder, learn_priors, memory_circuit

_CIRCUITS = {
    "surface": (lambda: cases.surface(5, 0.003), 20),
    "bicycle": (lambda: memory_circuit("bb72-memory", rounds=3, p=0.004), 1),
}
"""Each with its share of the shots."""


def row(name: str, guess: object, best: object, seen: np.ndarray, shots: np.ndarray, flips: np.ndarray) -> list[str]:
    started = time.process_time()
    learned = learn_priors(guess, seen, bit_packed=True)
    seconds = time.process_time() - started
    wrong = [
        int(
            (Decoder.from_detector_error_model(model).decode_batch(shots, bit_packed=True).packed_observables != flips)
            .any(axis=1)
            .sum()
        )
        for model in (guess, best, learned)
    ]
    low, ratio, high = rate_ratio((wrong[2], len(shots)), (wrong[1], len(shots)))
    counts = (f"{count:,}" for count in (len(seen), len(shots), *wrong))
    return [name, *counts, f"{ratio:.2f} ({low:.2f} to {high:.2f})", f"{seconds:.1f}"]


def simulated(name: str, shots: int, seed: int) -> list[list[str]]:
    make, share = _CIRCUITS[name]
    usual, rows = make().detector_error_model(), []
    for fault, true in (
        ("each channel off", cases.miscalibrated(make(), 5, seed).detector_error_model()),
        ("each error off, in each round", cases.perturbed(usual, 5, seed)),
    ):
        sampler = true.compile_sampler(seed=seed)
        seen, (unseen, flips, _) = (
            sampler.sample(100_000, bit_packed=True)[0],
            sampler.sample(share * shots, bit_packed=True),
        )
        rows.append(row(f"{name}, {fault}", usual, true, seen, unseen, flips))
    return rows


def on_hardware() -> list[list[str]]:
    folder = DATA / "hardware25"
    circuit = stim.Circuit.from_file(folder / "circuit_noisy.stim")
    measured, sweep = (
        np.fromfile(folder / f"{name}.b8", np.uint8).reshape(50_000, -1)[::2] for name in ("measurements", "sweep")
    )
    even = circuit.compile_m2d_converter().convert(
        measurements=measured, sweep_bits=sweep, append_observables=False, bit_packed=True
    )
    fitted = stim.DetectorErrorModel.from_file(folder / "pij_from_even_for_odd.dem")
    return [
        row("`hardware25`", cases.flat_guess(str(circuit), 0.002), fitted, even, *hardware("", "hardware25").recorded())
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--shots", type=int, default=20_000, help="that are decoded, on the bicycle circuit")
    parser.add_argument("--only", choices=[*_CIRCUITS, "hardware"], nargs="*")
    given, rows = parser.parse_args(), []
    for name in given.only or [*_CIRCUITS, "hardware"]:
        rows += on_hardware() if name == "hardware" else simulated(name, given.shots, given.seed)
    header = ["case", "learned from", "decoded", "guess", "true or Google's", "learned", "ratio", "seconds to learn"]
    print(table(header, rows))


if __name__ == "__main__":
    main()
