"""Decodes the X and Z halves of a problem one after the other."""

from collections.abc import Callable
from functools import partial

import numpy as np

from qdecode.decoders import bits
from qdecode.decoders.backends.interface import Backend, Outcome, RunOptions, compiled
from qdecode.decoders.noise import Noise
from qdecode.kernels import record
from qdecode.kernels.graph import Array
from qdecode.model.arrays import zeros
from qdecode.model.problem import Part, Problem
from qdecode.outputs import Layout


class PartsBackend:
    def __init__(self, problem: Problem, make: Callable[[Problem], Backend]) -> None:
        self._checks = problem.checks.shape[0]
        halves = zip(problem.parts, compiled(problem, _split), strict=True)
        self._parts = [(part, half, make(half)) for part, half in halves]
        stages = tuple((name, part.name) for part, _, backend in self._parts for name, _ in backend.layout.stages)
        self.shots_at_once = min(backend.shots_at_once for _, _, backend in self._parts)
        self.layout = Layout(problem.checks.shape[1], problem.observables.shape[0], stages, has_gap=False)

    def run(self, syndromes: Array, noise: Noise, run_options: RunOptions) -> Outcome:
        fired = bits.unpack(syndromes, self._checks)
        records = np.zeros((len(fired), self.layout.words), np.int64)
        records[:, record.UNSATISFIED] = fired.sum(axis=1)
        traces: list[list[int]] = [[] for _ in fired] if run_options.trace else []
        corrections, posteriors = [], []
        stage = record.STAGES
        for part, half, backend in self._parts:
            own = fired[:, part.checks]
            outcome = backend.run(bits.pack(own), noise.derived(half, partial(_noise, noise, part, half)), run_options)
            records[:, record.UNSATISFIED] -= own.sum(axis=1, dtype=np.int64)
            # A trace counts the unsatisfied checks of the whole problem.
            for trace, more, others in zip(traces, outcome.trace or [], records[:, record.UNSATISFIED], strict=False):
                trace.extend(count + int(others) for count in more)
            for word in (record.UNSATISFIED, record.ITERATIONS):
                records[:, word] += outcome.records[:, word]
            count = len(backend.layout.stages)
            records[:, stage : stage + count] = outcome.records[:, record.STAGES : record.STAGES + count]
            stage += count
            corrections.append(bits.unpack(outcome.records[:, record.HEADER :], backend.layout.columns))
            if outcome.posteriors is not None:
                posteriors.append(outcome.posteriors)
        records[:, self.layout.correction_start :] = bits.pack(np.hstack(corrections))
        return Outcome(records, traces if run_options.trace else None, np.hstack(posteriors) if posteriors else None)


def _noise(noise: Noise, part: Part, half: Problem) -> Noise:
    return Noise(half, noise.priors[:, part.columns])


def _split(problem: Problem) -> list[Problem]:
    halves = []
    for part in problem.parts:
        checks = problem.checks[part.checks, part.columns]
        checks.sort_indices()
        halves.append(Problem(checks, zeros(0, checks.shape[1]), problem.priors[part.columns], problem.flips_per_p))
    return halves
