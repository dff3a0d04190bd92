"""From noisy counts of errors to their rates, by empirical Bayes. No rate can come out zero or negative.

The logarithm of an error's rate is that of its guess, plus a shift that all share, plus a normal term for its *family*
(the same error in every round), plus a normal term of its own. The sizes of all three are fitted to the counts.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from qdecode.kernels.graph import Array
from qdecode.model.arrays import Floats

_GRID = np.linspace(-4, 4, 25)
"""In standard deviations."""
_OWN_SPREADS = 0.05, 0.1, 0.2, 0.4, 0.7, 1.0
_EVIDENCE = 6
"""The nats by which rounds must seem to differ before they are allowed to."""
_USUAL_SPREAD, _USUAL_WEIGHT = 1.0, 4
"""With no data, guesses are taken to be off by a factor of e. That counts as much as so many families do."""
_TURNS, _NEWTON_STEPS, _MOST_JUDGED = 12, 8, 20_000


class Counts(NamedTuple):
    """Each is about Poisson, with the mean `background` plus the error's own."""

    seen: Floats
    background: Floats

    def some(self, rows: Array) -> "Counts":
        return Counts(self.seen[rows], self.background[rows])


class Posterior(NamedTuple):
    mean: Floats
    variance: Floats
    log_mean: Floats
    log_square: Floats
    evidence: Floats


def _log_likelihood(counts: Counts, mean: Floats) -> Floats:
    """Less that of a perfect fit."""
    seen, total = counts.seen[:, None], counts.background[:, None] + mean
    return np.asarray(seen * np.log(total / np.maximum(seen, 1e-300)) - (total - seen))


def _posterior(counts: Counts, centre: Floats, spread: float) -> Posterior:
    """Of each mean count, whose logarithm is normal. The grid is laid around the posterior's mode."""
    seen, background = counts
    precision = np.maximum(seen - background, 0) ** 2 / np.maximum(seen, 1)
    mode = (centre / spread**2 + precision * np.log(np.maximum(seen - background, 1e-9))) / (1 / spread**2 + precision)
    for _ in range(_NEWTON_STEPS):
        mean = np.exp(mode)
        curvature = mean**2 / (mean + background) + 1 / spread**2
        slope = mean * (seen / (mean + background) - 1) - (mode - centre) / spread**2
        mode = mode + (slope / curvature).clip(-1, 1)
    width = 1.2 / np.sqrt(curvature)
    logs = mode[:, None] + width[:, None] * _GRID
    means = np.exp(logs)
    scores = _log_likelihood(counts, means) - ((logs - centre[:, None]) / spread) ** 2 / 2
    weights = softmax(scores, axis=1)
    mean, log_mean = (weights * means).sum(axis=1), (weights * logs).sum(axis=1)
    evidence = logsumexp(scores, axis=1) + np.log(width * (_GRID[1] - _GRID[0]) / spread / np.sqrt(2 * np.pi))
    variance = (weights * (means - mean[:, None]) ** 2).sum(axis=1)
    return Posterior(mean, variance, log_mean, (weights * logs**2).sum(axis=1), evidence)


def _families(counts: Counts, guess: Floats, shift: float) -> Posterior:
    """Fits the shift and the spread, by expectation maximisation, on a sample."""
    spread, usual, logs = _USUAL_SPREAD, shift, np.log(guess)
    sample = np.arange(0, len(guess), -(-len(guess) // _MOST_JUDGED))
    for _ in range(_TURNS):
        found = _posterior(counts.some(sample), logs[sample] + shift, spread)
        errors, weight = found.log_mean - logs[sample], len(sample) + _USUAL_WEIGHT
        shift = float(errors.sum() + _USUAL_WEIGHT * usual) / weight
        squares = (found.log_square - found.log_mean**2 + (errors - shift) ** 2).sum()
        spread = float(np.sqrt((squares + _USUAL_WEIGHT * _USUAL_SPREAD**2) / weight))
    return _posterior(counts, logs + shift, spread)


def shrunk(counts: Counts, guess: Floats, family: Array, shift: float, tied: bool) -> tuple[Floats, Floats]:
    """The mean count of each error, and its variance. `shift` is about the logarithm of the truth over `guess`."""
    family = np.unique(family, return_inverse=True)[1]
    sizes, seen, background, guessed = (
        np.asarray(np.bincount(family, own), np.float64) for own in (None, *counts, guess)
    )
    pooled = _families(Counts(seen, background), guessed, shift)
    # The guess may know how rounds differ, or its differences may be noise.
    shares = [1 / sizes[family], *([] if tied else [guess / guessed[family]])]
    judged = np.flatnonzero(sizes[family] > 1)
    judged = judged[:: -(-len(judged) // _MOST_JUDGED) or 1]

    def evidence(share: Floats, spread: float) -> float:
        mean = (pooled.mean[family] * share)[judged]
        if not spread:
            return float(_log_likelihood(counts.some(judged), mean[:, None]).sum()) + _EVIDENCE * (share is shares[0])
        return float(_posterior(counts.some(judged), np.log(mean) - spread**2 / 2, spread).evidence.sum())

    choices = [(share, spread) for share in shares for spread in (0, *(() if tied else _OWN_SPREADS))]
    share, spread = max(choices, key=lambda choice: evidence(*choice))
    mean, variance = pooled.mean[family] * share, pooled.variance[family] * share**2
    if spread:
        own, is_alone = _posterior(counts, np.log(mean) - spread**2 / 2, spread), sizes[family] == 1
        mean, variance = np.where(is_alone, mean, own.mean), np.where(is_alone, variance, own.variance)
    return mean, variance
