"""Takes shots through a backend under their noise, and completes their records."""

import numpy as np

from qdecode.decoders.backends.interface import Backend, Outcome, ReweightingBackend, RunOptions, gathered, joined
from qdecode.decoders.grouping import Group
from qdecode.decoders.noise import Noise, advance_flips
from qdecode.kernels import summary
from qdecode.kernels.graph import Array
from qdecode.model.problem import Problem
from qdecode.model.reweights import Reweights

LARGEST_POSTERIOR = 1e30
"""Posteriors are cut to this size, so that a certain column's is finite, in float32 too."""
_PRIORS_AT_ONCE = 2**20


class Runner:
    def __init__(self, problem: Problem, backend: Backend, flips: tuple[Array, Array]) -> None:
        self._problem, self._backend, self._flips = problem, backend, flips

    def run(self, syndromes: Array, groups: list[Group], run_options: RunOptions) -> Outcome:
        """`syndromes` may be overwritten."""
        if groups[0].shots is None:
            return self._run_group(syndromes, groups[0], run_options)
        return gathered(
            [(group.shots, self._run_group(syndromes[group.shots], group, run_options)) for group in groups]
        )

    def _run_group(self, syndromes: Array, group: Group, run_options: RunOptions) -> Outcome:
        _, noise, reweights = group
        backend, size, outcomes = self._backend, self._backend.shots_at_once, []
        if reweights is not None and isinstance(backend, ReweightingBackend):
            return self._run_reweighted(backend, syndromes, noise, reweights, run_options)
        if reweights is not None and len(reweights) == 1:
            noise, reweights = noise.reweighted(self._problem, reweights), None
        if reweights is not None:
            size = min(size, max(64, _PRIORS_AT_ONCE // (backend.layout.columns + 1)))
        for start in range(0, max(len(syndromes), 1), size):
            part, own = slice(start, start + size), noise
            if reweights is not None:
                own = noise.reweighted(self._problem, reweights.of_shots(part))
            elif len(noise.priors) > size:
                own = Noise(self._problem, noise.priors[part])
            if own.flips:
                syndromes[part] ^= own.flips[1]
            outcome = backend.run(syndromes[part], own, run_options)
            outcomes.append(self._unfolded(outcome, own.flips, own.likely))
            summary.summarise(outcome.records, own.weights, *self._flips)
        return joined(outcomes)

    def _run_reweighted(
        self, backend: ReweightingBackend, syndromes: Array, noise: Noise, reweights: Reweights, run_options: RunOptions
    ) -> Outcome:
        flips, likely, folded = noise.flips, noise.likely, reweights
        if flips or reweights.priors.max() > 0.5:
            likely = reweights.onto(likely, reweights.priors > 0.5)
            flips = advance_flips(self._problem, likely)
            syndromes ^= flips[1]
            folded = Reweights(reweights.starts, reweights.columns, np.minimum(reweights.priors, 1 - reweights.priors))
        outcome = backend.run_reweighted(syndromes, noise, folded, run_options)
        outcome, weights = self._unfolded(outcome, flips, likely), noise.weights[0]
        changes = reweights.starts, reweights.columns, reweights.priors
        summary.summarise_reweighted(outcome.records, weights, weights.copy(), self._flips, *changes)
        return outcome

    def _unfolded(self, outcome: Outcome, flips: tuple[Array, Array] | None, likely: Array) -> Outcome:
        if flips:
            outcome.records[:, self._backend.layout.correction_start :] ^= flips[0]
        if outcome.posteriors is None:
            return outcome
        posteriors = np.where(likely, -outcome.posteriors, outcome.posteriors)
        return outcome._replace(posteriors=posteriors.clip(-LARGEST_POSTERIOR, LARGEST_POSTERIOR))
