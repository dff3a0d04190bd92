"""Seeded shots of a problem under its noise."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray
from scipy import sparse

from qdecode.model.arrays import Bits, Floats, Matrix, stacked, to_rows, zeros
from qdecode.model.problem import Problem

_LARGEST_TABLE_BITS = 2**29


class Faults(NamedTuple):
    effects: Matrix
    """For each fault: its checks, filled to whole bytes, and then its observables."""
    rates: Floats
    """Where the faults are each qubit's X, Z and Y, the rate at which that qubit is depolarized."""
    check_bytes: int
    flip_bytes: int
    are_paulis: bool

    @property
    def independent_rates(self) -> Floats:
        """Independent X, Y and Z at these rates depolarize at the rate asked for."""
        return (1 - np.sqrt(1 - np.minimum(1, 4 * self.rates / 3))) / 2 if self.are_paulis else self.rates


def list_faults(problem: Problem, p: float | None) -> Faults:
    checks, columns = problem.checks.shape
    priors = problem.priors if p is None else np.full(columns, p * (problem.flips_per_p or 1))
    observables = problem.observables if problem.observables.shape[0] else sparse.eye_array(columns)
    effects = stacked(problem.checks, zeros(-checks % 8, columns), observables).T.tocsr()
    if problem.paired:
        qubits = columns // 2
        effects = stacked(effects, abs(effects[:qubits].astype(np.int8) - effects[qubits:].astype(np.int8)))
        priors = np.full(3 * qubits, priors[0] * 1.5)
    return Faults(effects, priors, (checks + 7) // 8, (observables.shape[0] + 7) // 8, problem.paired)


class Sampler:
    """Draws syndromes and observable flips as rows of `b8`. Without observables, it gives the errors in their place.

    Stim samples models. On a code with one rate it would take as long as the decoding, since it pays for every
    check of every shot; there NumPy draws the gaps between faults, and pays only for the faults.
    """

    def __init__(self, problem: Problem, p: float | None) -> None:
        faults, columns = list_faults(problem, p), problem.checks.shape[1]
        effects, priors, self._check_bytes, self._flip_bytes, _ = faults
        self._kinds, self._sites = (3, columns // 2) if problem.paired else (1, columns)
        self._rate = min(1.0, float(priors[0])) if columns else 0.0
        is_small = effects.shape[0] * effects.shape[1] <= _LARGEST_TABLE_BITS
        self._table = _words(effects) if is_small and (priors == priors[:1]).all() else None
        if self._table is None:
            self._model = _model(effects, faults.independent_rates.tolist())
            # Stim's first array imports a part of NumPy under a C++ lock. Two threads that meet there deadlock.
            self.sample(1, [0])

    def sample(self, shots: int, seed: Sequence[int]) -> tuple[Bits, Bits]:
        random = np.random.default_rng(seed)
        if self._table is None:
            rows = self._model.compile_sampler(seed=int(random.integers(2**63))).sample(shots, bit_packed=True)[0]
        else:
            rows = self._from_gaps(self._table, shots, random)
        return rows[:, : self._check_bytes], rows[:, self._check_bytes : self._check_bytes + self._flip_bytes]

    def _from_gaps(self, table: NDArray[np.uint64], shots: int, random: np.random.Generator) -> Bits:
        places = _faulty_places(shots * self._sites, self._rate, random)
        shot = places // max(1, self._sites)
        faults = places - shot * self._sites
        if self._kinds > 1:
            faults += self._sites * random.integers(self._kinds, size=len(faults))
        is_first = np.ones(len(shot), bool)
        is_first[1:] = shot[1:] != shot[:-1]
        starts = np.flatnonzero(is_first)
        struck, rows = shot[starts], np.zeros((shots, len(table)), "<u8")
        for word, effects in enumerate(table):
            rows[:, word][struck] = np.bitwise_xor.reduceat(effects.take(faults), starts)
        return rows.view(np.uint8)


def _faulty_places(count: int, rate: float, random: np.random.Generator) -> NDArray[np.int64]:
    """Each of `count` places with probability `rate`, in order."""
    if rate in (0, 1):
        return np.arange(count if rate else 0)
    runs: list[NDArray[np.int64]] = []
    last = -1
    while not runs or last < count:
        draws = random.standard_exponential(int((count - last) * rate * 1.01) + 64)
        gaps = np.minimum(draws / max(-np.log1p(-rate), 1e-300), count).astype(np.int64) + 1
        runs.append(last + np.cumsum(gaps))
        last = int(runs[-1][-1])
    places = np.concatenate(runs)
    return places[: np.searchsorted(places, count)]


def _words(effects: Matrix) -> NDArray[np.uint64]:
    """Row w holds word w of each fault's effect."""
    table = np.zeros(((effects.shape[1] + 63) // 64, effects.shape[0]), np.uint64)
    fault, bit = effects.nonzero()
    np.add.at(table, (bit // 64, fault), np.uint64(1) << (bit % 64).astype(np.uint64))
    return table


def _model(effects: Matrix, rates: list[float]) -> Any:
    """Every bit of an effect is a detector here, so that one table holds them all."""
    lines = [
        f"error({rate!r}) " + " ".join(f"D{bit}" for bit in bits)
        for rate, bits in zip(rates, to_rows(effects), strict=True)
    ]
    return stim.DetectorErrorModel("\n".join([*lines, f"detector D{effects.shape[1] - 1}"]))
