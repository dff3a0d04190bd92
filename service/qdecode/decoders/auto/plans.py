"""The settings of each stage, from the problem's structure and the effort asked for.

The numbers were tuned for failures against time, on other seeds than the benchmarks report.
"""

import math
from functools import partial
from typing import NamedTuple

from qdecode.decoders.auto.graph import ReducedGraph
from qdecode.decoders.auto.settings import (
    GapFit,
    Level,
    ladder,
    local_legs,
    matching,
    opening,
    propagation,
    round_,
    screening,
)
from qdecode.decoders.auto.shape import elongation
from qdecode.decoders.options import RelayOptions
from qdecode.kernels.matching.stage import Matching
from qdecode.kernels.relay import count
from qdecode.kernels.relay.opening import Opening
from qdecode.kernels.relay.search import Round
from qdecode.kernels.sparse.legs import LocalLegs
from qdecode.kernels.sparse.screen import Screening
from qdecode.kernels.trellis.resolve import Ladder

_BY_CLUSTERS = GapFit(base=13, weak_belief=0.25, cluster=(0.8, 2, 0.8))
"""A logistic fit to the first pass's avoidable failures on colour, surface and bicycle circuits."""
_BY_EFFORT = GapFit(base=9.5, weak_belief=0.6)
"""For sparse codes, whose first pass is seldom wrong once it converges, and for `fast`."""
_HEAVY_CHECK = 16
"""Circuits have more columns on a mean check than this, and LDPC codes fewer."""
_HEAVY_COLUMN = 3
"""Colour code circuits have fewer checks on a mean column than this, and bicycle circuits more."""
_NOISY = 0.16
"""The faults on a mean check. Bicycle circuits have this many at p = 0.004, and long searches then stop being rare."""
_QUIET = 0.075
"""Between those of SI1000 colour codes at p = 0.001 and 0.002."""
_TINY_EDGES, _HUGE_EDGES = 600, 80_000
"""About a distance-5 surface code memory of 3 rounds, and a [[144,12,12]] memory of 17."""
_EDGES_A_CHECK = 50_000
"""An iteration over so many takes as long as it saves the trellis for each unsatisfied check, on bicycle circuits."""
_LEAST_SPAN, _SMALL_SPAN, _LARGE_SPAN, _MOST_SPAN = 40, 55, 150, 200
"""A span is the square root of the number of mechanisms, from the least to the most. Regions are measured in it."""
_SAFE_SPAN = 210
"""Past this, a first pass that satisfies the observed checks is wrong in about 1 shot of 100,000, as measured on
[[144,12,12]] memories. One small region then suffices to confirm it."""

_CIRCUIT_LADDERS = {
    ("balanced", False): (4.0, [Level(1, 32, 1.1), Level(4, 128, 2.4), Level(14, 576, 4), Level(18, 1024)]),
    ("balanced", True): (3.5, [Level(1.6, 32, 2), Level(6, 112, 3.25), Level(18, 448, 4.5), Level(24, 1024)]),
    ("accurate", False): (8.0, [Level(1.8, 64, -1), Level(7, 256, 0.5), Level(20, 1024, 3), Level(28, 4096)]),
    ("accurate", True): (5.5, [Level(3.5, 64, 0.5), Level(12, 256, 1.75), Level(30, 1024, 3), Level(40, 4096)]),
}
"""By effort and by whether columns are heavy: the least gap of a first pass, and the levels in spans. The last level
comes after the legs."""

_MATCHING = {
    "fast": partial(matching, least_gap=0, most_gap=8),
    "balanced": partial(matching, least_gap=4, most_gap=12),
    "accurate": partial(matching, least_gap=9, most_gap=18),
}
"""A matching's gap is nearly a true one, so the trellis sees only the few shots whose class is in doubt."""


class SparsePlan(NamedTuple):
    screening: Screening
    """It goes before the opening, where shots are not crowded."""
    legs: list[LocalLegs]
    """If there are any, they and LAST_RESORT take the place of the rounds."""


