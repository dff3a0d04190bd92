"""A reduced problem with all that the kernels need to run on it."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from qdecode.decoders.backends.auto.confidence import Assessor
from qdecode.decoders.backends.auto.distance import lightest_logical
from qdecode.decoders.backends.auto.matching import matching_graph, new_matcher
from qdecode.decoders.backends.auto.reduction.costs import CostModel, Priced
from qdecode.decoders.backends.auto.reduction.reduce import reduce
from qdecode.decoders.backends.auto.reduction.schedule import make_layers
from qdecode.decoders.backends.auto.reweighting import no_reweighting, own_costs
from qdecode.decoders.backends.auto.sparse import sparse_arrays, sparse_tables
from qdecode.decoders.backends.auto.trellis import trellis_arrays
from qdecode.decoders.backends.elimination import elimination
from qdecode.decoders.backends.workspace import Take, Workspace
from qdecode.decoders.bits import word_count
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.matching.layout import Matcher
from qdecode.kernels.min_sum.check_parallel import CheckParallel, Layers
from qdecode.kernels.min_sum.first_pass import FirstPass
from qdecode.kernels.osd import Elimination
from qdecode.kernels.reduced.cases import Cases, SingleShotArrays
from qdecode.kernels.reduced.layout import (
    KNOBS,
    LANES,
    Confidence,
    Context,
    Costs,
    Errors,
    Lanes,
    Reweighting,
    Scratch,
    Structure,
)
from qdecode.kernels.sparse.layout import Sparse
from qdecode.kernels.trellis.layout import Trellis
from qdecode.model.problem import Problem


class ReducedGraph:
    def __init__(self, problem: Problem, *, correlated: bool, linked: bool) -> None:
        self.reduction = reduce(problem, correlated=correlated, linked=linked)
        self.cost_model = CostModel(self.reduction)
        self.columns = len(self.reduction.structure.syndrome_key)
        self.distance = lightest_logical(problem, self.reduction)
        self.layers = make_layers(self.reduction.structure, self.reduction.schedule)
        self.workspace = Workspace(partial(_arrays, self.reduction.structure, self.layers))

    def cases(self, count: int) -> Cases:
        """Room for so many, holding anything."""
        return Cases(
            shot=np.empty(count, np.int64),
            estimate=np.empty((count, word_count(self.columns)), np.int64),
            suspicion=np.empty((count, self.columns), np.int16),
            seeds=np.empty((count, word_count(len(self.reduction.structure.check_id))), np.int64),
        )


# These three are the keys under which `backend.compiled` keeps a problem's graphs.
def linked_graph(problem: Problem) -> ReducedGraph:
    return ReducedGraph(problem, correlated=True, linked=True)


def unlinked_graph(problem: Problem) -> ReducedGraph:
    return ReducedGraph(problem, correlated=True, linked=False)


def plain_graph(problem: Problem) -> ReducedGraph:
    return ReducedGraph(problem, correlated=False, linked=False)


class WeightedGraph:
    """A graph under one row of priors. What only some plans need is made when it is first asked for."""

    def __init__(self, graph: ReducedGraph, priced: Priced, detection_rate: float, assessor: Assessor) -> None:
        self.graph, self.costs, self.detection_rate, self.assessor = graph, priced.costs, detection_rate, assessor
        self._priced, self.is_reweighted = priced, False
        self._costs: Callable[[], tuple[Costs, Reweighting]] = partial(_usual_costs, graph.cost_model.errors, priced)
        self.defects = detection_rate * len(graph.reduction.structure.check_id)
        self.crowding = detection_rate * self.defects
        """About twice the checks of a shot on which two faults cancel."""
        self.trellis = graph.workspace.extended(lambda arrays: arrays.trellis)
        self._use(assessor.confidence())

    def logging_to(self, log: Array) -> "WeightedGraph":
        """The same, for one batch on one thread, whose places go to `log`."""
        other = copy(self)
        other._use(self.assessor.confidence(log))
        return other

    @cached_property
    def reweighted(self) -> "WeightedGraph":
        """The same, for shots that bring reweights."""
        _ = self.matcher  # so that the two share it
        other, errors, priced = copy(self), self.graph.cost_model.errors, self._priced
        other._costs = self.graph.workspace.extended(lambda _: own_costs(errors, priced)).get
        other.is_reweighted = True
        other._use(self.confidence)
        return other

    def _use(self, confidence: Confidence) -> None:
        self.confidence = confidence
        self._bare_check_parallel: dict[FirstPass, Workspace[CheckParallel]] = {}
        self.context = self.graph.workspace.extended(
            partial(_context, self.graph.reduction.structure, self._costs, confidence)
        )

    @cached_property
    def matcher(self) -> Workspace[Matcher] | None:
        edges, pairs = matching_graph(self.graph.reduction.structure, self.costs), len(self.costs.given)
        return edges and self.graph.workspace.extended(lambda _: new_matcher(edges, pairs))

    @cached_property
    def sparse(self) -> Workspace[Sparse] | None:
        tables = sparse_tables(self.graph.reduction.structure, self.costs)
        return tables and self.graph.workspace.extended(lambda arrays: pin(Sparse(tables, **arrays.sparse)))

    def check_parallel(self, rule: FirstPass, weights: Array, flips: tuple[Array, Array]) -> Workspace[CheckParallel]:
        def make(arrays: _Arrays) -> CheckParallel:
            summary = dict(weights=weights, flip_start=flips[0], flips=flips[1])
            return pin(CheckParallel(self.context.get(), rule, self.graph.layers, **arrays.parallel, **summary))

        return self.graph.workspace.extended(make)

    def bare_check_parallel(self, rule: FirstPass) -> Workspace[CheckParallel]:
        """For a caller that summarises the records itself."""
        if rule not in self._bare_check_parallel:
            self._bare_check_parallel[rule] = self.check_parallel(
                rule, np.empty(0), (np.empty(0, np.uint32), np.empty((0, 2), np.int64))
            )
        return self._bare_check_parallel[rule]

    def single_shot(
        self, own: Workspace[Any], rule: Any, weights: Array, flips: tuple[Array, Array]
    ) -> Workspace[SingleShotArrays]:
        def make(arrays: _Arrays) -> SingleShotArrays:
            _, *case = (array.reshape(-1) for array in self.graph.cases(1))
            return pin(
                SingleShotArrays(
                    self.context.get(), own.get(), rule, arrays.parallel["syndrome"], weights, *flips, *case
                )
            )

        return self.graph.workspace.extended(make)


class _Arrays(NamedTuple):
    lanes: Lanes
    scratch: Scratch
    elimination: Elimination
    trellis: Trellis
    parallel: dict[str, Array]
    sparse: dict[str, Array]
    """Fields of `CheckParallel` and of `Sparse`."""


def _usual_costs(errors: Errors, priced: Priced) -> tuple[Costs, Reweighting]:
    return priced.costs, no_reweighting(errors, priced)


def _context(
    structure: Structure, get_costs: Callable[[], tuple[Costs, Reweighting]], confidence: Confidence, arrays: _Arrays
) -> Context:
    costs, reweighting = get_costs()
    return pin(Context(structure, costs, arrays.lanes, arrays.scratch, arrays.elimination, confidence, reweighting))


def _arrays(structure: Structure, layers: Layers, take: Take) -> _Arrays:
    checks, columns, pairs = len(structure.check_id), len(structure.syndrome_key), len(structure.pair_partner) // 2
    lanes = Lanes(
        belief=take(np.int16, columns, LANES),
        bias=take(np.int16, columns, LANES),
        target=take(np.int16, columns if pairs else 0, LANES),
        lowest=take(np.int16, columns, LANES),
        suspect=take(np.uint32, 64 * word_count(columns)),
        message=take(np.int16, len(structure.column_check), LANES),
        syndrome=take(np.uint32, 64 * word_count(checks)),
        parity=take(np.uint32, 64 * word_count(checks)),
        decision=take(np.uint32, 64 * word_count(columns)),
        challenged=take(np.uint32, 64 * word_count(columns)),
        changes=take(np.int64, columns),
        knobs=take(np.int16, KNOBS, LANES),
        leg=take(np.int64, LANES),
        shot=take(np.int64, LANES),
        started=take(np.int64, LANES),
    )
    scratch = Scratch(
        offered=take(np.int64, word_count(columns)),
        suspects=take(np.int64, word_count(columns)),
        differing=take(np.uint32, columns),
        parent=take(np.int32, columns),
        following=take(np.int32, columns),
        owner=take(np.int32, checks),
        cluster=take(np.uint32, columns),
        marked=take(np.int64, word_count(columns)),
        matched=take(np.int64, word_count(columns)),
        keys=take(np.int64, pairs),
    )
    vectors, column_vectors = int(layers.layer_start[-1]), 2 * word_count(columns)
    parallel = dict(
        values=take(np.int16, (vectors + 2) * LANES),
        message=take(np.int16, vectors, LANES),
        bias=take(np.int16, column_vectors, LANES),
        target=take(np.int16, column_vectors * LANES),
        lowest=take(np.int16, column_vectors * LANES),
        signs=take(np.int64, len(layers.layer_start) - 1),
        syndrome=take(np.int64, word_count(checks)),
        seeds=take(np.int64, word_count(checks)),
        wrong=take(np.int64, word_count(checks)),
        decision=take(np.int64, word_count(columns)),
        challenged=take(np.int64, word_count(columns)),
    )
    work = elimination(structure.column_start, structure.column_check, checks, take)
    return _Arrays(
        pin(lanes), pin(scratch), work, trellis_arrays(structure, take), parallel, sparse_arrays(structure, take)
    )
