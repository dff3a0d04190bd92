"""Takes batches and lone shots through `auto` and `relay`: a first pass, and the search for those that it doubts."""

from collections.abc import Callable

import numpy as np

from qdecode.decoders.auto.course import Course
from qdecode.decoders.auto.graph import Priced, ReducedGraph, unlinked_graph
from qdecode.decoders.auto.one_shot import DenseShot, MatchedShot, ScreenedShot
from qdecode.decoders.auto.plans import Plan
from qdecode.decoders.auto.search import search, some_cases
from qdecode.decoders.backend import Outcome, SingleShot, Wants, compiled, joined
from qdecode.decoders.bits import byte_count, unpack
from qdecode.decoders.noise import Noise
from qdecode.decoders.observables import observable_flips
from qdecode.decoders.results import Layout
from qdecode.kernels import record
from qdecode.kernels.graph import Array
from qdecode.kernels.matching.stage import match_shots
from qdecode.kernels.relay.alone import decode_one, describe
from qdecode.kernels.relay.answer import MS
from qdecode.kernels.relay.cases import DOUBTFUL, Cases
from qdecode.kernels.relay.layout import NAT
from qdecode.kernels.relay.opening import Job, open_shots
from qdecode.kernels.relay.single import Single
from qdecode.kernels.sparse.screen import screen_shots
from qdecode.model.problem import Problem

_STAGES = ("matching", None), ("ms", None), ("trellis", None), ("relay", None), ("osd", None)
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

    def run(self, syndromes: Array, noise: Noise, wants: Wants) -> Outcome:
        if len(noise.priors) == 1:
            return self._run(syndromes, noise, 0, self.priced(noise), wants)
        if not len(syndromes):
            return self._run(syndromes, noise, 0, self._price(np.zeros(self.layout.columns)), wants)
        priced = map(self._price, noise.folded)
        return joined(
            [self._run(syndromes[shot : shot + 1], noise, shot, own, wants) for shot, own in enumerate(priced)]
        )

    def one_shot(self, noise: Noise) -> SingleShot | None:
        if noise.flips or not self.plan.opening.iterations:
            return None
        course = Course(self.plan, self.priced(noise))
        kind = MatchedShot if course.matching else ScreenedShot if course.screening else DenseShot
        return kind(course, self.layout, (noise.weights[0], compiled(self._problem, observable_flips)))

    def priced(self, noise: Noise) -> Priced:
        return noise.derived(self._graph, lambda: self._price(noise.folded[0]))

    def _price(self, priors: Array) -> Priced:
        graph = self._graph
        costs = graph.pricing.costs(priors)
        if costs is None:
            graph = compiled(self._problem, unlinked_graph)
            costs = graph.pricing.costs(priors)
        assert costs is not None
        return Priced(graph, costs, self._detection_rate(priors))

    def _detection_rate(self, priors: Array) -> float:
        """The faults that a mean check sees in a shot. The sum is of integers, and so alike on every CPU."""
        checks = self._problem.checks
        return int((priors * 2**30).astype(np.int64)[checks.indices].sum()) / 2**30 / max(checks.shape[0], 1)

    def _run(self, syndromes: Array, noise: Noise, row: int, priced: Priced, wants: Wants) -> Outcome:
        course, records = Course(self.plan, priced), np.zeros((len(syndromes), self.layout.words), np.int64)
        size = max(64, _WORDS_AT_ONCE // (course.ballot_words + priced.graph.columns // 4))
        outcomes = []
        for start in range(0, max(len(syndromes), 1), size):
            part = slice(start, start + size)
            outcomes.append(self._run_part(course, syndromes[part], records[part], noise.sizes[row : row + 1], wants))
        return joined(outcomes, records)

    def _run_part(self, course: Course, syndromes: Array, records: Array, llr: Array, wants: Wants) -> Outcome:
        shots, priced = len(syndromes), course.priced
        cases = priced.graph.cases(shots)
        trace = np.zeros((shots if wants.trace else 0, course.plan.opening.iterations), np.int32)
        beliefs = np.tile(priced.costs.prior[: priced.graph.columns], (shots, 1)) if wants.posteriors else _NO_BELIEFS
        doubtful, early = _first_pass(course, Job(syndromes, records, trace, beliefs, wants.deadline), cases)
        traces = [own[:length].tolist() for own, length in zip(trace, records[:, record.ITERATIONS], strict=False)]
        if doubtful:
            cases = some_cases(cases, slice(doubtful))
            for shot, rest in search(course, syndromes, records, cases, wants, early, None).items():
                traces[shot] += rest
        posteriors = self._posteriors(priced, llr, beliefs, records) if wants.posteriors else None
        return Outcome(records, traces if wants.trace else None, posteriors)

    def _posteriors(self, priced: Priced, llr: Array, beliefs: Array, records: Array) -> Array:
        """Each column's prior plus the evidence that the first stage found, with the sign of the answer."""
        reduction, columns = priced.graph.reduction, self.layout.columns
        evidence = (beliefs.astype(float) - priced.costs.prior[: priced.graph.columns]) / NAT
        by_place = np.hstack([evidence, evidence[:, reduction.pairs].sum(axis=2), np.zeros((len(records), 1))])
        sizes = (
            np.abs(llr + by_place[:, reduction.place[:columns]]).clip(1 / NAT) if len(llr) else np.empty((0, columns))
        )
        return np.where(unpack(records[:, self.layout.correction_start :], columns), -sizes, sizes)


def _first_pass(course: Course, job: Job, cases: Cases) -> tuple[int, Array]:
    """Returns the number of cases, and when the plan's own stages must stop."""
    priced, rule, left = course.priced, course.plan.opening, len(job.syndromes)
    context = priced.context.get()
    if len(job.beliefs) and (course.matching or course.screening):  # neither has a belief of most columns
        open_shots(context, rule, job._replace(records=np.zeros_like(job.records)), cases)
        job = job._replace(beliefs=_NO_BELIEFS)
    if course.matching and priced.matcher:
        return match_shots(context, priced.matcher.get(), course.matching, job, cases), job.deadline
    if course.screening and priced.sparse:
        left = screen_shots(context, priced.sparse.get(), course.screening, job)
    job = job._replace(deadline=course.early(job.deadline, left))
    is_large = len(priced.graph.reduction.structure.column_check) > _MANY_EDGES
    if left <= _FEW_SHOTS and is_large and rule.iterations and not (len(job.trace) or len(job.beliefs)):
        return _open_singly(priced.bare_single(rule).get(), job, cases), job.deadline
    return open_shots(context, rule, job, cases), job.deadline


def _open_singly(single: Single, job: Job, cases: Cases) -> int:
    """`open_shots` for so few that most lanes would idle."""
    shots, doubtful = job.syndromes.view(np.uint8)[:, : byte_count(len(single.layers.check_seat))], 0
    for shot in np.flatnonzero(job.records[:, record.STAGES + MS] == 0).tolist():  # the others were screened
        if decode_one(single, shots[shot], True, job.records[shot], job.deadline) == DOUBTFUL:
            describe(single, cases, doubtful, shot)
            doubtful += 1
    return doubtful


_NO_BELIEFS = np.empty((0, 0), np.int16)
