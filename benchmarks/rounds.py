"""Sliding windows beside whole-shot `auto`, and beside ldpc's BP+OSD-0 on the same windows."""

import argparse
import resource
import time
from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import ldpc
import numpy as np
import stim
from scipy import sparse

from benchmarks.common import machine, rate, stim_memory, table
from benchmarks.contenders import ldpc_decoder
from benchmarks.workloads import DATA, hardware
from qdecode import Decoder, RoundDecoder, load_code, memory_circuit
from qdecode.decoders.bits import pack
from qdecode.decoders.rounds import window as windows
from qdecode.decoders.rounds.stream import LAST, SLIDING
from qdecode.model.circuit import circuit_code
from qdecode.model.code import Code

_PARTS = "endless", "circuit", "accuracy", "ldpc"


def cases(seed: int) -> Iterator[tuple[str, Code, np.ndarray, np.ndarray]]:
    def sampled(name: str, circuit: stim.Circuit) -> tuple[str, Code, np.ndarray, np.ndarray]:
        shots = circuit.compile_detector_sampler(seed=seed).sample(20_000, separate_observables=True)
        return name, circuit_code(circuit), *shots

    yield sampled("surface code, d = 5, 50 rounds, p = 0.003", memory_circuit("surface5-memory", rounds=50, p=0.003))
    yield sampled(
        "surface code, d = 11, 50 rounds, p = 0.006", stim_memory("surface_code:rotated_memory_z", 11, 50, 0.006)
    )
    yield sampled("repetition code, d = 15, 90 rounds, p = 0.02", stim_memory("repetition_code:memory", 15, 90, 0.02))
    yield sampled("`bb72-memory`, 24 rounds, p = 0.003", memory_circuit("bb72-memory", rounds=24, p=0.003))
    if DATA.exists():
        text = (DATA / "circuits" / "bb144_z_p0.003.stim").read_text().replace("(0.003)", "(0.005)")
        yield sampled("IBM's bb144, p = 0.005", stim.Circuit(text))
        yield sampled("lattice surgery", stim.Circuit.from_file(DATA / "circuits" / "lattice_surgery_cnot.stim"))
        yield sampled("transversal CX", stim.Circuit.from_file(DATA / "si1000" / "transversal_cx_d9_p0.002.stim"))
        recorded = hardware("hardware25", "hardware25")
        packed, flips = recorded.recorded()
        yield "hardware, 25 rounds", load_code(recorded.needs), np.unpackbits(packed, axis=1, bitorder="little"), flips


def in_windows(decoder: RoundDecoder, shots: np.ndarray, flips: np.ndarray, seconds: float) -> tuple[np.ndarray, float]:
    """Whether each shot failed, for as many as there is time for, and the seconds for a round."""
    stream, failed, spent = decoder.stream(), [], 0.0
    for shot, expected in zip(shots, flips, strict=True):
        rounds = [
            np.packbits(bits, bitorder="little").tobytes() for bits in np.split(shot, np.cumsum(decoder.rounds)[:-1])
        ]
        started = time.perf_counter()
        for number, data in enumerate(rounds, 1):
            commits = stream.push(data, last=number == len(rounds), bit_packed=True)
        spent += time.perf_counter() - started
        failed.append((commits[-1].observables != expected).any())
        if spent > seconds:
            break
    return np.array(failed), spent / len(failed) / len(decoder.rounds)


def side_by_side(decoder: RoundDecoder, shots: np.ndarray) -> np.ndarray:
    """The streams' final observables, with each window decoded for all shots in one batch, which is far quicker."""
    total, count = len(decoder.rounds), decoder.num_observables
    pending, observables = shots.astype(np.uint8), np.zeros((len(shots), count), np.uint8)
    starts = list(range(0, total - decoder.stream()._lookahead, decoder.commit))
    spans = [(start, start + decoder.window, SLIDING) for start in starts]
    for span in [*spans, (len(starts) * decoder.commit, total, LAST)]:
        window = decoder._window(*span, False)
        committed, width = window.effects.shape
        found = window.decoder.decode_batch(pending[:, : window.decoder.num_checks]).correction[:, :committed]
        flipped = np.zeros((len(shots), max(width, count + pending.shape[1])), np.uint8)
        flipped[:, :width] = (sparse.csr_array(found) @ window.effects).toarray() & 1
        observables ^= flipped[:, :count]
        pending = (pending ^ flipped[:, count : count + pending.shape[1]])[:, window.committed_detectors :]
    return observables


def accuracy(seed: int, seconds: float) -> str:
    rows = []
    for name, code, shots, flips in cases(seed):
        windowed, whole = RoundDecoder.from_code(code), Decoder.from_code(code)
        ends, count, failed = time.perf_counter() + seconds, 0, np.zeros(2, int)
        while count < len(shots) and time.perf_counter() < ends:
            some = slice(count, count + 250)
            predictions = side_by_side(windowed, shots[some]), whole.decode_batch(shots[some]).observables
            failed += [(predicted != flips[some]).any(axis=1).sum() for predicted in predictions]
            count += len(shots[some])
        rows.append([name, f"{windowed.window}, {windowed.commit}", f"{count:,}", *(f"{n:,}" for n in failed)])
    return table(["model", "window, commit", "shots", "failures in windows", "failures whole"], rows)


