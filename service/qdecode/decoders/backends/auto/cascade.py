"""Takes batches and lone shots through `auto` and `relay`: a first pass, and the search for those that it doubts."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from qdecode.decoders.backends.auto import places
from qdecode.decoders.backends.auto.confidence import Assessor
from qdecode.decoders.backends.auto.graph import ReducedGraph, WeightedGraph, unlinked_graph
from qdecode.decoders.backends.auto.pipeline import Pipeline
from qdecode.decoders.backends.auto.reweighting import loaded_parts
from qdecode.decoders.backends.auto.rules import Plan
from qdecode.decoders.backends.auto.search import search, some_cases
from qdecode.decoders.backends.auto.single_shot import DenseShot, MatchedShot, ReweightedShot, ScreenedShot
from qdecode.decoders.backends.interface import (
    Outcome,
    ReweightingBackend,
    RunOptions,
    SingleShot,
    compiled,
    gathered,
    joined,
)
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
from qdecode.kernels.reduced.reweights import find_unsound
from qdecode.kernels.sparse.screen import screen_shots
from qdecode.model.problem import Problem
from qdecode.model.reweights import Reweights
from qdecode.outputs import Layout

_STAGES = tuple((name, None) for name in record.AUTO_STAGES)
_WORDS_AT_ONCE = 2**23
_FEW_SHOTS, _MANY_EDGES = 12, 10_000
"""A lone shot takes two or three times what a lane does, so this many are quicker one by one than in 32 lanes. On a
smaller problem it matters less than setting that up."""


class CascadeBackend(ReweightingBackend):
    shots_at_once = 2**62  # it takes a large batch in parts by itself, and so spares a copy of the records

    def __init__(
        self, problem: Problem, make_graph: Callable[[Problem], ReducedGraph], make_plan: Callable[[ReducedGraph], Plan]
    ) -> None:
        observables, columns = problem.observables.shape
        self.layout = Layout(columns, observables, _STAGES, has_gap=True)
        self._problem, self._graph = problem, compiled(problem, make_graph)
        self.plan, self._make_plan = make_plan(self._graph), make_plan

    @cached_property
    def _unlinked_plan(self) -> Plan:
        return self._make_plan(compiled(self._problem, unlinked_graph))

    def _plan(self, graph: ReducedGraph) -> Plan:
        return self.plan if graph is self._graph else self._unlinked_plan

    def run(self, syndromes: Array, noise: Noise, run_options: RunOptions) -> Outcome:
        if len(noise.priors) == 1:
            return self._run(syndromes, noise.sizes, self.weighted(noise), run_options)
        if not len(syndromes):
            return self._run(syndromes, noise.sizes, self._weigh(np.zeros(self.layout.columns), None), run_options)
        outcomes = []
        for shot in range(len(syndromes)):
            weighted, own = self._weigh(*noise.folded_row(shot)), slice(shot, shot + 1)
            outcomes.append(self._run(syndromes[own], noise.sizes[own], weighted, run_options))
        return joined(outcomes)

    def run_reweighted(self, syndromes: Array, noise: Noise, reweights: Reweights, run_options: RunOptions) -> Outcome:
        weighted = self.weighted(noise).reweighted
        is_plain, is_unsound = reweights.starts[1:] == reweights.starts[:-1], _unsound(weighted, noise, reweights)
        if len(syndromes) and not (is_plain.any() or is_unsound.any()):
            return self._run_reweighted(syndromes, noise, reweights, run_options)
        is_plain, is_unsound = (np.broadcast_to(rows, len(syndromes)) for rows in (is_plain, is_unsound))
        parts = [(np.flatnonzero(is_plain), self.run(syndromes[is_plain], noise, run_options))]
        if len(shots := np.flatnonzero(~is_plain & ~is_unsound)):
            parts.append((shots, self._run_reweighted(syndromes[shots], noise, reweights.of_shots(shots), run_options)))
        unsound = np.flatnonzero(is_unsound)
        for shots in [unsound] if len(reweights) == 1 and len(unsound) else unsound[:, None]:
            whole = noise.reweighted(self._problem, reweights.of_shots(shots))
            parts.append((shots, self.run(syndromes[shots], whole, run_options)))
        return gathered(parts)

    def _run_reweighted(self, syndromes: Array, noise: Noise, reweights: Reweights, run_options: RunOptions) -> Outcome:
        weighted, records = self.weighted(noise).reweighted, np.zeros((len(syndromes), self.layout.words), np.int64)
        pipeline, outcomes = Pipeline(self._plan(weighted.graph), weighted), []
        size = 1 if _is_quicker_singly(pipeline, len(syndromes)) and not pipeline.matching else _part_size(pipeline)
        for part in loaded_parts(weighted.context.get().reweighting, reweights, len(syndromes), size):
            own = noise.reweighted(self._problem, reweights.of_shots(part)) if run_options.posteriors else noise
            records[part, record.TAG] = np.arange(part.stop - part.start)
            outcomes.append(self._run_part(pipeline, syndromes[part], records[part], own.sizes, run_options))
        return joined(outcomes, records)

    def single_shot(self, noise: Noise) -> SingleShot | None:
        return self._single_shot(noise, self.weighted(noise)) if self._takes_single_shots(noise) else None

    def reweighted_shot(self, noise: Noise) -> ReweightedShot | None:
        if not self._takes_single_shots(noise):
            return None
        weighted, tables = (
            self.weighted(noise).reweighted,
            (noise.weights[0], compiled(self._problem, observable_flips)),
        )
        return ReweightedShot(self._single_shot(noise, weighted), weighted.context, noise.priors[0], tables)

    def _takes_single_shots(self, noise: Noise) -> bool:
        return not noise.flips and self.plan.first_pass.iterations > 0

    def _single_shot(self, noise: Noise, weighted: WeightedGraph) -> SingleShot:
        pipeline = Pipeline(self._plan(weighted.graph), weighted)
        kind = MatchedShot if pipeline.matching else ScreenedShot if pipeline.screening else DenseShot
        return kind(pipeline, self.layout, (noise.weights[0], compiled(self._problem, observable_flips)))

    def weighted(self, noise: Noise) -> WeightedGraph:
        return noise.derived(self, lambda: self._weigh(*noise.folded_row(0)))

    def _weigh(self, priors: Array, both: Array | None) -> WeightedGraph:
        graph = self._graph
        priced = graph.cost_model.priced(priors, both)
        if priced is None:
            graph = compiled(self._problem, unlinked_graph)
            priced = graph.cost_model.priced(priors, both)
        assert priced is not None
        rate = self._detection_rate(priors)
        assessor = Assessor(self._problem, graph.reduction, priced.costs, self._plan(graph).traits, rate)
        return WeightedGraph(graph, priced, rate, assessor)

    def _detection_rate(self, priors: Array) -> float:
        """The faults that a mean check sees in a shot. The sum is of integers, and so alike on every CPU."""
        checks = self._problem.checks
        return int((priors * 2**30).astype(np.int64)[checks.indices].sum()) / 2**30 / max(checks.shape[0], 1)

    def _run(self, syndromes: Array, llr: Array, weighted: WeightedGraph, run_options: RunOptions) -> Outcome:
        pipeline, records = (
            Pipeline(self._plan(weighted.graph), weighted),
            np.zeros((len(syndromes), self.layout.words), np.int64),
        )
        size = _part_size(pipeline)
        parts = (slice(start, start + size) for start in range(0, max(len(syndromes), 1), size))
        return joined(
            [self._run_part(pipeline, syndromes[own], records[own], llr, run_options) for own in parts], records
        )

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
        outcome = self._run_stages(Pipeline(self._plan(weighted.graph), weighted), syndromes, records, llr, run_options)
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


def _part_size(pipeline: Pipeline) -> int:
    return max(64, _WORDS_AT_ONCE // (pipeline.pool_words + pipeline.weighted.graph.columns // 4))


def _is_quicker_singly(pipeline: Pipeline, shots: int) -> bool:
    is_large = len(pipeline.weighted.graph.reduction.structure.column_check) > _MANY_EDGES
    return shots <= _FEW_SHOTS and is_large and pipeline.plan.first_pass.iterations > 0


def _unsound(weighted: WeightedGraph, noise: Noise, reweights: Reweights) -> Array:
    """The rows that the graph's pairs cannot follow. Only a prior of 0, old or new, can cause that."""
    unsound = np.zeros(len(reweights), bool)
    if not len(weighted.costs.given):
        return unsound
    has_zeros: bool = noise.derived(_unsound, lambda: not noise.folded.all())
    if not has_zeros and reweights.priors.all():
        return unsound
    context = weighted.context.get()
    for part in loaded_parts(context.reweighting, reweights, len(reweights), len(reweights)):
        find_unsound(context, unsound[part])
    return unsound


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
    # A lone shot's kernel takes it for the first of its batch.
    is_tagged = len(batch.records) > 1 and (weighted.is_reweighted or len(weighted.confidence.log))
    if _is_quicker_singly(pipeline, left) and not (is_tagged or len(batch.trace) or len(batch.beliefs)):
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
