"""Circuits of memory experiments, with every operation failing at one rate p."""

from collections.abc import Iterable, Sequence

import stim

from qdecode.model import families
from qdecode.model.arrays import to_rows
from qdecode.model.css import css_code

_Terms = Sequence[tuple[int, int]]

# Bravyi et al., arXiv:2308.07915: the neighbour that a check meets in each step.
_X_STEPS = None, 1, 4, 3, 5, 0, 2
_Z_STEPS = 3, 5, 0, 1, 2, 4, None


def surface_memory(distance: int, rounds: int, p: float, basis: str) -> stim.Circuit:
    return stim.Circuit.generated(
        f"surface_code:rotated_memory_{basis.lower()}",
        distance=distance,
        rounds=rounds,
        after_clifford_depolarization=p,
        before_round_data_depolarization=p,
        before_measure_flip_probability=p,
        after_reset_flip_probability=p,
    )


def bicycle_memory(x_order: int, y_order: int, a: _Terms, b: _Terms, rounds: int, p: float, basis: str) -> stim.Circuit:
    """Qubits are the data, then the X checks, then the Z checks. The final readout of the data has no noise."""
    half = x_order * y_order
    data = range(2 * half)
    ancillas = {"X": range(2 * half, 3 * half), "Z": range(3 * half, 4 * half)}
    terms = [families.torus_polynomial(x_order, y_order, [term]) for term in (*a, *b)]
    neighbours = {
        "X": [(term.indices + half * (number // 3)).tolist() for number, term in enumerate(terms)],
        "Z": [
            (term.T.tocsr().indices + half * (number // 3)).tolist()
            for number, term in enumerate(terms[3:] + terms[:3])
        ],
    }
    kinds = ("Z", "X") if basis == "Z" else ("X", "Z")

    def line(name: str, qubits: Iterable[int]) -> str:
        return f"{name} {' '.join(map(str, qubits))}"

    def reset(kind: str, qubits: range) -> list[str]:
        return [line(f"R{kind}", qubits), line(f"{'X' if kind == 'Z' else 'Z'}_ERROR({p!r})", qubits)]

    def records(*backs: int) -> str:
        return " ".join(f"rec[{back}]" for back in backs)

    cycle = [*reset("X", ancillas["X"]), *reset("Z", ancillas["Z"]), "TICK"]
    for x_step, z_step in zip(_X_STEPS, _Z_STEPS, strict=True):
        pairs: list[tuple[int, int]] = []
        if x_step is not None:
            pairs += zip(ancillas["X"], neighbours["X"][x_step], strict=True)
        if z_step is not None:
            pairs += zip(neighbours["Z"][z_step], ancillas["Z"], strict=True)
        busy = [qubit for pair in pairs for qubit in pair]
        idle = sorted(set(data).difference(busy))
        cycle += [line("CX", busy), line(f"DEPOLARIZE2({p!r})", busy), line(f"DEPOLARIZE1({p!r})", idle), "TICK"]
    cycle += [line(f"M{kind}({p!r})", ancillas[kind]) for kind in kinds]

    lines = [*reset(basis, data), *cycle, *(f"DETECTOR({i}, 0) {records(i - 2 * half)}" for i in range(half))]
    if rounds > 1:
        lines += [f"REPEAT {rounds - 1} {{", "SHIFT_COORDS(0, 1)", line(f"DEPOLARIZE1({p!r})", data), *cycle]
        lines += [*(f"DETECTOR({i}, 0) {records(i - 2 * half, i - 4 * half)}" for i in range(2 * half)), "}"]
    lines += ["SHIFT_COORDS(0, 1)", line(f"M{basis}", data)]
    for i, qubits in enumerate(zip(*neighbours[basis], strict=True)):
        lines.append(f"DETECTOR({i}, 0) {records(i - 4 * half, *(qubit - 2 * half for qubit in qubits))}")
    blocks = (families.torus_polynomial(x_order, y_order, polynomial) for polynomial in (a, b))
    logicals = css_code(*families.two_block(*blocks)).matrices[f"l{basis.lower()}"]
    for number, qubits_of in enumerate(to_rows(logicals)):
        lines.append(f"OBSERVABLE_INCLUDE({number}) {records(*(qubit - 2 * half for qubit in qubits_of))}")
    return stim.Circuit("\n".join(lines))
