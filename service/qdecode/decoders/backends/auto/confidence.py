"""The fitted networks of `kernels.reduced.hazards`, made ready for one problem under one row of priors."""

import json
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from qdecode.decoders.backends.auto.reduction.reduce import Reduction
from qdecode.decoders.backends.interface import compiled
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.record import LARGEST_GAP
from qdecode.kernels.reduced import hazards
from qdecode.kernels.reduced.layout import LARGEST_PRIOR, LLR_SCALE, WEIGHT_SCALE, Confidence, Costs
from qdecode.model.problem import Problem

FIT_FILE = Path(__file__).with_name("confidence.json")
FAMILIES = "circuits", "sparse_codes"
_BLANK_FAULTS = 3
"""A shot with no defect is taken to be wrong as often as so many typical faults coincide."""
_LIKELY = 7 * LLR_SCALE // 4
"""Columns that flip 15% of the time or more, such as heralds, gauges and erasures, are no typical faults."""
_FAR_IN_A_CIRCUIT, _FAR_IN_A_CODE = 12, 32
"""The search for a distance is unreliable from here on."""
_MOST_COMPARED = 256
_NO_LOG = np.empty((0, 0))


class PlanTraits(NamedTuple):
    """What a plan knows of its problem and of itself."""

    effort: str
    """Or `relay`."""
    span: float
    elongation: float
    is_sparse_code: bool
    """Such codes have networks of their own."""
    distance: float
    """The weight of the lightest logical error that was found."""


class Traits(NamedTuple):
    """What the networks are told of a problem. Sizes are logarithms."""

    span: float
    elongation: float
    column_degree: float
    check_degree: float
    observables: float
    is_linked: float
    typical_prior: float
    detection_rate: float
    is_fast: float
    is_accurate: float
    is_relay: float
    uncommitted_share: float
    is_sliding: float
    distance: float


class Fit(NamedTuple):
    weights: Array
    """By kind, row and hidden unit."""
    trait_weights: Array
    """By trait, kind and hidden unit."""
    lowest: Array
    highest: Array
    """Of each trait, among the problems that it was fitted on. Beyond them it would be guessing."""


@cache
def fit(is_sparse_code: bool) -> Fit:
    stored = json.loads(FIT_FILE.read_text())[FAMILIES[is_sparse_code]]
    return Fit(*(np.array(stored[name], np.float64) for name in Fit._fields))


class Assessor:
    def __init__(
        self, problem: Problem, reduction: Reduction, costs: Costs, plan: PlanTraits, detection_rate: float
    ) -> None:
        checks = problem.checks.shape[0]
        self._committed = checks if problem.committed is None else problem.committed
        self._facts = _facts(costs, problem.guess_probability)
        bound = (
            min(compiled(problem, _lightest_observable), _FAR_IN_A_CODE) if plan.is_sparse_code else _FAR_IN_A_CIRCUIT
        )
        self.traits = Traits(
            _log(plan.span),
            _log(plan.elongation),
            reduction.column_degree / 2,
            _log(reduction.check_degree + 1),
            _log(problem.observables.shape[0] or math.inf),
            float(len(reduction.pairs) > 0),
            self._facts[hazards.TYPICAL_PRIOR] / LLR_SCALE / 2,
            _log(detection_rate),
            float(plan.effort == "fast"),
            float(plan.effort == "accurate"),
            float(plan.effort == "relay"),
            1 - self._committed / max(checks, 1),
            float(problem.committed is not None),
            2 * _log(min(plan.distance, bound)),
        )
        fitted = fit(plan.is_sparse_code)
        weights = fitted.weights.copy()
        # A term at a time, since a matrix product rounds differently on each CPU.
        for trait, own in zip(np.clip(self.traits, fitted.lowest, fitted.highest), fitted.trait_weights, strict=True):
            weights[:, hazards.BIAS] += trait * own
        self._weights = weights.astype(np.float32)

    def confidence(self, log: Array = _NO_LOG) -> Confidence:
        return pin(Confidence(self._weights, self._facts, self._committed, log, np.zeros(1, np.int64)))


def _lightest_observable(problem: Problem) -> int:
    """An observable of a code is a logical operator, so its weight, or that of the sum of two, bounds the distance."""
    rows = problem.observables[:_MOST_COMPARED].astype(np.int64)
    weights, shared = np.diff(rows.indptr), (rows @ rows.T).toarray()
    every = np.concatenate([weights, (weights + weights[:, None] - 2 * shared).ravel()])
    return int(every[every > 0].min(initial=problem.checks.shape[1] + 1))


def _facts(costs: Costs, ceiling: float) -> Array:
    priors = np.arange(LARGEST_PRIOR + 1)
    faults = np.bincount(costs.prior[costs.prior <= LARGEST_PRIOR], minlength=len(priors)) * _chances()
    count, mean, variance = (math.fsum(faults[faults > 0] * priors[faults > 0] ** power) for power in range(3))
    rare = faults * (priors >= _LIKELY)
    typical = (
        math.fsum(rare[rare > 0] * priors[rare > 0]) / math.fsum(rare[rare > 0]) if rare.any() else mean / (count or 1)
    )
    facts = np.empty(hazards.FACTS)
    facts[hazards.CEILING], facts[hazards.TYPICAL_PRIOR] = ceiling, max(typical, 1) if count else LARGEST_PRIOR
    facts[hazards.MEAN_WEIGHT], facts[hazards.WEIGHT_DEVIATION] = mean, max(math.sqrt(variance), LLR_SCALE)
    facts[hazards.FAULTS] = count
    blank = _chance(_BLANK_FAULTS * facts[hazards.TYPICAL_PRIOR] / LLR_SCALE) + _chance(
        costs.largest_gap[0] / WEIGHT_SCALE
    )
    facts[hazards.BLANK_PROBABILITY] = blank = min(blank, 0.5)
    facts[hazards.BLANK_GAP] = min(_log((1 - blank) / blank), LARGEST_GAP) if blank else LARGEST_GAP
    return facts


@cache
def _chances() -> Array:
    return np.array([_chance(prior / LLR_SCALE) for prior in range(LARGEST_PRIOR + 1)])


# These two round to float32, since the last bits of libm's results depend on the CPU.
def _chance(weight: float) -> float:
    return float(np.float32(1 / (1 + math.exp(min(weight, 700)))))


def _log(value: float) -> float:
    return float(np.float32(math.log(min(max(value, 1e-30), 1e38))))
