"""The settings of `auto`'s stages, by kind of problem and by effort. `plans` fits them to a problem's size.

They were tuned for failures against time, on other seeds than the benchmarks report. Gaps and doubts are in nats.
A region's size is in spans: a span is the square root of the number of error mechanisms in d rounds.
"""

from typing import Any, Literal, NamedTuple

from qdecode.decoders.backends.auto.rules import GapFit, Level, local_legs, propagation
from qdecode.kernels.relay import candidates

Effort = Literal["fast", "balanced", "accurate"]

BY_CLUSTERS = GapFit(base=13, weak_belief=0.25, cluster=(0.8, 2, 0.8))
"""A logistic fit to the first pass's avoidable failures on colour, surface and bicycle circuits."""
BY_ITERATIONS = GapFit(base=9.5, weak_belief=0.6)
"""For sparse codes, whose first pass is seldom wrong once it converges, and for `fast`."""


class MinSum(NamedTuple):
    """The `ms` stage."""

    iterations: int
    least_gap: float
    """An answer with a smaller gap goes on to the next stage."""
    fit: GapFit = BY_CLUSTERS
    alpha: float = 0.85
    """Scales a check's messages."""
    gamma: float = 0.15
    """The share of a belief that is mixed into the next iteration's prior."""
    keeps_lowest: bool = True
    stalls: bool = False
    """Whether, in a huge problem, it leaves its last few checks to the trellis."""


class Legs(NamedTuple):
    """The `relay` stage of a circuit."""

    lanes: int
    iterations: int
    votes: int = 1
    penalty: float = 0
    """What a leg adds to the priors of the best solution's columns, to find a rival."""


class Settings(NamedTuple):
    min_sum: MinSum
    levels: tuple[Level, ...]
    """The `trellis` stage: its attempts at a doubtful place, in order."""
    legs: Legs
    last_level: Level
    """For those answers of the legs that `reopens` names."""
    reopens: int = candidates.FROM_OSD
    tally: int = 0
    """The most solutions whose likelihoods are summed."""
    glance: Level | None = None
    """Tried first at a place that no observable sees, which needs a light solution and not a class."""


GRAPHLIKE: dict[Effort, Settings] = {
    "fast": Settings(
        MinSum(iterations=8, least_gap=0, fit=BY_ITERATIONS, alpha=0.9, keeps_lowest=False),
        levels=(Level(size=0.5, width=16, most_doubt=6), Level(size=3, width=16)),
        legs=Legs(lanes=1, iterations=30),
        last_level=Level(size=1 / 3, width=8),
    ),
    "balanced": Settings(
        MinSum(iterations=8, least_gap=4.5),
        levels=(
            Level(size=1.3, width=32, most_doubt=0.5),
            Level(size=6, width=64, most_doubt=2),
            Level(size=20, width=128),
        ),
        legs=Legs(lanes=1, iterations=30),
        last_level=Level(size=20, width=128),
    ),
    "accurate": Settings(
        MinSum(iterations=8, least_gap=8),
        levels=(
            Level(size=3, width=64, most_doubt=-1.5),
            Level(size=12, width=256, most_doubt=0),
            Level(size=60, width=1024),
        ),
        legs=Legs(lanes=1, iterations=30),
        last_level=Level(size=60, width=1024),
    ),
}
"""Tuned on SI1000 surface codes. Solutions are easy to find and often tie, so a narrow beam holds them, and legs add
nothing but a valid answer."""

LIGHT_CIRCUIT: dict[Effort, Settings] = {
    "fast": Settings(
        MinSum(iterations=8, least_gap=0, fit=BY_ITERATIONS, stalls=True),
        levels=(Level(size=0.55, width=16, most_doubt=3), Level(size=3.5, width=16, widens_every=45)),
        legs=Legs(lanes=1, iterations=48),
        last_level=Level(size=3.5, width=16, widens_every=45),
    ),
    "balanced": Settings(
        MinSum(iterations=8, least_gap=4, stalls=True),
        glance=Level(size=0.3, width=16, most_doubt=1.5),
        levels=(
            Level(size=1, width=32, most_doubt=1.1),
            Level(size=4, width=128, most_doubt=2.4),
            Level(size=14, width=576, most_doubt=4),
        ),
        legs=Legs(lanes=32, iterations=100, votes=2, penalty=1),
        last_level=Level(size=18, width=1024),
        reopens=candidates.CHANGED,
        tally=32,
    ),
    "accurate": Settings(
        MinSum(iterations=8, least_gap=8),
        levels=(
            Level(size=1.8, width=64, most_doubt=-1),
            Level(size=7, width=256, most_doubt=0.5),
            Level(size=20, width=1024, most_doubt=3),
        ),
        legs=Legs(lanes=32, iterations=300, votes=4, penalty=1),
        last_level=Level(size=28, width=4096),
        reopens=candidates.CHANGED,
        tally=32,
    ),
}
"""Tuned on SI1000 colour codes. Where a beam keeps losing the answer, legs often find it."""

