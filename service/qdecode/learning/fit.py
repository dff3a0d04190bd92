"""Fits the errors with the most detectors first, and takes them out of the moments of those within them."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import sparse

from qdecode.decoders.backends.auto.reduction.mechanisms import check_keys, distinct, sums, xor_rows
from qdecode.kernels.graph import Array
from qdecode.learning.moments import MOST_DETECTORS, Events, containing, probabilities_of, strengths
from qdecode.learning.shrinkage import Counts, shrunk
from qdecode.model.arrays import Floats, Matrix
from qdecode.model.code import Code

Progress = Callable[[str, float], None]

_RANDOM = 0.45
"""A column as likely as this is a gauge, and keeps its prior."""
_LEAST_SHARE = 0.01
"""A guess of 0 is taken as this share of the median."""
_FEWEST_CONTROLS, _MOST_CONTROLS = 10, 1000
_LEAST_PRIOR, _MOST_PRIOR = 1e-15, 0.5


def fitted_priors(code: Code, events: Events, tied: bool, progress: Progress) -> Floats:
    """Errors with the same detectors cannot be told apart, and keep the ratio of their guesses."""
    problem = code.problem()
    guess = strengths(problem.priors)
    guess = np.where(guess > 0, guess, _LEAST_SHARE * np.median(guess[guess > 0]) if guess.any() else 1e-3)
    by_column = sparse.csr_array(problem.checks.T)
    by_column.sort_indices()
    support, founders = distinct(xor_rows(by_column, check_keys(by_column.shape[1])))
    supports, own_guess = by_column[founders], sums(support, guess, len(founders))
    is_random = np.abs(problem.priors - 0.5) < 0.5 - _RANDOM
    is_fixed = sums(support, is_random.astype(float), len(founders)) > 0
    found = _fitted_strengths(supports, own_guess, is_fixed, _families(supports, code.rounds), events, tied, progress)
    priors = probabilities_of(guess * (found / own_guess)[support]).clip(_LEAST_PRIOR, _MOST_PRIOR)
    return np.where(is_random, problem.priors, np.where(problem.priors > 0.5, 1 - priors, priors))


def _families(supports: Matrix, rounds: tuple[int, ...] | None) -> Array:
    """Errors are of one family if they differ by whole rounds. The first and the last round stand apart."""
    if not rounds or not supports.nnz:
        return np.arange(supports.shape[0])
    starts, sizes = np.cumsum([0, *rounds]), np.diff(supports.indptr)
    round_of = np.searchsorted(starts, supports.indices, "right") - 1
    first = np.repeat(np.append(round_of, 0)[supports.indptr[:-1]], sizes)
    place = np.where((round_of == 0) | (round_of == len(rounds) - 1), -1 - round_of, np.array(rounds)[round_of])
    facts = np.stack([supports.indices - starts[round_of], round_of - first, place], axis=1)
    number = np.unique(facts, axis=0, return_inverse=True)[1].ravel()
    renumbered = sparse.csr_array((supports.data, number, supports.indptr))
    return distinct(xor_rows(renumbered, check_keys(renumbered.shape[1])))[0]


def _fitted_strengths(
    supports: Matrix, guess: Floats, is_fixed: Array, family: Array, events: Events, tied: bool, progress: Progress
) -> Floats:
    by_check, sizes, scale = sparse.csr_array(supports.T), np.diff(supports.indptr), events.shots / 2
    shift = _overall_shift(by_check, guess, events)
    found, variance = np.where(is_fixed, guess, guess * np.exp(shift)), np.zeros(len(guess))
    is_fitted = (sizes > 0) & (sizes <= MOST_DETECTORS) & ~is_fixed
    work, done = float((2.0 ** sizes[is_fitted]).sum()), 0.0

    def advance(size: int, count: int) -> None:
        nonlocal done
        done += count * 2.0**size
        progress(f"errors of {size} detectors", done / work)

    for size in np.unique(sizes[is_fitted])[::-1].tolist():
        own = np.flatnonzero(is_fitted & (sizes == size))
        sets = supports[own].indices.reshape(-1, size)
        total, noise = events.moments(sets, partial(advance, size))
        is_seen = np.isfinite(noise)
        if not is_seen.any():
            continue
        ratio, scatter = _overcount(supports, by_check, size, found, events)
        own, total, noise, larger = own[is_seen], total[is_seen], noise[is_seen], containing(sets[is_seen], by_check)
        found[own] = 0
        # In counts, an error's own noise is its mean. What else there is acts as a background.
        others = ratio * scale * (larger @ found)
        background = (scale**2 * noise - scale * total).clip(0) + others + scale**2 * (larger @ variance)
        background += (scatter * others) ** 2
        counts = Counts((scale * total - others + background).clip(0), background)
        mean, spread = shrunk(counts, scale * guess[own], family[own], shift, tied)
        found[own], variance[own] = mean / scale, spread / scale**2
    return found


def _overcount(supports: Matrix, by_check: Matrix, size: int, found: Floats, events: Events) -> tuple[float, float]:
    """The moments of sets that have no error of their own, over what the larger errors give them; and its scatter.

    It is 1 where the model has every kind of error. On a device, leakage and bursts pass for several errors at once,
    and subtracting them all would leave nothing of the smaller ones, and least of those at a boundary.
    """
    sizes = np.diff(supports.indptr)
    larger = supports[sizes == size + 1].indices.reshape(-1, size + 1)
    larger = larger[:: len(larger) // _MOST_CONTROLS + 1]
    sets = np.unique(np.concatenate([np.delete(larger, place, axis=1) for place in range(size + 1)]), axis=0)
    within, (total, noise) = containing(sets, by_check), events.moments(sets)
    is_control = (within @ (sizes == size).astype(float) == 0) & np.isfinite(noise)
    if np.count_nonzero(is_control) < _FEWEST_CONTROLS:
        return 1, 0
    total, noise, expected = total[is_control], noise[is_control], np.asarray(within @ found)[is_control]
    ratio = total.sum() / expected.sum()
    deviations = ((total - ratio * expected) ** 2).sum()
    doubt = deviations / expected.sum() ** 2
    ratio = 1 + (ratio - 1) ** 3 / ((ratio - 1) ** 2 + 4 * doubt + 1e-300)
    return float(np.clip(ratio, 0.5, 1.5)), float(np.sqrt(max(deviations - noise.sum(), 0) / (expected**2).sum()))


def _overall_shift(by_check: Matrix, guess: Floats, events: Events) -> float:
    """The logarithm of how much oftener detectors fire than the guess says."""
    total, noise = events.moments(np.arange(by_check.shape[0])[:, None])
    expected = np.asarray(by_check @ guess)
    is_seen = np.isfinite(noise) & (expected < 20)
    one_event = 2 / events.shots
    return float(np.log((total[is_seen].sum() + one_event) / (expected[is_seen].sum() + one_event)))
