"""Chooses a problem's row of `settings`, and fits it to the problem's size."""

import math

from qdecode.decoders.backends.auto import rules, settings
from qdecode.decoders.backends.auto.confidence import PlanTraits
from qdecode.decoders.backends.auto.graph import ReducedGraph
from qdecode.decoders.backends.auto.reduction.shape import blocks, elongation
from qdecode.decoders.backends.auto.rules import Level, Plan, SparsePlan
from qdecode.decoders.backends.auto.settings import Effort, Legs, MinSum, Settings
from qdecode.decoders.backends.auto.sparse_codes import sparse_code_plan
from qdecode.decoders.options import RelayOptions
from qdecode.kernels.min_sum.first_pass import FirstPass
from qdecode.kernels.relay import candidates

_HEAVY_CHECK = 16
"""Circuits have more columns on a mean check than this, and LDPC codes fewer."""
_SURFACE_CHECK, _SURFACE_COLUMN = 10, 2.6
"""Surface codes with a transversal gate in each round have lighter checks, down to this, and columns below this."""
_HEAVY_COLUMN = 3
"""Colour code circuits have fewer checks on a mean column than this, and bicycle circuits more."""
_TINY_EDGES, _HUGE_EDGES = 600, 80_000
"""About a distance-5 surface code memory of 3 rounds, and a [[144,12,12]] memory of 17."""
_EDGES_A_CHECK = 50_000
"""An iteration over so many takes as long as it saves the trellis for each unsatisfied check, on bicycle circuits."""
_LEAST_SPAN, _SMALL_SPAN, _LARGE_SPAN, _MOST_SPAN = 40, 55, 150, 200
"""The small one is about a distance-5 colour code's, and the large one between those of [[72,12]] and [[90,8]]."""
_SAFE_SPAN = 210
"""Past this, a first pass that satisfies the observed checks is wrong in about 1 shot of 100,000, as measured on
[[144,12,12]] memories. One small region then suffices to confirm it."""
_SPAN_A_NAT_OF_SAFETY, _SPAN_A_NAT_OF_LENIENCE, _MOST_NATS = 15, 16, 3

LAST_RESORT = rules.search_pass(width=1, budget=settings.SHORT_LEGS["leg"], votes=0, **settings.SHORT_LEGS)
"""After local legs: a leg and OSD over the whole of a shot that still has no solution."""


def relay_plan(options: RelayOptions, graph: ReducedGraph) -> Plan:
    chain = rules.search_pass(
        width=1,
        budget=options.max_iter,
        first_leg=options.pre_iter,
        first_gamma=options.gamma0,
        leg=options.set_max_iter,
        gammas=options.gamma_dist_interval,
        alphas=(options.alpha, options.alpha),
        solutions=options.stop_nconv,
        seed=options.seed,
    )
    none = rules.first_pass(iterations=0, alpha=1, gamma=0, fit=settings.BY_ITERATIONS, least_gap=0, keeps_lowest=False)
    return Plan(none, rules.ladder(), [chain], 0, candidates.NONE, rules.ladder(is_last=True), _traits("relay", graph))


def _traits(effort: str, graph: ReducedGraph) -> PlanTraits:
    # More rounds and more blocks bring more doubtful places, and none that is harder.
    reduction = graph.reduction
    heavy_check = _SURFACE_CHECK if reduction.column_degree < _SURFACE_COLUMN else _HEAVY_CHECK
    is_sparse_code = not reduction.is_graphlike and reduction.check_degree <= heavy_check
    count = blocks(reduction)
    length = count * (1 if is_sparse_code else elongation(reduction, count))
    span = math.sqrt((graph.columns + len(reduction.pairs)) / length)
    return PlanTraits(effort, span, length, is_sparse_code, graph.distance)


def auto_plan(effort: Effort, graph: ReducedGraph) -> Plan:
    reduction = graph.reduction
    edges = len(reduction.structure.column_check)
    traits = _traits(effort, graph)
    if traits.is_sparse_code:
        return sparse_code_plan(effort, reduction.column_degree, edges, traits)
    if reduction.is_graphlike:
        return _graphlike_plan(effort, traits, edges)
    return _circuit_plan(effort, traits, edges, is_heavy=reduction.column_degree > _HEAVY_COLUMN)


def _bounded(span: float) -> float:
    return min(max(span, _LEAST_SPAN), _MOST_SPAN)


