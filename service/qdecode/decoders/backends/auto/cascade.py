"""Takes batches and lone shots through `auto` and `relay`: a first pass, and the search for those that it doubts."""

from collections.abc import Callable

import numpy as np

from qdecode.decoders.backends.auto import places
from qdecode.decoders.backends.auto.confidence import Assessor
from qdecode.decoders.backends.auto.graph import ReducedGraph, WeightedGraph, unlinked_graph
from qdecode.decoders.backends.auto.pipeline import Pipeline
from qdecode.decoders.backends.auto.rules import Plan
from qdecode.decoders.backends.auto.search import search, some_cases
from qdecode.decoders.backends.auto.single_shot import DenseShot, MatchedShot, ScreenedShot
from qdecode.decoders.backends.interface import Outcome, RunOptions, SingleShot, compiled, joined
from qdecode.decoders.backends.observables import observable_flips
from qdecode.decoders.bits import byte_count, unpack
from qdecode.decoders.noise import Noise
from qdecode.kernels import record
from qdecode.kernels.graph import Array
from qdecode.kernels.matching.stage import match_shots
from qdecode.kernels.min_sum.check_parallel import CheckParallel
from qdecode.kernels.min_sum.first_pass import Shots, run_first_pass
from qdecode.kernels.min_sum.single_shot import decode_one, describe
from qdecode.kernels.reduced.cases import DOUBTFUL, Cases
from qdecode.kernels.reduced.layout import LLR_SCALE
from qdecode.kernels.sparse.screen import screen_shots
from qdecode.model.problem import Problem
from qdecode.outputs import Layout

_STAGES = tuple((name, None) for name in record.AUTO_STAGES)
_WORDS_AT_ONCE = 2**23
_FEW_SHOTS, _MANY_EDGES = 12, 10_000
"""A lone shot takes two or three times what a lane does, so this many are quicker one by one than in 32 lanes. On a
smaller problem it matters less than setting that up."""