class LdpcInWindows:
    """Stands in for the call that decodes a window. Only ldpc's own decoding is timed."""

    def __init__(self) -> None:
        self.peers, self.seconds, self.iterations = {}, 0.0, 0

    def __call__(self, decoder: Decoder, shot: bytes) -> "LdpcInWindows":
        if decoder not in self.peers:
            checks, priors = sparse.csr_matrix(decoder._problem.checks), decoder._problem.priors
            self.peers[decoder] = ldpc_decoder(ldpc.BpOsdDecoder, checks, priors, 0.625, osd_method="osd0")
        bits = np.unpackbits(np.frombuffer(shot, np.uint8), count=decoder.num_checks, bitorder="little")
        started = time.perf_counter()
        correction = self.peers[decoder].decode(bits)
        self.seconds += time.perf_counter() - started
        self._record = np.append(np.zeros(decoder._backend.layout.correction_start, np.int64), pack(correction[None]))
        return self


def compare(seconds: float, seed: int, with_bb144: bool) -> str:
    rows = []
    for name, code, shots, flips in cases(seed):
        if not any(word in name for word in ("d = 5,", "bb72", "bb144", "hardware")):
            continue
        decoder = RoundDecoder.from_code(code)
        ours, our_time = in_windows(decoder, shots, flips, seconds)
        count = len(ours)
        assert ((side_by_side(decoder, shots[:20]) != flips[:20]).any(axis=1)[:count] == ours[:20]).all()
        beside = ["", ""]
        if with_bb144 or "bb144" not in name:
            with patch.object(windows, "decode_packed", LdpcInWindows()) as peer:
                in_windows(decoder, shots[:1], flips[:1], 0)  # builds ldpc's decoders
                peer.seconds = 0
                theirs, _ = in_windows(decoder, shots[:count], flips[:count], seconds)
            beside[0] = f"{peer.seconds / len(theirs) / len(decoder.rounds) / our_time:.0f}"
            beside[1] = f"{theirs.sum():,} against {ours[: len(theirs)].sum():,} of {len(theirs):,}"
        rows.append([name, f"{our_time * 1e6:,.0f}", *beside])
    return table(["model", "µs a round", "times ldpc's speed", "failures: ldpc, ours"], rows)


def endless(seed: int, rounds: int = 100_000) -> str:
    circuit = memory_circuit("surface5-memory", rounds=rounds)
    shot = circuit.compile_detector_sampler(seed=seed).sample(1)[0]
    middle = np.packbits(shot[12:-12].reshape(-1, 24), axis=1, bitorder="little")
    stream, rows = RoundDecoder.from_code("surface5-memory").stream(), []
    stream.push(shot[:12])
    for number, part in enumerate(np.array_split(middle, 4), 1):
        started = time.perf_counter()
        for data in part:
            stream.push(data, bit_packed=True)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        rows.append(
            [f"{rounds * number // 4:,}", f"{(time.perf_counter() - started) / len(part) * 1e6:.1f}", f"{peak:.1f}"]
        )
    return table(["rounds of `surface5-memory`", "µs a round", "peak MB"], rows)


def own_circuit(seed: int, shots: int = 30_000) -> str:
    circuits = {"ours": memory_circuit("bb72-memory", p=0.003)}
    if DATA.exists():
        circuits["IBM's"] = stim.Circuit.from_file(DATA / "circuits" / "bb72_z_p0.003.stim")
    rows = []
    for name, circuit in circuits.items():
        syndromes, flips = circuit.compile_detector_sampler(seed=seed).sample(shots, separate_observables=True)
        failed = (Decoder.from_detector_error_model(circuit).decode_batch(syndromes).observables != flips).any(axis=1)
        rows.append([name, circuit.num_detectors, circuit.num_observables, rate(int(failed.sum()), shots)])
    return table(["bb72 circuit, p = 0.003", "detectors", "observables", "failure rate of `auto`"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=30, help="for each side on each model")
    parser.add_argument("--ldpc-on-bb144", action="store_true", help="it takes minutes to build its decoders")
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--parts", nargs="+", choices=_PARTS, default=_PARTS)
    given = parser.parse_args()
    parts = {
        "endless": partial(endless, given.seed),
        "circuit": partial(own_circuit, given.seed),
        "accuracy": partial(accuracy, given.seed, 4 * given.seconds),
        "ldpc": partial(compare, given.seconds, given.seed, given.ldpc_on_bb144),
    }
    print(machine())
    for part in given.parts:
        print("", parts[part](), sep="\n", flush=True)
