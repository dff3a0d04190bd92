"""Run as a script: a circuit on standard input becomes its error model on standard output.

It imports nothing of qdecode, so that it starts in milliseconds and its memory is all Stim's.
"""

import sys
from contextlib import suppress

import stim

REFUSED, OUT_OF_MEMORY = 3, 4
_INTERPRETER_BYTES = 64 << 20
_INSTRUCTIONS_PER_WRITE = 10_000


def _confine(memory_bytes: int, seconds: int) -> None:
    if sys.platform != "win32":
        import resource

        for kind, most in (
            (resource.RLIMIT_AS, memory_bytes + _INTERPRETER_BYTES),
            (resource.RLIMIT_CPU, seconds + 1),  # ends the work even if the parent has been killed
            (resource.RLIMIT_CORE, 0),
        ):
            with suppress(ValueError, OSError):  # a lower limit is in force already
                resource.setrlimit(kind, (most, most))


def _main() -> int:
    _confine(int(sys.argv[1]), int(sys.argv[2]))
    try:
        circuit = stim.Circuit(sys.stdin.buffer.read().decode())
        # The option changes nothing for a circuit that Stim can analyse exactly.
        model = circuit.detector_error_model(approximate_disjoint_errors=True)
        for start in range(0, len(model), _INSTRUCTIONS_PER_WRITE):
            sys.stdout.buffer.write(f"{model[start : start + _INSTRUCTIONS_PER_WRITE]}\n".encode())
    except (ValueError, IndexError) as error:
        sys.stderr.buffer.write(str(error).encode())
        return REFUSED
    except MemoryError:
        return OUT_OF_MEMORY
    return 0


if __name__ == "__main__":
    sys.exit(_main())
