"""Run as a module: a circuit on standard input becomes its error model on standard output.

It imports next to nothing of qdecode, so that it starts in milliseconds and its memory is all Stim's.
"""

import sys

import stim

from qdecode.model.confinement import serve_confined

WITH_GAUGES = "with-gauges"
_INTERPRETER_BYTES = 64 << 20
_INSTRUCTIONS_PER_WRITE = 10_000


def _analyse(circuit: bytes, *options: str) -> None:
    # Approximating changes nothing for a circuit that Stim can analyse exactly.
    model = stim.Circuit(circuit.decode()).detector_error_model(
        approximate_disjoint_errors=True, allow_gauge_detectors=WITH_GAUGES in options
    )
    for start in range(0, len(model), _INSTRUCTIONS_PER_WRITE):
        sys.stdout.buffer.write(f"{model[start : start + _INSTRUCTIONS_PER_WRITE]}\n".encode())


if __name__ == "__main__":
    sys.exit(serve_confined(_analyse, (ValueError, IndexError), _INTERPRETER_BYTES))