class Plan(NamedTuple):
    opening: Opening
    ladder: Ladder
    """For the doubtful places that the opening leaves."""
    rounds: list[Round]
    """For the shots that are still in doubt."""
    tally: int
    """The most solutions whose likelihoods are summed."""
    reopens: int
    last_ladder: Ladder
    """For those answers of the rounds that `reopens` names."""
    when_noisy: "Plan | None" = None
    """Near the threshold most shots stay in doubt whatever is spent on them, so this takes over after the opening."""
    when_quiet: "Plan | None" = None
    """Far below it a large code fails so seldom that less doubt can be borne, and few shots have any."""
    matching: Matching | None = None
    """Takes the opening's place where the problem, under its priors, is one of matching."""
    sparse: SparsePlan | None = None
    """Applies where the priors allow a sparse pass."""

    def at(self, detection_rate: float) -> "Plan":
        other = self.when_noisy if detection_rate > _NOISY else self.when_quiet if detection_rate < _QUIET else None
        return other or self


def relay_plan(options: RelayOptions, graph: ReducedGraph) -> Plan:
    chain = round_(
        1,
        options.max_iter,
        first_leg=options.pre_iter,
        first_gamma=options.gamma0,
        leg=options.set_max_iter,
        gammas=options.gamma_dist_interval,
        alphas=(options.alpha, options.alpha),
        solutions=options.stop_nconv,
        seed=options.seed,
    )
    nothing = opening(0, alpha=1, gamma=0, fit=_BY_EFFORT, least_gap=0, keeps_lowest=False)
    return Plan(nothing, ladder(), [chain], 0, count.NONE, ladder(is_last=True))


def auto_plan(effort: str, graph: ReducedGraph) -> Plan:
    reduction = graph.reduction
    edges = len(reduction.structure.column_check)
    if not reduction.thin and reduction.check_degree <= _HEAVY_CHECK:
        return _for_sparse_codes(effort, reduction.column_degree, edges)
    # More rounds bring more doubtful places, and none that is harder.
    lengths = elongation(reduction.structure, reduction.thin)
    true_span = math.sqrt((graph.columns + len(reduction.pairs)) / lengths)
    span = min(max(true_span, _LEAST_SPAN), _MOST_SPAN)
    sparse = _sparse(effort, span, is_huge=edges > _HUGE_EDGES)
    if reduction.thin:
        # In a tiny problem min-sum in lanes takes half of what a matching does.
        matched = None if effort == "fast" and edges <= _TINY_EDGES else _MATCHING[effort]()
        return _for_matching_like(effort, span, edges)._replace(matching=matched, sparse=sparse)
    lenience = min(max(true_span - _SAFE_SPAN, 0) / 16, 3) if effort == "balanced" else 0
    return _for_circuits(effort, span, lenience, reduction.column_degree, edges, sparse)


_LOCAL_LEG = propagation(100, waking=2, gamma=0.35, spread=0.7, jitter=0.7)
"""Tuned for the stubborn places that it solves in a millisecond, on a [[144,12,12]] memory at p = 0.003."""


def _sparse(effort: str, span: float, is_huge: bool) -> SparsePlan:
    judge = _judged_by_clusters(5, span, least_gap={"fast": 2, "balanced": 5, "accurate": 9}[effort])
    challenges = [] if effort == "fast" else [local_legs(16 if effort == "balanced" else 48, _LOCAL_LEG, hops=2)]
    legs = [*challenges, local_legs(64, _LOCAL_LEG, hops=1, only_unsatisfied=True)]
    return SparsePlan(screening(5, waking=1.2, judge=judge), legs if is_huge else [])


RESCUE = [
    local_legs(1, propagation(128, waking=1.2, gamma=0.25, spread=0.6), hops=0, only_unsatisfied=True, rescues=True),
    local_legs(32, _LOCAL_LEG, hops=1, only_unsatisfied=True, rescues=True),
    local_legs(8, propagation(24, waking=1.3, spread=0.5, jitter=1), hops=0, rescues=True),
]
"""For the time that is kept back from a deadline. An answer that satisfies every check is seldom wrong, and one that
does not often is, so every shot gets a solution before any gets a better one. Local legs find one in a third of the
trellis's time."""

