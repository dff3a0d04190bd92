"""Rounds as they arrive, and answers under a deadline, beside the release. Times are by the wall clock."""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import stim

from benchmarks.common import machine, significant, stim_memory, table
from benchmarks.release import RELEASE, Release, worker
from benchmarks.workloads import DATA
from qdecode import Decoder, memory_circuit
from qdecode.decoders.warmup import warm_kernels

_WORKER = Path(__file__).with_name("real_time_worker.py")
_ROUNDS = 40
_TURN_SECONDS = 0.5
_PERCENTILES = 50, 99, 99.9


def memories() -> Iterator[tuple[str, stim.Circuit]]:
    for d in (5, 11, 17):
        yield f"surface, d = {d}", stim_memory("surface_code:rotated_memory_z", d, _ROUNDS, 0.001)
    for name in ("bb72-memory", "bb144-memory"):
        yield f"`{name}`", memory_circuit(name, rounds=_ROUNDS)


def take_turns(release: Release, circuit: stim.Circuit, seconds: float, seed: int, *deadline_us: float) -> list:
    """For us and for the release: whether each shot failed, and its times in µs."""
    sampler, setup = circuit.compile_detector_sampler(seed=seed), (str(circuit), not deadline_us)
    found: list[tuple[list, list]] = [([], []), ([], [])]
    with worker(_WORKER, None, setup) as ours, worker(_WORKER, release.service, setup) as theirs:
        for ask in (ours, theirs):
            ask((sampler.sample(20), *deadline_us))
        count, ends = 10, time.perf_counter() + seconds
        while (started := time.perf_counter()) < ends or not found[0][0]:
            shots, flips = sampler.sample(count, separate_observables=True)
            for ask, (failed, times) in zip((ours, theirs), found, strict=True):
                observables, own = ask((shots, *deadline_us))
                failed += (np.array(observables) != flips).any(axis=1).tolist()
                times += own
            count = max(10, round(count * _TURN_SECONDS / (time.perf_counter() - started)))
    return [(np.array(failed), np.array(times) * 1e6) for failed, times in found]


def streams(release: Release, seconds: float, seed: int, only: str) -> Iterator[str]:
    rounds, finals = [], []
    for name, circuit in memories():
        if only not in name:
            continue
        (failed, ours), (their_failed, theirs) = take_turns(release, circuit, seconds, seed)
        whole, shots = (
            Decoder.from_detector_error_model(circuit),
            circuit.compile_detector_sampler(seed=seed).sample(256),
        )
        whole.decode_batch(shots[:32])
        started = time.perf_counter()
        whole.decode_batch(shots)
        share = (time.perf_counter() - started) * 1e6 / len(shots) / ours.shape[1]
        figures = [(times.mean(), np.percentile(times, 99.9)) for times in (ours, theirs)]
        cells = [f"{significant(own)} ({own / other:.2f})" for own, other in zip(*figures, strict=True)]
        rounds.append([name, f"{len(ours):,}", *cells, significant(share), f"{failed.sum()}; {their_failed.sum()}"])
        finals.append(
            [name, *(significant(t) for times in (ours, theirs) for t in np.percentile(times[:, -1], _PERCENTILES))]
        )
    yield table(["memory", "shots", "mean µs a round", "p99.9", "in a batch", "failures; the release's"], rounds)
    yield table(["memory", "p50 µs", "p99", "p99.9", "the release's p50", "p99", "p99.9"], finals)


def deadlines(release: Release, seconds: float, seed: int) -> str:
    circuit, rows = stim.Circuit.from_file(DATA / "circuits" / "bb144_z_p0.003.stim"), []
    for deadline_us in (1000, 2000, 4000):
        sides = take_turns(release, circuit, seconds, seed, deadline_us)
        late = (significant(np.percentile(times, 99)) for _, times in sides)
        rows.append([f"{deadline_us:,}", f"{len(sides[0][0]):,}", *(failed.sum() for failed, _ in sides), *late])
    return table(["`deadline_us`", "shots", "wrong", "the release's", "p99 µs", "the release's"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="measure the memories with this in their name, or `deadline`")
    parser.add_argument("--seconds", type=float, default=20, help="for both sides together on each row")
    parser.add_argument("--release", default=RELEASE, metavar="COMMIT", help="what the release is (%(default)s)")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parent / "runs", help="it is exported here")
    flags = parser.parse_args()
    released = Release(flags.release, flags.folder)
    warm_kernels()
    print(machine(), *streams(released, flags.seconds, flags.seed, flags.only), sep="\n\n", flush=True)
    if flags.only in "deadline" and DATA.exists():
        print("", deadlines(released, flags.seconds, flags.seed), sep="\n")
