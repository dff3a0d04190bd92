"""Constructions of CSS codes. Each returns (Hx, Hz)."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from qdecode.model.arrays import Matrix, beside, binary_matrix, from_coordinates, from_rows


def circulant(size: int, exponents: Sequence[int]) -> Matrix:
    """The sum of x^k over `exponents`, where row i of x^k has its one in column i + k."""
    return torus_polynomial(size, 1, [(exponent, 0) for exponent in exponents])


def torus_polynomial(x_order: int, y_order: int, terms: Sequence[tuple[int, int]]) -> Matrix:
    """The sum of x^i y^j over `terms`, with x = S ⊗ I and y = I ⊗ S for cyclic shifts S."""
    size = x_order * y_order
    powers = np.array([(i % x_order, j % y_order) for i, j in terms], np.int64).reshape(-1, 2)
    x, y = np.divmod(np.arange(size)[:, None], y_order)
    columns = (x + powers[:, 0]) % x_order * y_order + (y + powers[:, 1]) % y_order
    rows = np.repeat(np.arange(size), len(powers))
    return from_coordinates(rows, columns.ravel(), (size, size))


def two_block(a: Any, b: Any) -> tuple[Matrix, Matrix]:
    """Hx = [A | B] and Hz = [Bᵀ | Aᵀ], for A and B that commute."""
    return beside(a, b), beside(b.T, a.T)


def quasi_cyclic(size: int, a: Sequence[Sequence[Sequence[int]]], b: Sequence[int]) -> tuple[Matrix, Matrix]:
    """The two-block code of a square array of circulants, and one circulant repeated down the diagonal."""
    terms = [(i, j, k % size) for i, row in enumerate(a) for j, exponents in enumerate(row) for k in exponents]
    down, across, shift = np.array(terms, np.int64).reshape(-1, 3).T[:, :, None]
    within = np.arange(size)
    rows, columns = down * size + within, across * size + (within + shift) % size
    blocks = from_coordinates(rows.ravel(), columns.ravel(), (len(a) * size, len(a) * size))
    return two_block(blocks, _kron(_identity(len(a)), circulant(size, b)))


def cyclic_product(size: int, exponents: Sequence[int]) -> tuple[Matrix, Matrix]:
    """The hypergraph product of a circulant h with itself: A = h ⊗ I and B = I ⊗ h."""
    h = circulant(size, exponents)
    return two_block(_kron(h, _identity(size)), _kron(_identity(size), h))


def hypergraph_product(first: Matrix, second: Matrix) -> tuple[Matrix, Matrix]:
    """Hx = [H₁ ⊗ I | I ⊗ H₂ᵀ] and Hz = [I ⊗ H₂ | H₁ᵀ ⊗ I]."""
    (m1, n1), (m2, n2) = first.shape, second.shape
    return (
        beside(_kron(first, _identity(n2)), _kron(_identity(m1), second.T)),
        beside(_kron(_identity(n1), second), _kron(first.T, _identity(m2))),
    )


def rotated_surface(distance: int) -> tuple[Matrix, Matrix]:
    """Qubits in a square, row by row; X checks of weight two at top and bottom, Z checks at the sides."""
    x_checks, z_checks = [], []
    inside = range(distance)
    for top in range(-1, distance):
        for left in range(-1, distance):
            corners = [(top + down, left + right) for down in (0, 1) for right in (0, 1)]
            qubits = [row * distance + column for row, column in corners if row in inside and column in inside]
            if (top + left) % 2 == 0:
                if 0 <= left < distance - 1:
                    x_checks.append(qubits)
            elif 0 <= top < distance - 1:
                z_checks.append(qubits)
    return from_rows(x_checks, distance**2), from_rows(z_checks, distance**2)


def quantum_hamming(order: int) -> tuple[Matrix, Matrix]:
    """Column j of Hx and Hz is j + 1 in binary, the highest digit first. Order 3 is Steane's code."""
    digits = np.arange(1, 2**order) >> np.arange(order)[::-1, None] & 1
    checks = sparse.csr_array(digits.astype(np.uint8))
    return checks, checks


def _identity(size: int) -> Matrix:
    return from_coordinates(np.arange(size), np.arange(size), (size, size))


def _kron(left: Any, right: Any) -> Matrix:
    return binary_matrix(sparse.kron(left, right, format="csr"), "a product")
