"""Subsystem codes. Their stabilizers are the checks, and their bare logical operators the observables.

A gauge operator then fires no check and flips no observable, so to a decoder it is as harmless as a stabilizer.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from qdecode.errors import InputError
from qdecode.model import gf2
from qdecode.model.arrays import Matrix, beside, binary_matrix, stacked
from qdecode.model.code import Code
from qdecode.model.limits import Limits


def css_from_gauges(gx: Matrix, gz: Matrix, hx: Matrix | None, hz: Matrix | None, limits: Limits) -> Code:
    """Stabilizers that are given keep their order, and are checked against the gauge operators."""
    for name, matrix in (("gz", gz), ("hx", hx), ("hz", hz)):
        if matrix is not None and matrix.shape[1] != gx.shape[1]:
            raise InputError(f"gx has {gx.shape[1]} columns and {name} has {matrix.shape[1]}, but they must agree")
    hx, lx = _centre_and_bare(gx, gz, hx, "hx", limits)
    hz, lz = _centre_and_bare(gz, gx, hz, "hz", limits)
    return Code("css", {"hx": hx, "hz": hz, "lx": lx, "lz": _dual(lz, lx, limits)})


def from_gauges(gauges: Matrix, stabilizers: Matrix | None, limits: Limits) -> Code:
    """Both are [X | Z]."""
    if stabilizers is not None and stabilizers.shape[1] != gauges.shape[1]:
        raise InputError(f"gauges act on {gauges.shape[1] // 2} qubits, but stabilizers on {stabilizers.shape[1] // 2}")
    centre, bare = _centre_and_bare(gauges, swapped(gauges), stabilizers, "stabilizers", limits)
    return Code("stabilizer", {"h": swapped(centre), "observables": swapped(bare)})


def with_logicals(code: Code, observables: Matrix, limits: Limits) -> Code:
    """A stabilizer code with these logical operators, laid out as its `h` is. Any other qubits are gauge qubits."""
    h = code.matrices["h"]
    if observables.shape[1] != h.shape[1]:
        raise InputError(f"logicals act on {observables.shape[1] / 2:g} qubits, but stabilizers on {h.shape[1] // 2}")
    if pair := gf2.odd_overlap(observables, swapped(h)):
        raise InputError(f"row {pair[0]} of logicals and row {pair[1]} of the stabilizers do not commute")
    require_paired(observables, swapped(observables), "logicals", limits)
    return Code("stabilizer", {"h": h, "observables": observables})


def require_paired(left: Matrix, right: Matrix, name: str, limits: Limits) -> None:
    if gf2.rank(gf2.product(left, right), limits) < left.shape[0]:
        raise InputError(f"{name} must make whole logical qubits: each product of them must anticommute with another")


def swapped(operators: Matrix) -> Matrix:
    """[Z | X], whose product with [X | Z] says which operators anticommute."""
    qubits = operators.shape[1] // 2
    return beside(operators[:, qubits:], operators[:, :qubits])


def _centre_and_bare(
    own: Matrix, other: Matrix, given: Matrix | None, name: str, limits: Limits
) -> tuple[Matrix, Matrix]:
    """Of the operators that commute with `other`: those that are products of `own`, and a basis of the rest."""
    if given is not None:
        if pair := gf2.odd_overlap(given, other):
            raise InputError(f"row {pair[0]} of {name} anticommutes with gauge operator {pair[1]}, but may not")
        own = stacked(own, given)
    sums = gf2.null_space(gf2.product(other, own), range(own.shape[0]), limits)[1]
    centre = gf2.product(sums, _transposed(own))
    centre = centre[_independent(centre, limits)]
    commuting = gf2.null_space(other, range(other.shape[1]), limits)[1]
    both = stacked(centre, commuting)
    bare = both[_independent(both, limits)[centre.shape[0] :]]
    return binary_matrix(centre if given is None else given, name), binary_matrix(bare, "the logical operators")


def _transposed(matrix: Matrix) -> Matrix:
    return sparse.csr_array(matrix.T)


def _independent(rows: Matrix, limits: Limits) -> list[int]:
    """The rows that are no sum of earlier ones."""
    dependent = gf2.null_space(_transposed(rows), range(rows.shape[0]), limits)[0]
    kept: list[int] = np.setdiff1d(np.arange(rows.shape[0]), dependent).tolist()
    return kept


def _dual(lz: Matrix, lx: Matrix, limits: Limits) -> Matrix:
    """Products of `lz` of which the i-th anticommutes with the i-th of `lx` alone."""
    k = lx.shape[0]
    inverse = gf2.null_space(beside(gf2.product(lx, lz), sparse.eye_array(k)), range(2 * k), limits)[1][:, :k]
    return binary_matrix(gf2.product(inverse, _transposed(lz)), "lz")
