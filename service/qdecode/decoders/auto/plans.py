"""The settings of each stage, from the problem's structure and the effort asked for."""

from functools import partial
from typing import NamedTuple

import numpy as np

from qdecode.decoders.auto.graph import ReducedGraph
from qdecode.decoders.options import RelayOptions
from qdecode.kernels.bundles import pin
from qdecode.kernels.logarithms import log_ratios
from qdecode.kernels.relay.layout import FINE, NAT
from qdecode.kernels.relay.opening import Opening
from qdecode.kernels.relay.search import FULL_VOTE, Round

_NEVER = 2**40


class Plan(NamedTuple):
    opening: Opening
    rounds: list[Round]
    tally: int
    """The most solutions whose likelihoods are summed."""


def _gamma(gamma: float) -> int:
    return min(round(gamma * 2**15), 2**15 - 1)


def _damping(alpha: float) -> int:
    return min(round((1 - alpha) * 2**16), 2**15 - 1)


def opening(iterations: int, alpha: float, gamma: float, least_gap: float, *, wariness: float = 0) -> Opening:
    """An answer is trusted less the longer it took; the figures are a fit. `wariness` lowers gaps and threshold."""
    logs = np.empty(iterations + 1)
    log_ratios(1 / (1 + np.maximum(np.arange(iterations + 1), 0.5)), logs)  # ln of each count, alike on every CPU
    return pin(
        Opening(
            iterations, _gamma(gamma), _damping(alpha), 9.5 - wariness - 1.5 * logs, round((least_gap - wariness) * NAT)
        )
    )


def round_(
    width: int,
    budget: int,
    *,
    leg: int,
    gammas: tuple[float, float],
    alphas: tuple[float, float],
    jitter: float = 0,
    restart: int = 0,
    penalty: float = 0,
    votes: float = _NEVER,
    margin: float = 0,
    solutions: int = _NEVER,
    osd_from: int = _NEVER,
    osd_order: int = -1,
    first_leg: int = 0,
    first_gamma: float = 0,
    seed: int = 0,
) -> Round:
    """See `Round`; here γ, α, the jitter and the margin are plain numbers, and votes are converged legs."""
    low, high = gammas
    return pin(
        Round(
            width,
            budget,
            first_leg,
            _gamma(first_gamma),
            leg,
            centre=_gamma((low + high) / 2),
            spread=_gamma((high - low) / 2),
            jitter=round(2 * jitter * NAT),
            damping=_damping(alphas[1]),
            damping_spread=_damping(alphas[0]) - _damping(alphas[1]),
            restart=restart,
            penalty=round(penalty * NAT),
            votes=round(votes * FULL_VOTE),
            margin=round(margin * FINE),
            solutions=solutions,
            osd_from=osd_from,
            osd_order=osd_order,
            seed=seed,
        )
    )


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
    return Plan(opening(0, 1, 0, 0), [chain], tally=0)


def auto_plan(effort: str, graph: ReducedGraph) -> Plan:
    reduction = graph.reduction
    edges = len(reduction.structure.column_check)
    if reduction.thin:
        return _for_matching_like(effort, edges)
    if reduction.check_degree > 16:
        return _for_circuits(effort)
    return _for_sparse_codes(effort, reduction.column_degree, edges)


def _for_matching_like(effort: str, edges: int) -> Plan:
    """Solutions are easy to find and often tie, so the work goes into sampling many."""
    legs = partial(round_, leg=10, gammas=(-0.2, 0.5), alphas=(0.8, 1), restart=1, osd_order=0)
    if effort == "fast":
        return Plan(opening(8, 0.9, 0.15, 0), [legs(1, 30, jitter=0.5, votes=1)], tally=0)
    if effort == "balanced":
        # In a small problem a second look costs next to nothing.
        least_gap, margin, solutions = (6.5, 3, 18) if edges < 600 else (6, 1.5, 8)
        sampling = legs(4, 30, jitter=1, penalty=1.7, votes=4, margin=margin, solutions=solutions, osd_from=20)
        return Plan(opening(6, 0.9, 0.1, least_gap), [sampling], 32)
    sampling = legs(16, 60, jitter=1.5, penalty=1.2, votes=16, margin=5, solutions=64, osd_from=0)
    return Plan(opening(6, 0.9, 0.1, 8), [sampling], 128)


def _for_sparse_codes(effort: str, column_degree: float, edges: int) -> Plan:
    """Any solution is mostly right, and hard ones take long relays: the longer, the larger the code."""
    alpha = max(0.6, min(0.85, 1.075 - 0.075 * column_degree))
    legs = partial(round_, leg=20, alphas=(alpha - 0.1, alpha + 0.1), jitter=0.6, restart=1)
    # More memory converges sooner, but more often on a wrong class.
    careful, bold = partial(legs, gammas=(-0.2, 0.32), osd_order=0), partial(legs, gammas=(-0.12, 0.42), seed=1)
    is_small = edges < 1500
    depth = 20 * (max((edges - 500) // 36, 3) if is_small else min(edges // 17, 150))
    first = partial(opening, 16, alpha - 0.05, 0.04, wariness=2.5 if is_small else 0)
    if effort == "fast":
        return Plan(first(0), [bold(2, max(40, depth // 30), votes=1, osd_order=0)], tally=0)
    if effort == "balanced":
        challenge = careful(2, min(80, depth // 2), penalty=1.5, votes=2, margin=1, solutions=4)
        return Plan(
            first(6.2), [challenge, bold(8, depth, votes=1 if is_small else 2, solutions=1, osd_from=depth - 20)], 32
        )
    challenge = careful(8, 80, penalty=1.5, votes=6, margin=3, solutions=24)
    deep = bold(32, max(160, depth), votes=4, solutions=3, osd_from=depth - 40, osd_order=8)
    return Plan(first(8), [challenge, deep], 128)


def _for_circuits(effort: str) -> Plan:
    """Heavy checks and many short cycles need strong memory, and short legs."""
    legs = partial(round_, leg=12, gammas=(-0.18, 0.5), alphas=(0.85, 1), jitter=0.5, restart=1)
    if effort == "fast":
        return Plan(opening(12, 0.8, 0.3, 0), [legs(1, 50, votes=1, osd_order=0)], tally=0)
    if effort == "balanced":
        deep = legs(8, 96, votes=1, osd_order=0, seed=1)
        return Plan(
            opening(16, 0.85, 0.15, 8),
            [legs(1, 60, penalty=2.2, votes=2, margin=4, solutions=5, osd_order=0), deep],
            32,
        )
    deep = legs(32, 180, penalty=1, votes=3, margin=1, solutions=16, osd_from=180, seed=1)
    return Plan(
        opening(16, 0.85, 0.15, 9), [legs(4, 84, penalty=2, votes=5, margin=4, solutions=16, osd_order=0), deep], 128
    )
