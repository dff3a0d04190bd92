"""Problems whose size and observables overstate their distance: wide patches, several patches, and repeated checks."""

from itertools import product

import numpy as np
import stim
from scipy import sparse

from qdecode import Code
from qdecode.model.code import matrix_code
from qdecode.model.problem import Problem

_X_ORDER, _Z_ORDER = (1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j), (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j)
"""In these orders a fault of an ancilla spreads across the logical operator, and not along it."""


def surface_patches(
    width: int, height: int, rounds: int, p: float, copies: int = 1, gates_every: int = 0
) -> stim.Circuit:
    """Z memories in rotated surface codes, with noise like Stim's. `height` bit flips make a logical error.

    Before every `gates_every`-th round, transversal CNOTs join neighbouring patches in pairs, which alternate.
    """
    data = [complex(2 * x + 1, 2 * y + 1) for x, y in product(range(width), range(height))]
    sites = list(product(range(width + 1), range(height + 1)))
    xs = [complex(2 * x, 2 * y) for x, y in sites if (x + y) % 2 and 0 < x < width]
    zs = [complex(2 * x, 2 * y) for x, y in sites if (x + y) % 2 == 0 and 0 < y < height]
    patches, circuit, measured = range(copies), stim.Circuit(), []
    qubit = {key: number for number, key in enumerate(product(patches, data + xs + zs))}

    def qubits(places: list[complex]) -> list[int]:
        return [qubit[key] for key in product(patches, places)]

    def gate(name: str, noise: str, targets: list[int]) -> None:
        circuit.append(name, targets)
        circuit.append(noise, targets, p)

    def measure(name: str, places: list[complex], turn: int) -> dict[tuple[int, complex, int], int]:
        circuit.append(name, qubits(places), p)
        measured.extend(product(patches, places, [turn]))
        return {key: back for back, key in enumerate(measured, -len(measured))}

    def detect(back: dict, keys: list[tuple[int, complex, int]], patch: int, at: complex, turn: int) -> None:
        place = at.real + patch * (2 * width + 2), at.imag, turn
        circuit.append("DETECTOR", [stim.target_rec(back[key]) for key in keys], place)

    gate("R", "X_ERROR", list(qubit.values()))
    for turn in range(rounds):
        is_gated = gates_every and turn and turn % gates_every == 0
        pairs = [(one, (one + 1) % copies) for one in patches[turn // gates_every % 2 :: 2]] if is_gated else []
        gate("CX", "DEPOLARIZE2", [qubit[patch, at] for pair in pairs for at in data for patch in pair])
        circuit.append("DEPOLARIZE1", qubits(data), p)
        gate("H", "DEPOLARIZE1", qubits(xs))
        for x_step, z_step in zip(_X_ORDER, _Z_ORDER, strict=True):
            joined = [(at, at + x_step) for at in xs if at + x_step in data]
            joined += [(at + z_step, at) for at in zs if at + z_step in data]
            gate("CX", "DEPOLARIZE2", qubits([at for pair in joined for at in pair]))
        gate("H", "DEPOLARIZE1", qubits(xs))
        back = measure("MR", xs + zs, turn)
        circuit.append("X_ERROR", qubits(xs + zs), p)
        for patch, at in product(patches, xs + zs if turn else zs):
            partners = [one for one, other in (pair[:: 1 if at in zs else -1] for pair in pairs) if other == patch]
            before = [(own, at, turn - 1) for own in (patch, *partners) if turn]
            detect(back, [(patch, at, turn), *before], patch, at, turn)
    back = measure("M", data, rounds)
    for patch in patches:
        for at in zs:
            around = [(patch, at + step, rounds) for step in _Z_ORDER if at + step in data]
            detect(back, [(patch, at, rounds - 1), *around], patch, at, rounds)
        row = [stim.target_rec(back[patch, at, rounds]) for at in data if at.imag == 1]
        circuit.append("OBSERVABLE_INCLUDE", row, patch)
    return circuit


def side_by_side(problem: Problem, copies: int) -> Code:
    """So many copies that do not interact, each with observables of its own."""
    checks, observables = (
        sparse.kron(own, sparse.eye_array(copies, dtype=np.uint8)) for own in (problem.checks, problem.observables)
    )
    return matrix_code(checks, observables, np.repeat(problem.priors, copies))


def phenomenological(
    checks: sparse.sparray, observables: sparse.sparray, rounds: int, p: float
) -> stim.DetectorErrorModel:
    """Each round flips each bit with `p`, and misreads each check with `p`, but for the last."""
    count = checks.shape[0]
    names = np.array([*(f"D{check}" for check in range(count)), *(f"L{row}" for row in range(observables.shape[0]))])
    last = [f"error({p}) {' '.join(names[bit > 0])}" for bit in sparse.vstack([checks, observables]).T.toarray()]
    last += [f"detector({check}, 0) D{check}" for check in range(count)]
    misreads = [f"error({p}) D{check} D{check + count}" for check in range(count)]
    lines = [*last, *misreads, f"shift_detectors(0, 1) {count}"] * (rounds - 1) + last
    return stim.DetectorErrorModel("\n".join(lines))


def colour_code(distance: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """The faces of the triangular 6.6.6 code, and one side as its observable."""
    side = 3 * (distance - 1) // 2
    sites = [(row, column) for row in range(side + 1) for column in range(row + 1)]
    faces, bits = ([at for at in sites if (sum(at) % 3 == 1) == is_face] for is_face in (True, False))
    steps = {(0, 1), (1, 0), (1, 1), (0, -1), (-1, 0), (-1, -1)}
    checks = [[(bit[0] - face[0], bit[1] - face[1]) in steps for bit in bits] for face in faces]
    return sparse.csr_array(np.uint8(checks)), sparse.csr_array(np.uint8([[bit[0] == side for bit in bits]]))
