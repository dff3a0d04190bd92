"""CSS codes and their logical operators."""

from bisect import bisect_left
from typing import Any

from scipy import sparse

from qdecode.errors import InputError
from qdecode.model import gf2
from qdecode.model.arrays import Matrix, beside, binary_matrix, stacked, zeros
from qdecode.model.code import Code
from qdecode.model.limits import DEFAULT_LIMITS, Limits
from qdecode.model.subsystem import require_paired


def css_code(hx: Any, hz: Any, lx: Any = None, lz: Any = None, *, limits: Limits = DEFAULT_LIMITS) -> Code:
    """A CSS code. Given logical operators are checked and kept; missing ones make Lx · Lzᵀ = I.

    With both given, and fewer than the checks leave room for, it is a subsystem code.
    """
    given = {"hx": hx, "hz": hz} | {name: m for name, m in (("lx", lx), ("lz", lz)) if m is not None}
    held = {name: binary_matrix(matrix, name) for name, matrix in given.items()}
    for name, matrix in held.items():
        limits.require_matrix(name, *matrix.shape, matrix.nnz)
    for left, right in (("hx", "hz"), ("lx", "hz"), ("lz", "hx")):
        if left in held:
            _require_commuting(held[left], left, held[right], right)

    if lx is None and lz is None:
        held["lx"], held["lz"] = _logical_operators(held["hx"], held["hz"], limits)
    else:
        ranks = {name: gf2.rank(held[name], limits) for name in ("hx", "hz")}
        k = held["hx"].shape[1] - sum(ranks.values())
        if lx is not None and lz is not None and 0 < held["lx"].shape[0] == held["lz"].shape[0] < k:
            k = held["lx"].shape[0]  # the others are gauge qubits
            require_paired(held["lx"], held["lz"], "lx and lz", limits)
        for checks, logicals, partner in (("hx", "lx", "lz"), ("hz", "lz", "lx")):
            if logicals in given:
                if held[logicals].shape[0] != k:
                    raise InputError(
                        f"{logicals} has {held[logicals].shape[0]} rows, but the code has {k} logical qubits "
                        "and needs one row for each; for a subsystem code, give both its bare lx and lz"
                    )
                both = stacked(held[checks], held[logicals])
                pivots = _independent_pivots(both, ranks[checks], k, logicals, limits)
                if partner not in given:
                    held[partner] = _partners(both, pivots, k, limits)
    return Code("css", {name: held[name] for name in ("hx", "hz", "lx", "lz")})


def _require_commuting(left: Matrix, left_name: str, right: Matrix, right_name: str) -> None:
    if left.shape[1] != right.shape[1]:
        raise InputError(
            f"{left_name} has {left.shape[1]} columns and {right_name} has {right.shape[1]}, "
            "but both need one for each qubit"
        )
    if pair := gf2.odd_overlap(left, right):
        raise InputError(
            f"row {pair[0]} of {left_name} and row {pair[1]} of {right_name} do not commute: "
            "they must share an even number of qubits"
            + ("; if they are gauge operators, give them as gx and gz" if left_name == "hx" else "")
        )


def _logical_operators(hx: Matrix, hz: Matrix, limits: Limits) -> tuple[Matrix, Matrix]:
    """Lx and Lz with Lx · Lzᵀ = I.

    Stabilizers can clear any X operator on the pivots of Hx, so the null vectors of Hz on the other qubits
    are one for each logical X. Each has a free qubit of its own, where alone it meets its logical Z.
    """
    pivots = gf2.pivots(hx, limits)
    free, lx = gf2.null_space(hz, sorted(set(range(hx.shape[1])).difference(pivots)), limits)
    return lx, gf2.null_space(hx, pivots + free, limits)[1]


def _independent_pivots(both: Matrix, check_rank: int, k: int, name: str, limits: Limits) -> list[int]:
    """The pivots of the checks with k logical operators below them, each of which must add to the rank."""
    pivots = gf2.pivots(both, limits)
    if len(pivots) == check_rank + k:
        return pivots
    first = both.shape[0] - k
    row = bisect_left(range(k), True, key=lambda i: gf2.rank(both[: first + i + 1], limits) <= check_rank + i)
    raise InputError(
        f"row {row} of {name} is a product of stabilizers and earlier rows, but logical operators must be independent"
    )


def _partners(both: Matrix, pivots: list[int], k: int, limits: Limits) -> Matrix:
    """For each of the last k rows, an operator that anticommutes with that row and with no other."""
    rows, n = both.shape
    wanted = stacked(zeros(rows - k, k), sparse.eye_array(k))
    return gf2.null_space(beside(both, wanted), [*pivots, *range(n, n + k)], limits)[1][:, :n]
