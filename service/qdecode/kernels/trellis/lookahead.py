"""How likely the mechanisms still to come are to put each open check right.

It is belief propagation on the region, in the order of the sweep and back. The estimate only decides what is
pruned; the probabilities that the sweep sums do not depend on it.
"""

from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import rough_exp, rough_power
from qdecode.kernels.trellis.layout import CHECKS, MECHANISMS, SCORE_SCALE, TYPICAL, Lookahead, Order, Region

# These four were tuned for the probability that a beam of 64 keeps, on hard shots of colour and bicycle circuits.
_ROUND_TRIPS = 2
_INDEPENDENCE = 0.64
"""At 1 this is plain belief propagation, which short cycles make too sure. At 0 checks share a mechanism's odds."""
_DAMPING = 0.3
_FLIPPED_CHECK = 4 * SCORE_SCALE
"""A check is taken to flip by itself at this much over a typical weight, so that no parity is ruled out early."""

_MOST_SURE = 30 * SCORE_SCALE
"""Past this, a bias rounds to 1."""
_TINY = 1e-150


@step
def estimate(region: Region, order: Order, lookahead: Lookahead, deadline: Array) -> None:
    """Leaves `past` and `future`, unless time runs out."""
    for place in range(region.size[MECHANISMS]):
        start, stop = order.start[place], order.start[place + 1]
        lookahead.odds[place] = odds = rough_exp(-region.weight[order.mechanism[place]] / SCORE_SCALE)
        share = rough_power(odds, _power(stop - start))
        for edge in range(start, stop):
            lookahead.own[edge] = (1 - share) / (1 + share)
    sure = 1 - 2 * rough_exp(-min(region.size[TYPICAL] + _FLIPPED_CHECK, _MOST_SURE) / SCORE_SCALE)
    for turn in range(2 * _ROUND_TRIPS):
        if expired(deadline):
            return
        backward = turn % 2 == 1
        for check in range(region.size[CHECKS]):
            lookahead.running[check] = (-sure if region.fired[check] else sure) if backward else 1.0
        if turn == 0:
            _first_turn(region, order, lookahead)
        else:
            _turn(region, order, lookahead, backward, _DAMPING if turn > 1 else 0.0)


@inline
def _power(degree: int) -> float:
    return _INDEPENDENCE + (1 - _INDEPENDENCE) / degree


@inline
def _first_turn(region: Region, order: Order, lookahead: Lookahead) -> None:
    for edge in range(order.start[region.size[MECHANISMS]]):
        check = order.edge_check[edge]
        lookahead.past[edge] = lookahead.running[check]
        lookahead.running[check] *= lookahead.own[edge]


@step
def _turn(region: Region, order: Order, lookahead: Lookahead, backward: bool, damping: float) -> None:
    """A check tells a mechanism the bias m = past · future. With β = (odds · ∏ (1 − m)/(1 + m))^power,
    the mechanism tells it ((1 − m) − β(1 + m)) / ((1 − m) + β(1 + m)).
    """
    behind, ahead = (lookahead.future, lookahead.past) if backward else (lookahead.past, lookahead.future)
    mechanisms, running, own = region.size[MECHANISMS], lookahead.running, lookahead.own
    for count in range(mechanisms):
        place: int = unsigned(mechanisms - 1 - count if backward else count)
        start, stop = order.start[place], order.start[unsigned(place + 1)]
        flipped, unflipped = lookahead.odds[place], 1.0
        for edge in range(start, stop):
            behind[edge] = running[order.edge_check[edge]]
            message = behind[edge] * ahead[edge]
            flipped, unflipped = flipped * (1 - message), unflipped * (1 + message)
        belief = rough_power((flipped + _TINY) / (unflipped + _TINY), _power(stop - start))
        for edge in range(start, stop):
            message = behind[edge] * ahead[edge]
            even, odd = 1 - message, belief * (1 + message)
            own[edge] = bias = damping * own[edge] + (1 - damping) * (even - odd) / (even + odd)
            running[order.edge_check[edge]] = behind[edge] * bias
