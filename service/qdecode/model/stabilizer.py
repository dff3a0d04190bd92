"""Stabilizer codes, CSS or not."""

from typing import Any

from qdecode.errors import InputError
from qdecode.model import gf2
from qdecode.model.arrays import Matrix, beside, binary_matrix, stacked, zeros
from qdecode.model.code import Code
from qdecode.model.limits import DEFAULT_LIMITS, Limits


def stabilizer_code(sx: Any, sz: Any, *, limits: Limits = DEFAULT_LIMITS) -> Code:
    """The code whose stabilizer i has an X or Y where `sx[i]` is 1, and a Z or Y where `sz[i]` is 1.

    `h` is [Sz | Sx], since a Z detects a bit flip. `observables` is laid out alike: k logical Zs, which
    report logical X errors, and then their k logical Xs.
    """
    sx, sz = binary_matrix(sx, "sx"), binary_matrix(sz, "sz")
    if sx.shape != sz.shape:
        raise InputError(f"sx has shape {sx.shape} and sz has {sz.shape}, but the two must be the same")
    h = beside(sz, sx)
    limits.require_matrix("the matrix of bit and phase flips", *h.shape, h.nnz)
    if pair := gf2.odd_overlap(h, beside(sx, sz)):
        raise InputError(
            f"rows {pair[0]} and {pair[1]} of the stabilizers do not commute: "
            "they must hold different Paulis, neither of them I, on an even number of qubits; "
            "if they are gauge operators, give them as gauges"
        )
    return Code("stabilizer", {"h": h, "observables": _observables(h, sx, limits)})


def commute(sx: Matrix, sz: Matrix) -> bool:
    """Whether all the operators with these X and Z parts do."""
    return not gf2.odd_overlap(beside(sz, sx), beside(sx, sz))


def _observables(h: Matrix, sx: Matrix, limits: Limits) -> Matrix:
    """The logical operators of the standard form; for a CSS code, the same ones as `css_code` finds.

    A logical X has its Z part on the pivots of Sx and its X part off them, so any two commute. Each has
    a free qubit of its own, where alone it meets its logical Z, which is made of Zs only.
    """
    n = sx.shape[1]
    pivots = gf2.pivots(sx, limits)
    others = sorted(set(range(n)).difference(pivots))
    free, logical_x = gf2.null_space(h, [n + pivot for pivot in pivots] + others, limits)
    logical_z = gf2.null_space(sx, pivots + free, limits)[1]
    return stacked(beside(logical_z, zeros(len(free), n)), beside(logical_x[:, n:], logical_x[:, :n]))
