"""What it means for the priors that a measurement found its qubit lost or leaked."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import stim
from scipy import sparse

from qdecode.errors import InputError
from qdecode.model.circuit import circuit_code
from qdecode.model.code import Code
from qdecode.model.error_model import dem_code
from qdecode.model.stim_text import unrolled

_TAG = re.compile(r"^error\[(\d+) ([\d.e-]+)\]", re.MULTILINE)
_PROBE = 0.001
"""Any rate does, since only the effects of the added errors are used."""


def loss_reweights(circuit: stim.Circuit) -> "sparse.csr_array[np.float64]":
    """For each measurement of a circuit, the priors to use if it finds that its qubit was lost, or has leaked.

    The qubit is taken to have gone at any one of its two-qubit gates since it was last reset or measured, each as
    likely as the next, and to be fully depolarized before and after every gate from then on, and at the measurement.

    Args:
        circuit: The noisy circuit that the decoder was made from.

    Returns:
        A sparse matrix of shape (measurements, columns). With `lost` a sparse row of flags for each shot,
            `(lost @ matrix).minimum(0.5)` is their `reweights`. An effect that no column of the model has is left out.

    Raises:
        InputError: It is not a circuit, or Stim cannot analyse it.

    Examples:
        >>> import qdecode
        >>> loss_reweights(qdecode.memory_circuit("surface5-memory")).shape[0]
        145
    """
    if not isinstance(circuit, stim.Circuit):
        raise InputError(f"circuit is a {type(circuit).__name__}, but must be a stim.Circuit")
    code = circuit_code(circuit, allow_gauge_detectors=True)
    model = _probed(circuit).detector_error_model(allow_gauge_detectors=True, flatten_loops=True)
    probes = stim.DetectorErrorModel("\n".join(line for line in str(model).splitlines() if _TAG.match(line)))
    assert code.priors is not None
    column_of = {effect: column for column, effect in enumerate(_effects(code))}
    found: dict[tuple[int, int], float] = {}
    for (measurement, gone), effect in zip(_TAG.findall(str(probes)), _effects(dem_code(probes)), strict=True):
        if effect in column_of:
            key = int(measurement), column_of[effect]
            found[key] = max(found.get(key, 0.0), float(gone) / 2)
    rows, columns = np.array(list(found), np.int64).reshape(-1, 2).T
    added, usual = np.array(list(found.values())), code.priors[columns]
    return sparse.csr_array(
        (added + usual * (1 - 2 * added), (rows, columns)), shape=(circuit.num_measurements, len(code.priors))
    )


def _effects(code: Code) -> list[tuple[bytes, bytes]]:
    by_column = [sparse.csr_array(code.matrices[name].T) for name in ("h", "observables")]
    parts = (np.split(own.indices.astype(np.int64), own.indptr[1:-1]) for own in by_column)
    return [(fired.tobytes(), flipped.tobytes()) for fired, flipped in zip(*parts, strict=True)][
        : code.sizes["columns"]
    ]


def _probed(circuit: stim.Circuit) -> stim.Circuit:
    """Without its noise, and with errors that are tagged by a measurement and the chance that its qubit is gone."""
    steps: list[Any] = []
    gates: defaultdict[int, list[int]] = defaultdict(list)
    probes: defaultdict[int, list[tuple[int, str]]] = defaultdict(list)
    """By the step that they go before."""
    measurement = 0
    for instruction in unrolled(circuit.without_noise()):
        gate = stim.gate_data(instruction.name)
        if not (gate.is_reset or gate.produces_measurements or (gate.is_two_qubit_gate and gate.is_unitary)):
            steps.append(instruction)
            continue
        for group in instruction.target_groups():
            qubits = [target.qubit_value for target in group if target.qubit_value is not None and gate.name != "MPAD"]
            for qubit in qubits:
                if gate.produces_measurements:
                    for count, step in enumerate(gates[qubit], 1):
                        tag = f"{measurement} {count / len(gates[qubit])!r}"
                        probes[step].append((qubit, tag))
                        probes[step + 1].append((qubit, tag))
                    probes[len(steps)].append((qubit, f"{measurement} 1"))
                if not gate.is_unitary:
                    gates[qubit].clear()
                elif len(qubits) == 2:
                    gates[qubit].append(len(steps))
            measurement += gate.produces_measurements
        steps.append(instruction)
    probed = stim.Circuit()
    for number, instruction in enumerate(steps):
        probed += stim.Circuit(
            "\n".join(f"{p}_ERROR[{tag}]({_PROBE}) {qubit}" for qubit, tag in probes[number] for p in "XZ")
        )
        probed.append(instruction)
    return probed