class CascadeBackend:
    shots_at_once = 2**62  # it takes a large batch in parts by itself, and so spares a copy of the records

    def __init__(
        self, problem: Problem, make_graph: Callable[[Problem], ReducedGraph], make_plan: Callable[[ReducedGraph], Plan]
    ) -> None:
        observables, columns = problem.observables.shape
        self.layout = Layout(columns, observables, _STAGES, has_gap=True)
        self._problem, self._graph = problem, compiled(problem, make_graph)
        self.plan = make_plan(self._graph)

    def run(self, syndromes: Array, noise: Noise, run_options: RunOptions) -> Outcome:
        if len(noise.priors) == 1:
            return self._run(syndromes, noise, 0, self.weighted(noise), run_options)
        if not len(syndromes):
            return self._run(syndromes, noise, 0, self._weigh(np.zeros(self.layout.columns)), run_options)
        weighted = map(self._weigh, noise.folded)
        return joined(
            [self._run(syndromes[shot : shot + 1], noise, shot, own, run_options) for shot, own in enumerate(weighted)]
        )

    def single_shot(self, noise: Noise) -> SingleShot | None:
        if noise.flips or not self.plan.first_pass.iterations:
            return None
        pipeline = Pipeline(self.plan, self.weighted(noise))
        kind = MatchedShot if pipeline.matching else ScreenedShot if pipeline.screening else DenseShot
        return kind(pipeline, self.layout, (noise.weights[0], compiled(self._problem, observable_flips)))

    def weighted(self, noise: Noise) -> WeightedGraph:
        return noise.derived(self, lambda: self._weigh(noise.folded[0]))

    def _weigh(self, priors: Array) -> WeightedGraph:
        graph = self._graph
        costs = graph.cost_model.costs(priors)
        if costs is None:
            graph = compiled(self._problem, unlinked_graph)
            costs = graph.cost_model.costs(priors)
        assert costs is not None
        rate = self._detection_rate(priors)
        return WeightedGraph(
            graph, costs, rate, Assessor(self._problem, graph.reduction, costs, self.plan.traits, rate)
        )

    def _detection_rate(self, priors: Array) -> float:
        """The faults that a mean check sees in a shot. The sum is of integers, and so alike on every CPU."""
        checks = self._problem.checks
        return int((priors * 2**30).astype(np.int64)[checks.indices].sum()) / 2**30 / max(checks.shape[0], 1)

    def _run(
        self, syndromes: Array, noise: Noise, row: int, weighted: WeightedGraph, run_options: RunOptions
    ) -> Outcome:
        pipeline, records = Pipeline(self.plan, weighted), np.zeros((len(syndromes), self.layout.words), np.int64)
        size = max(64, _WORDS_AT_ONCE // (pipeline.pool_words + weighted.graph.columns // 4))
        outcomes = []
        for start in range(0, max(len(syndromes), 1), size):
            part = slice(start, start + size)
            outcomes.append(
                self._run_part(pipeline, syndromes[part], records[part], noise.sizes[row : row + 1], run_options)
            )
        return joined(outcomes, records)

    def _run_part(
        self, pipeline: Pipeline, syndromes: Array, records: Array, llr: Array, run_options: RunOptions
    ) -> Outcome:
        if not run_options.observable_probabilities:
            return self._run_stages(pipeline, syndromes, records, llr, run_options)
        outcome, found = self.run_logged(pipeline, syndromes, records, llr, run_options)
        return outcome._replace(wrong_observables=places.wrong_observables(found, records, self.layout.observables))

    def run_logged(
        self, pipeline: Pipeline, syndromes: Array, records: Array, llr: Array, run_options: RunOptions
    ) -> tuple[Outcome, Array]:
        """Also returns the places that were assessed. What `pipeline` has made for its stages is shared."""
        weighted = pipeline.weighted.logging_to(places.empty_log(syndromes))
        records[:, record.TAG] = np.arange(len(records))
        outcome = self._run_stages(Pipeline(self.plan, weighted), syndromes, records, llr, run_options)
        return outcome, places.counted_places(weighted.confidence.log, weighted.confidence.logged[0])

    def _run_stages(
        self, pipeline: Pipeline, syndromes: Array, records: Array, llr: Array, run_options: RunOptions
    ) -> Outcome:
        shots, weighted = len(syndromes), pipeline.weighted
        cases = weighted.graph.cases(shots)
        trace = np.zeros((shots if run_options.trace else 0, pipeline.plan.first_pass.iterations), np.int32)
        beliefs = (
            np.tile(weighted.costs.prior[: weighted.graph.columns], (shots, 1))
            if run_options.posteriors
            else _NO_BELIEFS
        )
        doubtful, early = _first_pass(pipeline, Shots(syndromes, records, trace, beliefs, run_options.deadline), cases)
        traces = [own[:length].tolist() for own, length in zip(trace, records[:, record.ITERATIONS], strict=False)]
        if doubtful:
            cases = some_cases(cases, slice(doubtful))
            for shot, rest in search(pipeline, syndromes, records, cases, run_options, early, None).items():
                traces[shot] += rest
        posteriors = self._posteriors(weighted, llr, beliefs, records) if run_options.posteriors else None
        return Outcome(records, traces if run_options.trace else None, posteriors)

    def _posteriors(self, weighted: WeightedGraph, llr: Array, beliefs: Array, records: Array) -> Array:
        """Each column's prior plus the evidence that the first stage found, with the sign of the answer."""
        reduction, columns = weighted.graph.reduction, self.layout.columns
        evidence = (beliefs.astype(float) - weighted.costs.prior[: weighted.graph.columns]) / LLR_SCALE
        by_place = np.hstack([evidence, evidence[:, reduction.pairs].sum(axis=2), np.zeros((len(records), 1))])
        sizes = (
            np.abs(llr + by_place[:, reduction.place[:columns]]).clip(1 / LLR_SCALE)
            if len(llr)
            else np.empty((0, columns))
        )
        return np.where(unpack(records[:, self.layout.correction_start :], columns), -sizes, sizes)


def _first_pass(pipeline: Pipeline, batch: Shots, cases: Cases) -> tuple[int, Array]:
    """Returns the number of cases, and when the plan's own stages must stop."""
    weighted, rule, left = pipeline.weighted, pipeline.plan.first_pass, len(batch.syndromes)
    context = weighted.context.get()
    if len(batch.beliefs) and (pipeline.matching or pipeline.screening):  # neither has a belief of most columns
        run_first_pass(context, rule, batch._replace(records=np.zeros_like(batch.records)), cases)
        batch = batch._replace(beliefs=_NO_BELIEFS)
    if pipeline.matching and weighted.matcher:
        return match_shots(context, weighted.matcher.get(), pipeline.matching, batch, cases), batch.deadline
    if pipeline.screening and weighted.sparse:
        left = screen_shots(context, weighted.sparse.get(), pipeline.screening, batch)
    batch = batch._replace(deadline=pipeline.early(batch.deadline, left))
    is_large = len(weighted.graph.reduction.structure.column_check) > _MANY_EDGES
    if left <= _FEW_SHOTS and is_large and rule.iterations and not (len(batch.trace) or len(batch.beliefs)):
        return _first_pass_singly(weighted.bare_check_parallel(rule).get(), batch, cases), batch.deadline
    return run_first_pass(context, rule, batch, cases), batch.deadline


def _first_pass_singly(parallel: CheckParallel, batch: Shots, cases: Cases) -> int:
    """`run_first_pass` for so few that most lanes would idle."""
    shots, doubtful = batch.syndromes.view(np.uint8)[:, : byte_count(len(parallel.layers.check_seat))], 0
    for shot in np.flatnonzero(batch.records[:, record.STAGES + record.MS] == 0).tolist():  # the others were screened
        if decode_one(parallel, shots[shot], True, batch.records[shot], batch.deadline) == DOUBTFUL:
            describe(parallel, cases, doubtful, shot)
            doubtful += 1
    return doubtful


_NO_BELIEFS = np.empty((0, 0), np.int16)
