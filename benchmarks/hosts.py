"""Each plug-in inside its host, beside the host's default decoder, on the same shots."""

import argparse
import importlib.util
import json
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import stim

from benchmarks.common import machine, rate, stim_memory, table
from qdecode import load_code
from qdecode.formats.builtin import builtin_code
from qdecode.model.arrays import to_rows


def _failures(predicted: np.ndarray, flips: np.ndarray) -> int:
    return int((predicted != flips).any(axis=1).sum())


def in_qldpc(circuit: stim.Circuit, shots: int, seed: int) -> list[int]:
    """Our failures, then those of BP+OSD."""
    from qldpc.decoders import SinterDecoder

    from qdecode.plugins.qldpc import QldpcDecoder

    events, flips = circuit.compile_detector_sampler(seed=seed).sample(
        shots, separate_observables=True, bit_packed=True
    )
    model = circuit.detector_error_model()
    compiled = [SinterDecoder(decoder=decoder).compile_decoder_for_dem(model) for decoder in (QldpcDecoder, None)]
    return [_failures(own.decode_shots_bit_packed(events), flips) for own in compiled]


def deq_memory(name: str, rounds: int, p: float) -> str:
    """A CSS code's memory in deq's language. Each round depolarizes the data, and misreads each check, at `p`."""
    code = builtin_code(name)
    hx, hz, lx, lz = (to_rows(code.matrices[matrix]) for matrix in ("hx", "hz", "lx", "lz"))

    def product(pauli: str, qubits: list[int]) -> str:
        return "*".join(f"{pauli}{qubit}" for qubit in qubits)

    n, data = code.sizes["n"], " ".join(map(str, range(code.sizes["n"])))
    checks = " ".join([*(product("X", row) for row in hx), *(product("Z", row) for row in hz)])
    return "\n".join(
        [
            f"CODE Block [[{n},{len(lx)}]] {{",
            *(f"LOGICAL {product('X', x)} {product('Z', z)}" for x, z in zip(lx, lz, strict=True)),
            f"STABILIZER {checks}\n}}",
            f"GADGET Start {{\nR {data}\nMPP({p}) {checks}\nOUTPUT Block {data}\n}}",
            f"GADGET Round {{\nINPUT Block {data}\nDEPOLARIZE1({p}) {data}\nMPP({p}) {checks}\nOUTPUT Block {data}\n}}",
            f"GADGET Finish {{\nINPUT Block {data}\nM({p}) {data}",
            *("READOUT " + " ".join(f"rec[{qubit - n}]" for qubit in row) for row in lz),
            "}\nPROGRAM Memory {\nStart 0",
            *["Round 0"] * rounds,
            "Finish 0",
            *(f"ASSERT_EQ rec[-{number}] 0" for number in range(1, len(lz) + 1)),
            "}\n",
        ]
    )


def in_deq(program: str, shots: int, seed: int) -> list[int]:
    """Our failures, then Relay-BP's. `deq simulate` would listen on every interface, so this starts its server."""
    with tempfile.TemporaryDirectory() as folder:

        def run(*arguments: str) -> str:
            options = {"cwd": folder, "text": True, "stderr": subprocess.STDOUT, "timeout": 1800}
            return subprocess.check_output([sys.executable, "-m", *arguments], **options)

        Path(folder, "memory.deq").write_text(program)
        run("deq", "transpile", "memory.deq", "--out", "memory.deq.jit", "--program", "Memory")
        simulator = {"filepath": "memory.stim", "jit_library_filepath": "memory.deq.jit", "seed": seed}
        server = ["deq.runtime", "server", "--addr", "127.0.0.1:0", "--coordinator", "monolithic"]
        server += ["--controller", "jit", "--controller-config", json.dumps({"filepath": "memory.deq.jit"})]
        server += ["--simulator", "jit-static"]
        server += ["--simulator-config", json.dumps(simulator | {"shots": shots, "errors": shots})]
        decoders = ["black-box-python", "--decoder-config", run("qdecode.plugins.deq")], ["relay-bp"]
        return [int(re.findall(r"Logical errors: (\d+)", run(*server, "--decoder", *own))[-1]) for own in decoders]


def in_cudaq(circuit: stim.Circuit, shots: int, seed: int) -> list[int]:
    """Our failures, then those of the lookup table that CUDA-Q QEC has for a CPU."""
    import cudaq_qec

    import qdecode.plugins.cudaq  # noqa: F401

    code = load_code(circuit)
    checks, observables = (np.ascontiguousarray(code.matrices[name].toarray()) for name in ("h", "observables"))
    events, flips = circuit.compile_detector_sampler(seed=seed).sample(shots, separate_observables=True)
    ours = cudaq_qec.get_decoder("qdecode", checks, error_rate_vec=code.priors.tolist(), O=observables)

    def predict(decoder: object) -> np.ndarray:
        corrections = np.array([decoder.decode(shot.tolist()).result for shot in events.astype(float)]) > 0.5
        return corrections @ observables.T % 2

    return [_failures(predict(own), flips) for own in (ours, cudaq_qec.get_decoder("single_error_lut", checks))]


def rows(shots: int, seed: int) -> Iterator[list[str]]:
    surface = stim_memory("surface_code:rotated_memory_z", 3, 3, 0.003)
    larger = stim_memory("surface_code:rotated_memory_z", 5, 3, 0.008)
    cases = [
        ("qldpc", "surface, d = 5, 3 rounds, p = 0.008", "BP+OSD", in_qldpc, larger, shots // 10),
        (
            "deq",
            "bb72, 6 rounds of noisy checks, p = 0.03",
            "Relay-BP",
            in_deq,
            deq_memory("bb72", 6, 0.03),
            shots // 4,
        ),
        ("cudaq_qec", "surface, d = 3, 3 rounds, p = 0.003", "`single_error_lut`", in_cudaq, surface, shots),
    ]
    for host, example, default, run, problem, count in cases:
        if importlib.util.find_spec(host) is None:
            print(f"{host} is not installed", file=sys.stderr)
            continue
        for decoder, failures in zip(("qdecode", default), run(problem, count, seed), strict=True):
            yield [f"`{host}`", example, decoder, f"{failures:,} of {count:,}", rate(failures, count)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=2026)
    flags = parser.parse_args()
    print(table(["host", "example", "decoder", "failures", "rate"], rows(flags.shots, flags.seed)))
    print(machine())


if __name__ == "__main__":
    main()
