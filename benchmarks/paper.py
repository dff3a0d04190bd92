"""The paper's decoders on b1 at p = 0.04: failures, and speed over HTTP beside ldpc's min-sum in process."""

import argparse
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

import ldpc
import numpy as np
from scipy import sparse

from benchmarks.common import code_model, machine, rate, table
from qdecode import Decoder
from qdecode.formats.builtin import builtin_code
from tests.serving import serving

P = 0.04
VARIANTS = [
    ("ms", {}, 0.05),
    ("lp", {}, 0.05),
    ("ms+lp", {"handover": "sum"}, 0.05),
    ("ms+lp", {"handover": "sum", "early_stop": False}, 0.1),
    ("ms+lp", {"early_stop": False}, 0.1),
    ("ms+lp", {}, 1),
    ("ms+lp", {"lp_max_iter": 200}, 1),
]
"""Each with the share of the shots that it needs for a narrow interval."""


def accuracy(shots: int, seed: int) -> str:
    syndromes, flips, _ = code_model("b1", "X", P).compile_sampler(seed=seed).sample(shots, bit_packed=True)

    def row(name: str, options: dict[str, object], share: float) -> list[object]:
        decoder, count = Decoder.from_code("b1", p=P, decoder=name, options=options), int(shots * share)
        results = decoder.decode_batch(syndromes[:count], bit_packed=True)
        failures = int(((results.packed_observables != flips[:count]).any(axis=1) | ~results.converged).sum())
        label = f"`{name}`" + "".join(f", `{key}` {str(value).lower()}" for key, value in options.items())
        return [label, f"{failures:,} of {count:,}", rate(failures, count), f"{results.iterations.mean():.2f}"]

    with ThreadPoolExecutor(2) as pool:
        return table(["decoder", "failures", "rate", "mean iterations"], pool.map(lambda v: row(*v), VARIANTS))


def speed(shots: int, seed: int, repeats: int) -> str:
    problem = builtin_code("b1").problem("X")
    packed, flips, _ = code_model("b1", "X", P).compile_sampler(seed=seed).sample(shots, bit_packed=True)
    syndromes = np.unpackbits(packed, axis=1, count=441, bitorder="little")
    peer = ldpc.BpDecoder(
        sparse.csr_matrix(problem.checks), error_rate=2 * P / 3, max_iter=100, bp_method="ms", ms_scaling_factor=0.75
    )
    started = time.perf_counter()
    corrections = [peer.decode(syndrome) for syndrome in syndromes]
    peer_seconds = time.perf_counter() - started
    found = np.array(corrections).T
    wrong = (syndromes != (problem.checks @ found).T % 2).any(axis=1)
    wrong |= (np.packbits((problem.observables @ found).T % 2, axis=1, bitorder="little") != flips).any(axis=1)
    rows = [["ldpc min-sum, in process", 1, f"{peer_seconds / shots * 1e6:.0f}", 1, rate(int(wrong.sum()), shots)]]

    with serving("--threads", 1) as one, serving("--threads", 2) as two:
        for name in ("ms", "ms+lp"):
            query = {"code": "b1", "p": P, "decoder": name, "output": "observables,converged"}
            timings, replies = {1: [], 2: []}, {}
            for threads, server in ((1, one), (2, two)) * repeats:
                started = time.perf_counter()
                replies[threads] = server.http.post("/decode/batch", params=query, content=packed.tobytes())
                timings[threads].append(time.perf_counter() - started)
            for threads, times in timings.items():
                records = np.frombuffer(replies[threads].content, np.uint8).reshape(shots, 4)
                failures = int(((records[:, :3] != flips).any(axis=1) | (records[:, 3] == 0)).sum())
                least, median, most = (f(times) / shots * 1e6 for f in (min, statistics.median, max))
                ratio = f"{peer_seconds / statistics.median(times):.0f}"
                spread = f"{median:.1f} ({least:.1f} to {most:.1f})"
                rows.append([f"`{name}`, over HTTP", threads, spread, ratio, rate(failures, shots)])
    return table(["decoder", "threads", "µs a shot", "times ldpc's speed", "failure rate"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=4_000_000, help="for the failure rates")
    parser.add_argument("--timed-shots", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    print(machine(), speed(arguments.timed_shots, arguments.seed, repeats=11), sep="\n\n", flush=True)
    if arguments.shots:
        print("", accuracy(arguments.shots, arguments.seed), sep="\n")
