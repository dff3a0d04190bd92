"""A qubit's X, Y and Z, and its two columns: the bit flip and the phase flip."""

from typing import Any

import numpy as np

from qdecode.errors import InputError
from qdecode.model.arrays import Floats, place, probabilities
from qdecode.model.problem import Problem

_LEAST = 1e-12
"""Sums that are off by less are off by rounding."""


def pauli_priors(problem: Problem, pauli_rates: Any) -> tuple[Floats, Floats | None]:
    """The columns' priors; and where the problem has both flips of each qubit, the probability of its Y."""
    if problem.error_type is None:
        raise InputError("pauli_rates apply only to the qubits of a css or stabilizer code; give priors")
    rates, qubits = probabilities(pauli_rates, "pauli_rates"), problem.checks.shape[1] // len(problem.error_type)
    if rates.shape not in ((3,), (qubits, 3)):
        raise InputError(
            f"pauli_rates has shape {rates.shape}, but must be (px, py, pz), or such a row for each of {qubits} qubits"
        )
    if (too_likely := np.asarray(rates.sum(axis=-1) > 1 + _LEAST)).any():
        where, index = place("pauli_rates", too_likely)
        raise InputError(f"{where} adds up to {rates[index].sum():g}, but px + py + pz can be at most 1")
    x, y, z = np.broadcast_to(rates, (qubits, 3)).T
    priors = np.concatenate([x + y if flip == "X" else z + y for flip in problem.error_type]).clip(max=1)
    return priors, y.copy() if problem.paired else None


def assumed_both(priors: Floats) -> Floats:
    """Half the rarer flip is a Y, as under depolarizing or Z-biased noise."""
    return np.asarray(np.minimum(*np.split(priors, 2, axis=-1)) / 2)


def folded_both(priors: Floats, both: Floats) -> Floats:
    """The probability that both flips differ from their likelier values."""
    x, z = np.split(priors, 2, axis=-1)
    cases = both, z - both, x - both, 1 - x - z + both
    return np.asarray(np.choose((x > 0.5) + 2 * (z > 0.5), cases).clip(0))


def pauli_odds(priors: Floats, both: Floats | None = None) -> Floats:
    """The odds against I of each qubit's X, then of each Z, then of each Y. No prior is above one half."""
    x, z = np.split(priors, 2, axis=-1)
    y = assumed_both(priors) if both is None else both
    return np.asarray(np.concatenate([x - y, z - y, y], axis=-1).clip(0) / np.tile((1 - x - z + y).clip(_LEAST), 3))
