"""CSS codes and their logical operators."""

from typing import Any

from qdecode.errors import InputError
from qdecode.model import gf2
from qdecode.model.arrays import Matrix, binary_matrix
from qdecode.model.code import Code


def css_code(hx: Any, hz: Any) -> Code:
    """A CSS code, with its logical operators."""
    hx, hz = binary_matrix(hx, "hx"), binary_matrix(hz, "hz")
    _require_commuting(hx, "hx", hz, "hz")
    lx, lz = _logical_operators(hx, hz)
    return Code("css", {"hx": hx, "hz": hz, "lx": lx, "lz": lz})


def _require_commuting(left: Matrix, left_name: str, right: Matrix, right_name: str) -> None:
    if left.shape[1] != right.shape[1]:
        raise InputError(
            f"{left_name} has {left.shape[1]} columns and {right_name} has {right.shape[1]}, "
            "but both need one for each qubit"
        )
    rows, others = gf2.product(left, right).nonzero()
    if rows.size:
        raise InputError(
            f"row {rows[0]} of {left_name} and row {others[0]} of {right_name} do not commute: "
            "they must share an even number of qubits"
        )


def _logical_operators(hx: Matrix, hz: Matrix) -> tuple[Matrix, Matrix]:
    """Lx and Lz with Lx · Lzᵀ = I.

    Stabilizers can clear any X operator on the pivots of Hx, so the null vectors of Hz on the other qubits
    are one for each logical X. Each has a free qubit of its own, where alone it meets its logical Z.
    """
    n = hx.shape[1]
    pivots = gf2.pivots(hx)
    lx = gf2.kernel(hz, sorted(set(range(n)).difference(pivots)))
    lz = gf2.kernel(hx, pivots + list(lx))
    return gf2.from_vectors(lx.values(), n), gf2.from_vectors(lz.values(), n)
