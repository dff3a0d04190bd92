"""Sorts the shots of a batch by the priors that they share, so that each brings only what it changes."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from qdecode.decoders import bits
from qdecode.decoders.noise import Noise
from qdecode.kernels.bitsets import list_rows
from qdecode.kernels.differences import FAR, UNIFORM, find_nearest
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Floats
from qdecode.model.priors import Priors
from qdecode.model.problem import Problem
from qdecode.model.reweights import Reweights

_MOST_CHANGED = 1 / 4
"""A row that differs in more of its columns is another problem, which deserves its own plan and confidence."""
_KEPT = 8


class Group(NamedTuple):
    shots: Array | None
    """None for all."""
    noise: Noise
    reweights: Reweights | None = None
    """They are sorted, and each differs from `noise`, which then has one row."""


class NoiseCache:
    """The rows that a problem's decoders were last asked for, with all that was made from them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._own: Noise | None = None
        self._kept: dict[object, Noise] = {}

    def get(self, priors: Priors) -> Noise:
        """For one row."""
        row = priors.rows[0]
        if priors.both is None and np.array_equal(row, self._problem.priors):
            self._own = self._own or Noise(self._problem, priors.rows)
            return self._own
        is_uniform = priors.both is None and bool((row == row[:1]).all())
        key = row[:1].tobytes() if is_uniform else (row.tobytes(), priors.both is None or priors.both.tobytes())
        noise = self._kept.get(key)
        if noise is None:
            if len(self._kept) >= _KEPT:
                self._kept.clear()
            noise = self._kept[key] = Noise(self._problem, *priors)
        return noise

    def groups(self, rows: Floats, present: Noise) -> Iterator[Group]:
        """Whole rows of priors as reweights, where they are near the code's own, one rate, or the `present` ones."""
        problem, columns = self._problem, rows.shape[1]
        usual = np.stack([problem.priors, *present.priors[: present.both is None]])
        nearest, rates = np.empty(len(rows), np.int64), np.zeros(len(rows))
        find_nearest(rows, usual, int(_MOST_CHANGED * columns), problem.flips_per_p is not None, nearest, rates)
        order = np.lexsort((rates, nearest))
        cuts = np.flatnonzero((np.diff(nearest[order]) != 0) | (np.diff(rates[order]) != 0)) + 1
        for shots in np.split(order, cuts):
            own, kind = (rows[shots], nearest[shots[0]]) if len(cuts) else (rows, nearest[0] if len(rows) else FAR)
            if kind == FAR:
                yield Group(shots if len(cuts) else None, Noise(problem, own))
                continue
            row = np.full((1, columns), rates[shots[0]]) if kind == UNIFORM else usual[kind : kind + 1]
            noise = present if kind == 1 else self.get(Priors(row))
            yield with_reweights(shots if len(cuts) else None, noise, where(own != row, own))


def with_reweights(shots: Array | None, noise: Noise, reweights: Reweights | None) -> Group:
    if reweights is not None:
        reweights = reweights.only(reweights.priors != noise.priors[0][reweights.columns])
    return Group(shots, noise, reweights if reweights is not None and len(reweights.columns) else None)


def where(mask: Array, priors: Floats | float) -> Reweights:
    """It takes a fifth of the time that NumPy does."""
    words = bits.pack(mask)
    starts, columns = (
        np.empty(len(mask) + 1, np.int64),
        np.empty(np.bitwise_count(words.view(np.uint64)).sum(), np.int64),
    )
    list_rows(words, starts, columns)
    found = Reweights(starts, columns, np.empty(len(columns)))
    found.priors[:] = priors[found.rows, columns] if isinstance(priors, np.ndarray) else priors
    return found
