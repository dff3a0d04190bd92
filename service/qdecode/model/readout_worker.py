"""Run as a module: a circuit on standard input becomes the arrays of its `Readout` on standard output."""

import io
import sys
from array import array
from typing import Any

import numpy as np
import stim

from qdecode.model.confinement import serve_confined
from qdecode.model.stim_text import unrolled

_INTERPRETER_BYTES = 384 << 20
_SWEEPS_AT_ONCE = 256


def _analyse(text: bytes) -> None:
    circuit = stim.Circuit(text.decode())
    signs, swept = _references(circuit)
    buffer = io.BytesIO()
    np.savez(buffer, **_records(circuit), signs=signs, swept=swept, turn=_turn(circuit, signs, swept))
    sys.stdout.buffer.write(buffer.getbuffer())


def _records(circuit: stim.Circuit) -> dict[str, Any]:
    detectors, terms, declared, ends, rates = circuit.num_detectors, array("q"), array("q"), array("q"), array("d")
    for instruction in unrolled(circuit):
        name = instruction.name
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            row = len(declared) if name == "DETECTOR" else detectors + int(instruction.gate_args_copy()[0])
            for target in instruction.targets_copy():
                if target.is_measurement_record_target:
                    terms.extend((len(rates) + target.value, row))
            declared.extend([len(rates)] * (name == "DETECTOR"))
        elif count := instruction.num_measurements:
            arguments = instruction.gate_args_copy()
            is_certain = name.startswith("HERALDED") or (name == "MPAD" and not arguments)
            rates.extend([np.nan if is_certain else arguments[0] if arguments else 0.0] * count)
            ends.append(len(rates))
    found = {"terms": terms, "declared": declared, "ends": ends, "rates": rates}
    return {name: np.array(values) for name, values in found.items()} | {"sweep_bits": circuit.num_sweep_bits}


def _references(circuit: stim.Circuit) -> tuple[Any, Any]:
    """What Stim makes of a record of zeros; and pairs of a sweep bit and a detector or observable that it flips."""
    converter, sweeps = circuit.compile_m2d_converter(), circuit.num_sweep_bits

    def converted(sweep: Any) -> Any:
        zeros = np.zeros((len(sweep), (circuit.num_measurements + 7) // 8), np.uint8)
        return converter.convert(measurements=zeros, sweep_bits=sweep, append_observables=True)

    signs, swept = converted(np.zeros((1, sweeps), bool))[0], [np.empty((0, 2), np.int64)]
    for first in range(0, sweeps, _SWEEPS_AT_ONCE):
        units = np.eye(min(_SWEEPS_AT_ONCE, sweeps - first), sweeps, first, bool)
        swept.append(np.argwhere(converted(units) ^ signs) + np.array([first, 0]))
    return signs, np.concatenate(swept)


def _turn(circuit: stim.Circuit, signs: Any, swept: Any) -> int:
    """The detectors of a turn of the circuit's one loop, if another turn changes no reference at its end; else 0."""
    loops = [place for place, item in enumerate(circuit) if item.name == "REPEAT" and item.body_copy().num_detectors]
    if len(loops) != 1:
        return 0
    body, after = circuit[loops[0]].body_copy(), circuit[loops[0] + 1 :]
    turn: int = body.num_detectors
    first = circuit.num_detectors - after.num_detectors - turn
    try:
        longer_signs, longer_swept = _references(circuit[: loops[0] + 1] + body + after)
    except (ValueError, IndexError):
        return 0
    late, longer_late = swept[swept[:, 1] >= first], longer_swept[longer_swept[:, 1] >= first + turn]
    is_alike = np.array_equal(signs[first:], longer_signs[first + turn :])
    return turn * (is_alike and np.array_equal(late + np.array([0, turn]), longer_late))


if __name__ == "__main__":
    sys.exit(serve_confined(_analyse, (ValueError, IndexError), _INTERPRETER_BYTES))
