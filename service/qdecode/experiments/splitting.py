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
from qdecode.model.arrays import Floats

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

# Chosen for variance against decodes, on a distance-7 surface memory and on bb72's, with seed 1.
_COMMON = 0.002
"""The failure rate that a run starts from. Higher, it takes fewer shots, but misses the failures of quiet ones."""
_STEP = 0.6
"""Of ln s, times the deviation of the number of faults."""
_MOVES, _ACCEPTED = 24, 0.35
"""The changes that are tried on each shot at each step, and the share of them that should be taken."""
_FIRST_SHARES, _MOST_SHARES = (0.15, 0.3), (0.5, 0.8)
"""Of a shot's faults, those that each kind of change draws anew."""
_SPARED = 0.05
"""How much less often the second kind drops a fault that the decoder missed."""
_RAISE, _PILOT_SHOTS, _MOST_RAISES = 1.25, 2000, 120
_BLOCK_SHOTS, _MOST_FAULTS_A_COLUMN = 512, 2


class Run(NamedTuple):
    rate: float
    decodes: int
    seconds: float


class _Shots(NamedTuple):
    """A list of faults, each with its shot. A fault may occur twice, and then cancels."""

    owner: Indices
    fault: Indices
    missed: Mask
    """Whether the shot's correction lacks it, once the shot is decoded."""

    def of(self, kept: Mask | Indices) -> "_Shots":
        return _Shots(self.owner[kept], self.fault[kept], self.missed[kept])

    def joined(self, other: "_Shots") -> "_Shots":
        return _Shots(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def chosen(self, shots: Indices, count: int) -> "_Shots":
        """These of its `count` shots, numbered anew. One may be taken several times."""
        places = np.arange(len(self.owner))
        taken = sparse.csr_array((places + 1, (self.owner, places)), shape=(count, len(places) + 1))[shots].tocoo()
        return self.of(taken.col.astype(np.int64))._replace(owner=taken.row.astype(np.int64))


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
        self._start = self._first_scale(np.random.default_rng((2**32, *self._seed)))

    def run(self, number: int) -> Run:
        started, random = time.perf_counter(), np.random.default_rng((number, *self._seed))
        scale, decodes = self._start[0], 0 if number else self._start[1]
        if scale is None:
            return Run(0.0, decodes, time.perf_counter() - started)
        shots, rate, tried = self._first_population(scale, random)
        decodes, shares, count = decodes + tried, list(_FIRST_SHARES), self._population
        while scale > 1:
            sizes = np.bincount(shots.owner, minlength=count)
            lower = max(1.0, scale * np.exp(-_STEP / max(sizes.std(), 0.7)))
            weights = np.exp(sizes * np.log(lower / scale) + (scale - lower) * self._mean)
            rate, scale, running = rate * weights.mean(), lower, np.cumsum(weights)
            shots = shots.chosen(
                np.searchsorted(running, (np.arange(count) + random.random()) / count * running[-1]), count
            )
            for turn in range(_MOVES * (scale > 1)):
                kind = turn % 2
                changed, taken = (self._shaken, self._refreshed)[kind](shots, scale, shares[kind], random)
                shots = shots.of(~taken[shots.owner]).joined(changed.of(taken[changed.owner]))
                shares[kind] = min(shares[kind] * np.exp(taken.mean() - _ACCEPTED), _MOST_SHARES[kind])
                decodes += count
        return Run(float(rate), decodes, time.perf_counter() - started)

    def _first_scale(self, random: np.random.Generator) -> tuple[float | None, int]:
        """For all runs, with the shots decoded. None if no noise makes it fail."""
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
        population = self._drawn(0, count, random)
        while True:
            drawn = self._drawn(scale, _BLOCK_SHOTS, random)
            failed = np.flatnonzero(self._fail(drawn, _BLOCK_SHOTS))[: count - found]
            own = drawn.chosen(failed, _BLOCK_SHOTS)
            population, found = population.joined(own._replace(owner=own.owner + found)), found + len(failed)
            if found == count:
                return population, (count - 1) / (tried + failed[-1]), tried + _BLOCK_SHOTS
            tried += _BLOCK_SHOTS

    def _drawn(self, scale: float, count: int, random: np.random.Generator) -> _Shots:
        owner = np.repeat(np.arange(count), random.poisson(scale * self._mean, count))
        faults = np.searchsorted(self._running, random.random(len(owner)) * self._running[-1:].sum())
        return _Shots(owner, faults, np.zeros(len(owner), bool))

    def _shaken(self, shots: _Shots, scale: float, share: float, random: np.random.Generator) -> tuple[_Shots, Mask]:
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
        changed = kept.joined(self._drawn(scale * share, self._population, random))
        return changed, self._fail(changed, self._population)

    def _refreshed(self, shots: _Shots, scale: float, share: float, random: np.random.Generator) -> tuple[_Shots, Mask]:
        """Draws anew a `share` of the faults that were corrected, but few of those that make the shot fail.

        Which are which may differ afterwards, so Hastings' ratio decides.
        """
        count = self._population

        def log_chance(own: _Shots, dropped: Mask) -> Floats:
            chance = np.where(own.missed, _SPARED * share, share)
            return np.bincount(own.owner, np.log(np.where(dropped, chance / share, 1 - chance)), count).astype(float)

        dropped = random.random(len(shots.owner)) < np.where(shots.missed, _SPARED * share, share)
        changed = shots.of(~dropped).joined(self._drawn(scale * share, count, random))
        fails, is_new = self._fail(changed, count), np.arange(len(changed.owner)) >= np.count_nonzero(~dropped)
        ratio = log_chance(changed, is_new) - log_chance(shots, dropped)
        return changed, fails & (-random.standard_exponential(count) < ratio)

    def _fail(self, shots: _Shots, count: int) -> Mask:
        """It also fills in `missed`."""
        faults = self._faults
        listed = sparse.csr_array((np.ones(len(shots.owner), np.uint8), shots[:2]), shape=(count, len(self._running)))
        rows = np.packbits((listed @ faults.effects).toarray() & 1, axis=1, bitorder="little")
        results = self._decoder.decode_batch(rows[:, : faults.check_bytes], bit_packed=True)
        column = shots.fault % self._decoder.num_columns  # a Y goes by its X
        shots.missed[:] = results.packed_correction[shots.owner, column // 8] >> column % 8 & 1 == 0
        return failures(results, rows[:, faults.check_bytes :])
