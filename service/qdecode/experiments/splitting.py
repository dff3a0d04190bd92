"""Estimates a failure rate that is too low to count, by splitting (after Bravyi and Vargo, arXiv:1308.6270).

Faults are a Poisson process, whose rates can all be scaled by s; the decoder keeps the true priors. A run finds a
population of failing shots at a scale where they are common, and lowers s to 1 in steps. A shot of w faults is
(s'/s)^w · exp((s − s') λ) times as likely at s' as at s, so the mean of that is the ratio of the two failure rates.
After each step the shots are drawn again by that weight, and then changed at random for as long as they still fail.
Nothing is extrapolated, and runs are independent, so their scatter is the estimate's error.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qdecode.errors import InputError
from qdecode.experiments.points import Point, failures
from qdecode.experiments.sampling import list_faults

Indices = NDArray[np.int64]

# These were tuned for variance against decodes, on surface, colour and bicycle memories.
_COMMON = 0.03
"""The failure rate that a run starts from."""
_STEP = 0.6
"""Of ln s, times the deviation of the number of faults."""
_MOVES, _ACCEPTED = 12, 0.35
"""The changes that are tried on each shot at each step, and the share of them that should still fail."""
_RAISE, _PILOT_SHOTS, _MOST_RAISES = 1.25, 128, 120
_MOST_FAULTS_A_COLUMN = 2


class Run(NamedTuple):
    rate: float
    decodes: int
    seconds: float


class _Shots(NamedTuple):
    """A list of faults, each with its shot. A fault may occur twice, and then cancels."""

    owner: Indices
    fault: Indices

    def of(self, kept: NDArray[np.bool_]) -> "_Shots":
        return _Shots(self.owner[kept], self.fault[kept])

    def joined(self, other: "_Shots") -> "_Shots":
        return _Shots(np.concatenate([self.owner, other.owner]), np.concatenate([self.fault, other.fault]))

    def chosen(self, shots: Indices, count: int) -> "_Shots":
        """These of its `count` shots, numbered anew. One may be taken several times."""
        listed = sparse.csr_array(
            (np.ones(len(self.owner), np.int64), self), shape=(count, self.fault.max(initial=0) + 1)
        )
        taken = listed[shots].tocoo()
        return _Shots(*(np.repeat(own.astype(np.int64), taken.data) for own in (taken.row, taken.col)))


class Splitting:
    def __init__(self, point: Point, seed: int, population: int) -> None:
        self._decoder, self._seed, self._population = point.new_decoder(), point.seeded(seed), population
        self._faults = faults = list_faults(point.code.problem(point.error_type), point.p)
        if (faults.independent_rates >= 0.5).any():
            raise InputError("splitting needs every error's probability below 0.5; count the failures instead")
        means = -np.log1p(-2 * faults.independent_rates) / 2
        self._running, self._mean = np.cumsum(means), float(means.sum())
        self._checks = faults.effects[:, : 8 * faults.check_bytes]
        self._by_check = sparse.csr_array(self._checks.T)
        self._running_by_check = np.append(0, np.cumsum(means[self._by_check.indices]))

    def run(self, number: int) -> Run:
        started, random = time.perf_counter(), np.random.default_rng((number, *self._seed))
        scale, decodes = self._first_scale(random)
        if scale is None:
            return Run(0.0, decodes, time.perf_counter() - started)
        shots, rate, tried = self._first_population(scale, random)
        decodes, share, count = decodes + tried, 0.15, self._population
        while scale > 1:
            sizes = np.bincount(shots.owner, minlength=count)
            lower = max(1.0, scale * np.exp(-_STEP / max(sizes.std(), 0.7)))
            weights = np.exp(sizes * np.log(lower / scale) + (scale - lower) * self._mean)
            rate, scale, running = rate * weights.mean(), lower, np.cumsum(weights)
            shots = shots.chosen(
                np.searchsorted(running, (np.arange(count) + random.random()) / count * running[-1]), count
            )
            for _ in range(_MOVES * (scale > 1)):
                changed = self._changed(shots, scale, share, random)
                fails = self._fail(changed, count)
                shots = shots.of(~fails[shots.owner]).joined(changed.of(fails[changed.owner]))
                decodes, share = decodes + count, min(share * np.exp(fails.mean() - _ACCEPTED), 0.5)
        return Run(float(rate), decodes, time.perf_counter() - started)

    def _first_scale(self, random: np.random.Generator) -> tuple[float | None, int]:
        """None if no noise makes it fail."""
        scale = 1.0
        for turn in range(1, _MOST_RAISES):
            if self._fail(self._drawn(scale, _PILOT_SHOTS, random), _PILOT_SHOTS).mean() >= _COMMON:
                return scale, turn * _PILOT_SHOTS
            if not 0 < scale * self._mean < _MOST_FAULTS_A_COLUMN * len(self._running):
                break
            scale *= _RAISE if scale * self._mean > 0.1 else 4
        return None, turn * _PILOT_SHOTS

    def _first_population(self, scale: float, random: np.random.Generator) -> tuple[_Shots, float, int]:
        """With its failure rate, which is unbiased though the shots end at a failure, and the shots decoded."""
        count, found, tried = self._population, 0, 0
        population = _Shots(np.empty(0, np.int64), np.empty(0, np.int64))
        while True:
            drawn = self._drawn(scale, count, random)
            failed = np.flatnonzero(self._fail(drawn, count))[: count - found]
            own = drawn.chosen(failed, count)
            population, found = population.joined(own._replace(owner=own.owner + found)), found + len(failed)
            if found == count:
                return population, (count - 1) / (tried + failed[-1]), tried + count
            tried += count

    def _drawn(self, scale: float, count: int, random: np.random.Generator) -> _Shots:
        owner = np.repeat(np.arange(count), random.poisson(scale * self._mean, count))
        return _Shots(owner, np.searchsorted(self._running, random.random(len(owner)) * self._running[-1:].sum()))

    def _changed(self, shots: _Shots, scale: float, share: float, random: np.random.Generator) -> _Shots:
        """A `share` of the faults is drawn anew, and some others move to a neighbour. Both are reversible."""
        kept = shots.of(random.random(len(shots.owner)) >= share)
        degree, moving = np.diff(self._checks.indptr), np.flatnonzero(random.random(len(kept.owner)) < share / 2)
        moving = moving[degree[kept.fault[moving]] > 0]
        old = kept.fault[moving]
        check = self._checks.indices[self._checks.indptr[old] + random.integers(degree[old])]
        first, stop = self._by_check.indptr[check], self._by_check.indptr[check + 1]
        drawn = random.uniform(self._running_by_check[first], self._running_by_check[stop])
        new = self._by_check.indices[(np.searchsorted(self._running_by_check, drawn) - 1).clip(first, stop - 1)]
        kept.fault[moving] = np.where(random.random(len(old)) * degree[new] < degree[old], new, old)
        return kept.joined(self._drawn(scale * share, self._population, random))

    def _fail(self, shots: _Shots, count: int) -> NDArray[np.bool_]:
        faults = self._faults
        listed = sparse.csr_array((np.ones(len(shots.owner), np.uint8), shots), shape=(count, len(self._running)))
        rows = np.packbits((listed @ faults.effects).toarray() & 1, axis=1, bitorder="little")
        results = self._decoder.decode_batch(rows[:, : faults.check_bytes], bit_packed=True)
        return failures(results, rows[:, faults.check_bytes :])