_short_legs = partial(round_, leg=12, gammas=(-0.18, 0.5), alphas=(0.85, 1), jitter=0.5, restart=1, osd_order=0)
"""Heavy checks and many short cycles need strong memory, and short legs."""
LAST_RESORT = _short_legs(1, 12, votes=0)
"""After local legs: a leg and OSD over the whole of a shot that still has no solution."""


def _judged_by_clusters(iterations: int, span: float, least_gap: float, few_checks: int = 0) -> Opening:
    """The same clusters are examined at any size, but one that passes is far less often wrong in a large code."""
    safety = min(max(span - _SMALL_SPAN, 0) / 15, 3)
    fit = _BY_CLUSTERS._replace(base=_BY_CLUSTERS.base + safety)
    return opening(iterations, alpha=0.85, gamma=0.15, fit=fit, least_gap=least_gap + safety, few_checks=few_checks)


def _last(level: Level) -> Ladder:
    return ladder([level], is_last=True, credit=1)


def _for_matching_like(effort: str, span: float, edges: int) -> Plan:
    """Solutions are easy to find and often tie. A narrow beam holds them, and legs add nothing but a valid answer."""
    legs = [_short_legs(1, 30, votes=1)]
    if effort == "fast":
        # In a tiny problem a leg costs less than the smallest region.
        levels = [Level(span / 2, 16, 6), Level(3 * span, 16)] if edges > _TINY_EDGES else []
        first = opening(8, alpha=0.9, gamma=0.15, fit=_BY_EFFORT, least_gap=0, keeps_lowest=False)
        return Plan(first, ladder(levels, credit=0), legs, 0, count.FROM_OSD, _last(Level(span / 3, 8)))
    if effort == "balanced":
        least_gap, levels = 4.5, [Level(1.3 * span, 32, 0.5), Level(6 * span, 64, 2), Level(20 * span, 128)]
    else:
        least_gap, levels = 8, [Level(3 * span, 64, -1.5), Level(12 * span, 256, 0), Level(60 * span, 1024)]
    first = _judged_by_clusters(8, span, least_gap)
    return Plan(first, ladder(levels), legs, 0, count.FROM_OSD, _last(levels[-1]))


def _for_circuits(
    effort: str, span: float, lenience: float, column_degree: float, edges: int, sparse: SparsePlan
) -> Plan:
    """Where a beam keeps losing the answer, legs often find it; the trellis then weighs what they found."""
    # Heavier columns take longer to converge, and have more rivals near them.
    is_heavy = column_degree > _HEAVY_COLUMN
    iterations, is_huge = 12 if is_heavy else 8, edges > _HUGE_EDGES
    few_checks = edges // _EDGES_A_CHECK if is_huge else 0
    if effort == "fast":
        first = opening(iterations, alpha=0.85, gamma=0.15, fit=_BY_EFFORT, least_gap=0, few_checks=few_checks)
        levels = [Level(0.55 * span, 16, 3), Level(3.5 * span, 16 * round(span / 45))]
        legs = [_short_legs(1, 48, votes=1)]
        return Plan(first, ladder(levels, credit=0), legs, 0, count.FROM_OSD, _last(levels[-1]), sparse=sparse)
    least_gap, in_spans = _CIRCUIT_LADDERS[effort, is_heavy]
    # Where columns are light, the rivals of a larger code lie further off than its span grows.
    unit = span if is_heavy else span * math.sqrt(max(span / _SMALL_SPAN, 1))
    *levels, widest = (level._replace(mechanisms=level.mechanisms * unit) for level in in_spans)
    # Legs sweep the whole problem, so in a huge one they cost more than they are worth.
    votes = (2 if effort == "balanced" else 4) * (2 if span > _LARGE_SPAN and not is_huge else 1)
    legs = [_short_legs(16 if is_huge else 32, 100 * (votes - 1), votes=votes, penalty=1)]
    first = _judged_by_clusters(iterations, span, least_gap, few_checks if effort == "balanced" else 0)
    # A place that no observable sees needs a light solution, and not a class. With heavy columns that gained nothing.
    glance = Level(0.3 * unit, 16, 1.5) if effort == "balanced" and not is_heavy else None
    plan = Plan(
        first, ladder(levels, glance=glance, lenience=lenience), legs, 32, count.NEWS, _last(widest), sparse=sparse
    )
    quiet = None
    if effort == "balanced" and not is_heavy and span > 2 * _SMALL_SPAN:
        wary = [Level(1.8 * unit, 64, -0.5), Level(7 * unit, 256, 1), Level(18 * unit, 1024, 3)]
        quiet = plan._replace(ladder=ladder(wary, glance=Level(0.45 * unit, 16, 1.5)))
    return plan._replace(when_noisy=_near_threshold(effort, span, first)._replace(sparse=sparse), when_quiet=quiet)