def _graphlike_plan(effort: Effort, traits: PlanTraits, edges: int) -> Plan:
    row, span = settings.GRAPHLIKE[effort], _bounded(traits.span)
    if effort == "fast" and edges <= _TINY_EDGES:
        # Min-sum in lanes then takes half of what a matching does, and a leg less than the smallest region.
        return _fitted(row._replace(levels=()), effort, traits, span, edges)
    return _fitted(row, effort, traits, span, edges)._replace(matching=rules.matching(**settings.MATCHING[effort]))


def _circuit_plan(effort: Effort, traits: PlanTraits, edges: int, *, is_heavy: bool) -> Plan:
    row, span = (settings.HEAVY_CIRCUIT if is_heavy else settings.LIGHT_CIRCUIT)[effort], _bounded(traits.span)
    if effort == "fast":
        return _fitted(row, effort, traits, span, edges)
    # Where columns are light, the rivals of a larger code lie further off than its span grows.
    unit = span if is_heavy else span * math.sqrt(max(span / _SMALL_SPAN, 1))
    legs, is_default = _fitted_legs(row.legs, span, edges), effort == "balanced"
    lenience = is_default * min(max(traits.span - _SAFE_SPAN, 0) / _SPAN_A_NAT_OF_LENIENCE, _MOST_NATS)
    plan = _fitted(row._replace(legs=legs), effort, traits, unit, edges, lenience)
    if is_default and not is_heavy and span > 2 * _SMALL_SPAN:
        quiet = settings.QUIET_LIGHT_CIRCUIT._replace(legs=legs)
        plan = plan._replace(when_quiet=_fitted(quiet, effort, traits, unit, edges))
    if is_default and is_heavy and span <= _LARGE_SPAN:
        plan = _fitted(settings.SMALL_HEAVY_CIRCUIT._replace(legs=legs), effort, traits, unit, edges)._replace(
            when_quiet=plan
        )
    noisy = settings.NOISY_CIRCUIT[effort]._replace(min_sum=row.min_sum)
    return plan._replace(when_noisy=_fitted(noisy, effort, traits, span, edges))


def _fitted_legs(legs: Legs, span: float, edges: int) -> Legs:
    """A large code needs twice the votes, each with as many iterations. Legs over a huge one get half the lanes."""
    if edges > _HUGE_EDGES:
        return legs._replace(lanes=legs.lanes // 2)
    if span <= _LARGE_SPAN:
        return legs
    return legs._replace(votes=2 * legs.votes, iterations=legs.iterations // (legs.votes - 1) * (2 * legs.votes - 1))


def _fitted(row: Settings, effort: Effort, traits: PlanTraits, unit: float, edges: int, lenience: float = 0) -> Plan:
    """`unit` is what the sizes of its regions are counted in."""

    span = _bounded(traits.span)

    def sized(level: Level) -> Level:
        width = level.width * (round(span / level.widens_every) if level.widens_every else 1)
        return Level(level.size * unit, width, level.most_doubt)

    lanes, iterations, votes, penalty = row.legs
    glance, screening = row.glance and sized(row.glance), settings.SCREENING[effort]
    judge = _first_pass(screening, span, edges)
    return Plan(
        _first_pass(row.min_sum, span, edges),
        rules.ladder(map(sized, row.levels), glance=glance, lenience=lenience),
        [rules.search_pass(width=lanes, budget=iterations, votes=votes, penalty=penalty, **settings.SHORT_LEGS)],
        row.tally,
        row.reopens,
        rules.ladder([sized(row.last_level)], is_last=True),
        traits,
        sparse=SparsePlan(
            rules.screening(iterations=screening.iterations, waking=settings.SCREENING_WAKING, judge=judge),
            settings.LOCAL_LEGS[effort] if edges > _HUGE_EDGES else [],
        ),
    )


def _first_pass(row: MinSum, span: float, edges: int) -> FirstPass:
    # The same clusters are examined at any size, but one that passes is far less often wrong in a large code.
    safety = min(max(span - _SMALL_SPAN, 0) / _SPAN_A_NAT_OF_SAFETY, _MOST_NATS) if row.fit.cluster else 0
    return rules.first_pass(
        iterations=row.iterations,
        alpha=row.alpha,
        gamma=row.gamma,
        fit=row.fit._replace(base=row.fit.base + safety),
        least_gap=row.least_gap + safety,
        keeps_lowest=row.keeps_lowest,
        few_checks=edges // _EDGES_A_CHECK if row.stalls and edges > _HUGE_EDGES else 0,
    )
