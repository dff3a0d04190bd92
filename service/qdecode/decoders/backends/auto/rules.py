"""A rule is the settings of one stage, in the fixed-point form that its kernel takes. A plan has a rule for each."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from qdecode.decoders.backends.auto.confidence import PlanTraits
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import log_ratios
from qdecode.kernels.matching.layout import LENGTH_SCALE
from qdecode.kernels.matching.stage import Matching
from qdecode.kernels.min_sum.doubt import SURE, GapModel
from qdecode.kernels.min_sum.first_pass import FirstPass
from qdecode.kernels.reduced.layout import LLR_SCALE, WEIGHT_SCALE
from qdecode.kernels.relay.candidates import FULL_VOTE
from qdecode.kernels.relay.search import SearchPass
from qdecode.kernels.sparse.layout import Propagation
from qdecode.kernels.sparse.legs import LocalLegs
from qdecode.kernels.sparse.propagate import MOST_ITERATIONS
from qdecode.kernels.sparse.screen import Screening
from qdecode.kernels.trellis.layout import SCORE_SCALE
from qdecode.kernels.trellis.resolve import Ladder

_NEVER = 2**40
_LARGEST_CLUSTER = 256
_ITERATION_LOSS = 1.5
"""What the logarithm of the iterations takes off the gap; a fit to the first pass's failures."""
_PLAIN_ITERATIONS = 5
"""Tuned for the checks that a sparse pass leaves unsatisfied, on bicycle and colour circuits."""


class GapFit(NamedTuple):
    """The gap by which a first pass judges itself: `base`, less terms for its iterations and the other fields."""

    base: float
    weak_belief: float
    """For each unit by which the weakest belief in a column that flips an observable falls short of sure."""
    cluster: tuple[float, float, float] | None = None
    """For ln(1 + count) of the worst cluster's suspects, flipped columns and cancelled checks."""


class Level(NamedTuple):
    """One attempt of the trellis at a doubtful place."""

    size: float
    """Of its region: in spans in the settings, and else in mechanisms."""
    width: int
    """Of its beam."""
    most_doubt: float = 99
    """With more, the next level is tried. The default accepts any valid answer."""
    widens_every: float = 0
    """If not 0, the width is for each so much of the span."""


class SparsePlan(NamedTuple):
    screening: Screening
    """It goes before the first pass, where shots are not crowded."""
    legs: list[LocalLegs]
    """If there are any, they take the place of the search passes."""


class Plan(NamedTuple):
    first_pass: FirstPass
    ladder: Ladder
    """For the doubtful places that the first pass leaves."""
    search_passes: list[SearchPass]
    """For the shots that are still in doubt."""
    tally: int
    """The most solutions whose likelihoods are summed."""
    reopens: int
    last_ladder: Ladder
    """For those answers of the search passes that `reopens` names."""
    traits: PlanTraits
    when_noisy: "Plan | None" = None
    when_quiet: "Plan | None" = None
    """These take over near the threshold, and far below it."""
    matching: Matching | None = None
    """Takes the first pass's place where the problem, under its priors, is one of matching."""
    sparse: SparsePlan | None = None
    """Applies where the priors allow a sparse pass."""


def _gamma(gamma: float) -> int:
    return min(round(gamma * 2**15), 2**15 - 1)


def _damping(alpha: float) -> int:
    return min(round((1 - alpha) * 2**16), 2**15 - 1)


def _logs(count: int) -> Array:
    """ln of 0 to count − 1, with ½ for 0, alike on every CPU."""
    logs = np.empty(count)
    log_ratios(1 / (1 + np.maximum(np.arange(count), 0.5)), logs)
    return logs


def first_pass(
    iterations: int,
    *,
    alpha: float,
    gamma: float,
    fit: GapFit,
    least_gap: float,
    keeps_lowest: bool = True,
    few_checks: int = 0,
) -> FirstPass:
    gap_model = GapModel(
        gaps=fit.base - _ITERATION_LOSS * _logs(iterations + 1),
        belief_losses=fit.weak_belief * np.arange(SURE, -1, -1) / LLR_SCALE,
        cluster_losses=np.outer(_logs(_LARGEST_CLUSTER + 1)[1:], fit.cluster) if fit.cluster else np.empty((0, 3)),
        least_gap=round(least_gap * LLR_SCALE),
    )
    return pin(FirstPass(iterations, _gamma(gamma), _damping(alpha), pin(gap_model), int(keeps_lowest), few_checks))


def matching(*, least_gap: float, most_gap: float) -> Matching:
    return pin(Matching(round(least_gap * LENGTH_SCALE), round(most_gap * LENGTH_SCALE)))


def propagation(
    iterations: int, *, waking: float, gamma: float = 0.2, spread: float = 0, jitter: float = 0
) -> Propagation:
    """`waking` is in typical priors. With a `spread`, memory strengths vary once a few plain iterations have failed."""
    assert iterations <= MOST_ITERATIONS
    strengths = round(gamma * 256), round(spread * 256)
    return pin(Propagation(iterations, round(16 * waking), *strengths, _PLAIN_ITERATIONS, round(jitter * LLR_SCALE)))


def screening(iterations: int, *, waking: float, judge: FirstPass) -> Screening:
    return pin(Screening(propagation(iterations, waking=waking), judge))


def local_legs(
    leg: Propagation, *, legs: int, hops: int, only_unsatisfied: bool = False, rescues: bool = False
) -> LocalLegs:
    return pin(LocalLegs(leg, legs, hops, int(only_unsatisfied), int(rescues)))


def ladder(
    levels: Iterable[Level] = (),
    *,
    glance: Level | None = None,
    lenience: float = 0,
    is_last: bool = False,
) -> Ladder:
    glances = [glance] if glance else []
    rows = [(int(size), width, round(doubt * SCORE_SCALE)) for size, width, doubt, _ in (*glances, *levels)]
    table = np.array(rows, np.int64).reshape(-1, 3)
    return pin(Ladder(table, len(glances), round(lenience * SCORE_SCALE), int(is_last)))


def search_pass(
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
    only_unsolved: bool = False,
    most_wrong: int = _NEVER,
    osd_from: int = _NEVER,
    osd_order: int = -1,
    first_leg: int = 0,
    first_gamma: float = 0,
    seed: int = 0,
) -> SearchPass:
    """See `SearchPass`; here γ, α, the jitter and the margin are plain numbers, and votes are converged legs."""
    low, high = gammas
    return pin(
        SearchPass(
            width,
            budget,
            first_leg,
            _gamma(first_gamma),
            leg,
            centre=_gamma((low + high) / 2),
            spread=_gamma((high - low) / 2),
            jitter=round(2 * jitter * LLR_SCALE),
            damping=_damping(alphas[1]),
            damping_spread=_damping(alphas[0]) - _damping(alphas[1]),
            restart=restart,
            penalty=round(penalty * LLR_SCALE),
            votes=round(votes * FULL_VOTE),
            margin=round(margin * WEIGHT_SCALE),
            solutions=solutions,
            only_unsolved=int(only_unsolved),
            most_wrong=most_wrong,
            osd_from=osd_from,
            osd_order=osd_order,
            seed=seed,
        )
    )
