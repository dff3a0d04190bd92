"""`auto` for a model in which some detectors only herald, as those of Stim's `HERALDED_ERASE` do.

A herald h fires with each of its columns. One of them, the reference, is the sum of h and the others, so it is solved
for, and h goes. Each other column then stands for its difference from the reference. With o the odds of a column and r
those of the reference, it has the odds o·r where h is quiet, and o/r where h fired: a reweight.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qdecode.decoders.backends.auto.cascade import CascadeBackend
from qdecode.decoders.backends.auto.reduction.mechanisms import check_keys, first_largest, xor_rows
from qdecode.decoders.backends.interface import Outcome, ReweightingBackend, RunOptions, gathered, joined
from qdecode.decoders.bits import unpack, word_count
from qdecode.decoders.noise import Noise
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.heralds import Heralds, put_back, take_out
from qdecode.model import gf2
from qdecode.model.arrays import Floats, Matrix, from_coordinates
from qdecode.model.problem import Problem
from qdecode.model.reweights import Reweights

_MOST_COLUMNS = 16
"""Of a herald: the Paulis of two qubits."""
_FEWEST_BIASED, _LEAST_BIASED_SHARE = 8, 1 / 4
"""Of the detectors. One at the edge of a code can look like the herald of a biased channel, but few of them do."""
_ROUNDING = 1e-6


class Heralded(NamedTuple):
    """A problem without its heralds. It keeps every column, and a reference is empty."""

    rest: Problem
    check: Array
    """As in `Heralds`."""
    effects: Matrix
    """For each herald, the other checks of its reference."""
    reference: Array
    herald: Array
    column: Array
    """The columns that are not references, by herald."""


def find_heralds(problem: Problem) -> Heralded | None:
    if problem.flips_per_p is not None:
        return None
    is_herald = _herald_detectors(problem.checks, problem.priors)
    is_herald[is_herald] = problem.checks[is_herald] @ (problem.priors >= 0.5).astype(np.int64) == 0
    if not is_herald.any() or is_herald.all():
        return None
    own, others, columns = problem.checks[is_herald], problem.checks[~is_herald], problem.checks.shape[1]
    herald, column = np.repeat(np.arange(own.shape[0]), np.diff(own.indptr)), own.indices
    # Among equals the lightest is the reference, which for an erasure is the herald alone.
    degree = np.bincount(np.concatenate([others.indices, problem.observables.indices]), minlength=columns)[column]
    reference = column[first_largest(herald, problem.priors[column] * (1 + _ROUNDING / (1 + degree)), own.shape[0])]
    herald, column = (array[column != reference[herald]] for array in (herald, column))
    plain = np.setdiff1d(np.arange(columns), reference, assume_unique=True)
    sums = from_coordinates(np.append(plain, column), np.append(plain, reference[herald]), (columns, columns))
    before = np.append(0, np.cumsum(~is_herald))
    rest = replace(
        problem,
        checks=_sorted(gf2.product(others, sums)),
        observables=_sorted(gf2.product(problem.observables, sums)),
        priors=_quiet_priors(problem.priors, column, reference[herald], reference),
        horizon=None if problem.horizon is None else int(before[problem.horizon]),
        committed=None if problem.committed is None else int(before[problem.committed]),
    )
    check = np.where(is_herald, -np.cumsum(is_herald), before[:-1])
    return Heralded(rest, check, sparse.csr_array(others.T)[reference], reference, herald, column)


def _sorted(matrix: Matrix) -> Matrix:
    matrix.sort_indices()
    return matrix


def _herald_detectors(checks: Matrix, priors: Floats) -> Array:
    """The change of variables holds for any check, so a mistake here costs some time or accuracy, and nothing else.

    What a herald's columns do beside it is a group, such as I, X, Y and Z, and so adds up to nothing. A biased channel
    has only a part of one: up to three columns, each of which does what another column of the model does.
    """
    keys, degree = check_keys(checks.shape[0])[:, 0], np.diff(checks.indptr)
    column_keys, owner = xor_rows(sparse.csr_array(checks.T), keys), np.repeat(np.arange(len(degree)), degree)
    is_group: Array = (degree >= 3) & (degree <= _MOST_COLUMNS) & (xor_rows(checks, column_keys) == keys * (degree & 1))
    entries = np.flatnonzero(degree[owner] <= 3)
    if not len(entries) and not is_group.any():
        return is_group
    beside = column_keys[checks.indices[entries]] ^ keys[owner[entries]]
    distinct, repeats = np.unique(beside, return_counts=True)
    count = partial(np.bincount, owner[entries], minlength=len(degree))
    is_among_heralds = np.isin(beside, distinct[repeats > 1]) & (count(beside == 0) > 0)[owner[entries]]
    is_known = (beside == 0) | np.isin(beside, column_keys) | is_among_heralds
    is_herald = is_group | ((degree > 0) & (degree <= 3) & (count(~is_known) == 0))
    # No column may have two heralds. A check of few columns may well share one with a herald, and gives way.
    for rivals in (is_herald, is_group):
        is_shared = checks[rivals].T @ np.ones(np.count_nonzero(rivals), np.int64) > 1
        is_herald = is_herald & ~((checks @ is_shared.astype(np.int64) > 0) & (is_group == (rivals is is_group)))
    has_effect = is_group | (count(beside != 0) > 0)
    if np.count_nonzero(is_herald & has_effect) < max(_FEWEST_BIASED, _LEAST_BIASED_SHARE * len(degree)):
        own = priors[checks.indices]
        is_uneven = np.abs(own - own[checks.indptr[owner]]) > _ROUNDING * own
        is_herald &= is_group & (np.bincount(owner, is_uneven, len(degree)) == 0)
    return np.asarray(is_herald)


def _odds(priors: Floats) -> Floats:
    return priors / (1 - priors)


def _quiet_priors(priors: Floats, column: Array, its_reference: Array, reference: Array) -> Floats:
    quiet, odds = priors.copy(), _odds(priors[column]) * _odds(priors[its_reference])
    quiet[column], quiet[reference] = odds / (1 + odds), 0
    return quiet


class _Conditioned(NamedTuple):
    """The heralds under one row of priors."""

    quiet: Noise
    heralds: Heralds
    most_changes: int


class HeraldBackend(ReweightingBackend):
    shots_at_once = CascadeBackend.shots_at_once

    def __init__(self, problem: Problem, heralded: Heralded, make: Callable[[Problem], CascadeBackend]) -> None:
        self._problem, self._heralded, self._make = problem, heralded, make
        self._rest = make(heralded.rest)
        self.layout = self._rest.layout
        self._is_heralded = np.zeros(self.layout.columns, bool)
        self._is_heralded[np.append(heralded.column, heralded.reference)] = True

    @cached_property
    def _whole(self) -> CascadeBackend:
        """For noise under which a reference is not its herald's likeliest column."""
        return self._make(self._problem)

    def run(self, syndromes: Array, noise: Noise, run_options: RunOptions) -> Outcome:
        if len(noise.priors) == 1:
            return self._run(syndromes, noise, None, run_options)
        if not len(syndromes):
            return self._rest.run(syndromes, noise, run_options)
        rows = (Noise(self._problem, row[None]) for row in noise.priors)
        return joined(
            [self._run(shot[None], row, None, run_options) for shot, row in zip(syndromes, rows, strict=True)]
        )

    def run_reweighted(self, syndromes: Array, noise: Noise, reweights: Reweights, run_options: RunOptions) -> Outcome:
        meddles = np.bincount(reweights.rows, self._is_heralded[reweights.columns], len(reweights)) > 0
        meddles = np.broadcast_to(meddles, len(syndromes))
        if not meddles.any():
            return self._run(syndromes, noise, reweights, run_options)
        parts = ((np.flatnonzero(meddles), self._whole.run_reweighted), (np.flatnonzero(~meddles), self._run))
        return gathered(
            [(own, run(syndromes[own], noise, reweights.of_shots(own), run_options)) for own, run in parts if len(own)]
        )

    def _run(self, syndromes: Array, noise: Noise, reweights: Reweights | None, run_options: RunOptions) -> Outcome:
        conditioned = noise.derived(self, lambda: self._conditioned(noise))
        if conditioned is None:
            if reweights is None:
                return self._whole.run(syndromes, noise, run_options)
            return self._whole.run_reweighted(syndromes, noise, reweights, run_options)
        quiet, heralds, most_changes = conditioned
        rest = np.zeros((len(syndromes), word_count(self._heralded.rest.checks.shape[0])), np.int64)
        room = most_changes * int(np.bitwise_count(syndromes.view(np.uint64)).sum())
        starts, columns, priors = np.empty(len(rest) + 1, np.int64), np.empty(room, np.int64), np.empty(room)
        take_out(heralds, syndromes, rest, starts, columns, priors)
        fired = Reweights(starts, columns[: starts[-1]], priors[: starts[-1]])
        outcome = self._rest.run_reweighted(
            rest, quiet, fired if reweights is None else fired.then(reweights), run_options
        )
        put_back(heralds, syndromes, outcome.records, self.layout.correction_start)
        if outcome.posteriors is not None:
            reference = self._heralded.reference
            is_flipped = unpack(outcome.records[:, self.layout.correction_start :], self.layout.columns)[:, reference]
            outcome.posteriors[:, reference] = np.where(is_flipped, -1, 1) * noise.sizes[0, reference]
        return outcome

    def _conditioned(self, noise: Noise) -> _Conditioned | None:
        rest, check, effects, reference, herald, column = self._heralded
        priors = noise.folded[0]
        odds, reference_odds = _odds(priors[column]), _odds(priors[reference])[herald]
        if not priors[reference].all() or (odds > reference_odds * (1 + 2 * _ROUNDING)).any():
            return None
        is_free = odds >= reference_odds * (1 - 2 * _ROUNDING)
        kept = (odds > 0) & ~self._is_spanned(is_free)
        reference_of = np.full(len(priors), -1)
        reference_of[column] = reference[herald]
        starts = np.searchsorted(herald[kept], np.arange(len(reference) + 1))
        fired = np.where(is_free, 0.5, odds / (odds + reference_odds))[kept]
        indices = check, effects.indptr, effects.indices, starts, column[kept]
        check, effect_start, effect, starts, changed = (own.astype(np.int64) for own in indices)
        heralds = Heralds(check, effect_start, effect, starts, changed, fired, reference.astype(np.int64), reference_of)
        quiet = Noise(rest, _quiet_priors(priors, column, reference[herald], reference)[None])
        return _Conditioned(quiet, pin(heralds), int(np.diff(starts).max()))

    def _is_spanned(self, is_free: Array) -> Array:
        """Of three free columns that add up to nothing, the heaviest: where X and Z are free, Y adds nothing."""
        rest, _, _, reference, herald, column = self._heralded
        effects = sparse.csr_array(sparse.vstack([rest.checks, rest.observables]).T)[column]
        total = np.zeros(len(reference), np.int64)
        np.bitwise_xor.at(total, herald, xor_rows(effects, check_keys(effects.shape[1])[:, 0]))
        counts = (np.bincount(herald, weights, len(reference)) for weights in (None, is_free))
        is_triple = (next(counts) == 3) & (next(counts) == 3) & (total == 0)
        spanned = np.zeros(len(column), bool)
        spanned[first_largest(herald, np.diff(effects.indptr) + 1.0, len(reference))[is_triple]] = True
        return spanned