def _near_threshold(effort: str, span: float, first: Opening) -> Plan:
    if effort == "balanced":
        levels, legs = [Level(1.6 * span, 32, 3.5), Level(6 * span, 64, 5)], _short_legs(8, 96, votes=1)
    else:
        levels, legs = [Level(1.6 * span, 32, 2.5), Level(8 * span, 128, 4)], _short_legs(16, 132, votes=3, penalty=1)
    return Plan(first, ladder(levels), [legs], 32, count.FROM_OSD, _last(Level(levels[-1].mechanisms, 128)))


def _for_sparse_codes(effort: str, column_degree: float, edges: int) -> Plan:
    """A region soon spans the code, so the work goes into legs, and into a combination sweep after OSD.

    Any solution is mostly right, and hard ones take long relays: the longer, the larger the code.
    """
    alpha = max(0.6, min(0.85, 1.075 - 0.075 * column_degree))
    legs = partial(round_, leg=20, alphas=(alpha - 0.1, alpha + 0.1), jitter=0.6, restart=1)
    # More memory converges sooner, but more often on a wrong class.
    careful = partial(legs, gammas=(-0.2, 0.32), osd_order=0)
    bold = partial(legs, gammas=(-0.12, 0.42), seed=1, osd_order=1)
    # In a large code a leg that is far from a solution has nothing to offer, and a late solution is often wrong.
    patient = partial(bold, leg=28, jitter=0.4, restart=0, only_unsolved=True, most_wrong=4)
    is_small = edges < 1500
    depth = 20 * (max((edges - 500) // 36, 3) if is_small else min(edges // 17, 150))
    if effort == "fast":
        least_gap, tally, rounds = 0.0, 0, [bold(2, max(40, depth // 30), votes=1, osd_order=0)]
    elif effort == "balanced":
        challenge = careful(2, min(80, depth // 2), penalty=1.5, votes=2, margin=1, solutions=4)
        deep = bold(8, depth, votes=1, solutions=1, osd_from=depth - 20)
        longer = patient(8, 3 * depth // 2, votes=3, solutions=12)
        least_gap, tally, rounds = 6.2, 32, [challenge, deep if is_small else longer]
    else:
        challenge = careful(8, 80, penalty=1.5, votes=6, margin=3, solutions=24)
        deep = bold(32, max(160, depth), votes=4, solutions=3, osd_from=depth - 40, osd_order=8)
        longer = patient(32, 2 * depth, votes=6, solutions=24, osd_order=8)
        least_gap, tally, rounds = 8, 128, [challenge, deep if is_small else longer]
    wariness = 2.5 if is_small else 0  # a short distance makes any answer less sure
    fit = _BY_EFFORT._replace(base=_BY_EFFORT.base - wariness)
    first = opening(16, alpha=alpha - 0.05, gamma=0.04, fit=fit, least_gap=least_gap - wariness, keeps_lowest=False)
    return Plan(first, ladder(), rounds, tally, count.NONE, ladder(is_last=True))
