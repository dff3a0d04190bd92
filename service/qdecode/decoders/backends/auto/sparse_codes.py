"""The plan of `auto` for a sparse code under code-capacity noise. Tuned on `b1`, `a2` and `c2`.

A region would soon span the code, so the work goes into legs, and into a combination sweep after OSD. Any solution is
mostly right, and hard ones take long relays: the longer, the larger the code.
"""

from functools import partial

from qdecode.decoders.backends.auto import rules
from qdecode.decoders.backends.auto.confidence import PlanTraits
from qdecode.decoders.backends.auto.rules import Plan
from qdecode.decoders.backends.auto.settings import BY_ITERATIONS, Effort
from qdecode.kernels.relay import candidates
from qdecode.kernels.relay.search import SearchPass

_LEAST_GAP = {"fast": 0, "balanced": 6.2, "accurate": 8}
_TALLY = {"fast": 0, "balanced": 32, "accurate": 128}
_SMALL_EDGES = 1500
_SMALL_WARINESS = 2.5
"""A short distance makes any answer less sure, by so many nats."""
_LEG = 20


def sparse_code_plan(effort: Effort, column_degree: float, edges: int, traits: PlanTraits) -> Plan:
    # Heavier columns add up more messages, so each must count for less.
    alpha = max(0.6, min(0.85, 1.075 - 0.075 * column_degree))
    wariness = _SMALL_WARINESS if edges < _SMALL_EDGES else 0
    first_pass = rules.first_pass(
        iterations=16,
        alpha=alpha - 0.05,
        gamma=0.04,
        fit=BY_ITERATIONS._replace(base=BY_ITERATIONS.base - wariness),
        least_gap=_LEAST_GAP[effort] - wariness,
        keeps_lowest=False,
    )
    passes = _search_passes(effort, alpha, edges)
    return Plan(first_pass, rules.ladder(), passes, _TALLY[effort], candidates.NONE, rules.ladder(is_last=True), traits)


def _search_passes(effort: Effort, alpha: float, edges: int) -> list[SearchPass]:
    legs = partial(rules.search_pass, leg=_LEG, alphas=(alpha - 0.1, alpha + 0.1), jitter=0.6, restart=1)
    # More memory converges sooner, but more often on a wrong class.
    careful = partial(legs, gammas=(-0.2, 0.32), osd_order=0, penalty=1.5)
    bold = partial(legs, gammas=(-0.12, 0.42), seed=1, osd_order=1)
    # In a large code a leg that is far from a solution has nothing to offer, and a late solution is often wrong.
    patient = partial(bold, leg=28, jitter=0.4, restart=0, only_unsolved=True, most_wrong=4)
    is_small = edges < _SMALL_EDGES
    depth = _LEG * (max((edges - 500) // 36, 3) if is_small else min(edges // 17, 150))
    if effort == "fast":
        return [bold(width=2, budget=max(2 * _LEG, depth // 30), votes=1, osd_order=0)]
    if effort == "balanced":
        challenge = careful(width=2, budget=min(4 * _LEG, depth // 2), votes=2, margin=1, solutions=4)
        deep = bold(width=8, budget=depth, votes=1, solutions=1, osd_from=depth - _LEG)
        longer = patient(width=8, budget=3 * depth // 2, votes=3, solutions=12)
    else:
        challenge = careful(width=8, budget=4 * _LEG, votes=6, margin=3, solutions=24)
        deep = bold(width=32, budget=max(8 * _LEG, depth), votes=4, solutions=3, osd_from=depth - 2 * _LEG, osd_order=8)
        longer = patient(width=32, budget=2 * depth, votes=6, solutions=24, osd_order=8)
    return [challenge, deep if is_small else longer]