HEAVY_CIRCUIT: dict[Effort, Settings] = {
    "fast": LIGHT_CIRCUIT["fast"]._replace(min_sum=MinSum(iterations=12, least_gap=0, fit=BY_ITERATIONS, stalls=True)),
    "balanced": LIGHT_CIRCUIT["balanced"]._replace(
        min_sum=MinSum(iterations=12, least_gap=3.5, stalls=True),
        glance=None,
        levels=(
            Level(size=1.6, width=32, most_doubt=2),
            Level(size=6, width=112, most_doubt=3.25),
            Level(size=18, width=448, most_doubt=4.5),
        ),
        last_level=Level(size=24, width=1024),
    ),
    "accurate": LIGHT_CIRCUIT["accurate"]._replace(
        min_sum=MinSum(iterations=12, least_gap=5.5),
        levels=(
            Level(size=3.5, width=64, most_doubt=0.5),
            Level(size=12, width=256, most_doubt=1.75),
            Level(size=30, width=1024, most_doubt=3),
        ),
        last_level=Level(size=40, width=4096),
    ),
}
"""Tuned on bicycle circuits. Heavier columns take longer to converge, and have more rivals near them."""

SMALL_HEAVY_CIRCUIT = HEAVY_CIRCUIT["balanced"]._replace(
    min_sum=MinSum(iterations=12, least_gap=5.5, stalls=True),
    levels=(
        Level(size=5.5, width=96, most_doubt=1.5),
        Level(size=10, width=160, most_doubt=3.25),
        Level(size=18, width=448, most_doubt=4.5),
    ),
)
"""Tuned on IBM's [[72,12,6]] circuit at p = 0.003, for the failures that discarding a tenth of the shots leaves. At so
short a distance a rival can pass through a cluster that looks harmless, and only a larger region finds it."""

QUIET_LIGHT_CIRCUIT = LIGHT_CIRCUIT["balanced"]._replace(
    glance=Level(size=0.45, width=16, most_doubt=1.5),
    levels=(
        Level(size=1.8, width=64, most_doubt=-0.5),
        Level(size=7, width=256, most_doubt=1),
        Level(size=18, width=1024, most_doubt=3),
    ),
)
"""Tuned on SI1000 colour codes of distance 9 and 11 at p = 0.001. They fail so seldom that less doubt can be borne."""

NOISY_CIRCUIT: dict[Effort, Settings] = {
    "balanced": Settings(
        HEAVY_CIRCUIT["balanced"].min_sum,
        levels=(Level(size=1.6, width=32, most_doubt=3.5), Level(size=6, width=64, most_doubt=5)),
        legs=Legs(lanes=8, iterations=96),
        last_level=Level(size=6, width=128),
        tally=32,
    ),
    "accurate": Settings(
        HEAVY_CIRCUIT["accurate"].min_sum,
        levels=(Level(size=1.6, width=32, most_doubt=2.5), Level(size=8, width=128, most_doubt=4)),
        legs=Legs(lanes=16, iterations=132, votes=3, penalty=1),
        last_level=Level(size=8, width=128),
        tally=32,
    ),
}
"""Near the threshold most shots stay in doubt whatever is spent on them. A circuit keeps its own first pass."""

SHORT_LEGS: dict[str, Any] = dict(leg=12, gammas=(-0.18, 0.5), alphas=(0.85, 1), jitter=0.5, restart=1, osd_order=0)
"""Every leg of a circuit. Heavy checks and many short cycles need strong memory, and short legs."""

MATCHING: dict[Effort, dict[str, float]] = {
    "fast": dict(least_gap=0, most_gap=8),
    "balanced": dict(least_gap=4, most_gap=12),
    "accurate": dict(least_gap=9, most_gap=18),
}
"""A matching's gap is nearly a true one, so the trellis sees only the few shots whose class is in doubt."""

SCREENING: dict[Effort, MinSum] = {
    "fast": MinSum(iterations=5, least_gap=2),
    "balanced": MinSum(iterations=5, least_gap=5),
    "accurate": MinSum(iterations=5, least_gap=9),
}
SCREENING_WAKING = 1.2

_LOCAL_LEG = propagation(iterations=100, waking=2, gamma=0.35, spread=0.7, jitter=0.7)
"""Tuned for the stubborn places that it solves in a millisecond, on a [[144,12,12]] memory at p = 0.003."""
_UNTIL_SOLVED = local_legs(_LOCAL_LEG, legs=64, hops=1, only_unsatisfied=True)
LOCAL_LEGS = {
    "fast": [_UNTIL_SOLVED],
    "balanced": [local_legs(_LOCAL_LEG, legs=16, hops=2), _UNTIL_SOLVED],
    "accurate": [local_legs(_LOCAL_LEG, legs=48, hops=2), _UNTIL_SOLVED],
}
"""The `relay` stage of a huge circuit, where legs over the whole problem cost more than they are worth."""

_WHOLE_SHOT = propagation(iterations=128, waking=1.2, gamma=0.25, spread=0.6)
_LIGHTER = propagation(iterations=24, waking=1.3, spread=0.5, jitter=1)
RESCUE = [
    local_legs(_WHOLE_SHOT, legs=1, hops=0, only_unsatisfied=True, rescues=True),
    local_legs(_LOCAL_LEG, legs=32, hops=1, only_unsatisfied=True, rescues=True),
    local_legs(_LIGHTER, legs=8, hops=0, rescues=True),
]
"""For the time that is kept back from a deadline. An answer that satisfies every check is seldom wrong, and one that
does not often is, so every shot gets a solution before any gets a better one. Local legs find one sooner than the
trellis or OSD does."""
