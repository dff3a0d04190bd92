"""Orders a region's mechanisms so that checks close soon after they open, which keeps the beam narrow."""

import numpy as np

from qdecode.kernels import bitsets
from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import float_bits, unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import LLR_SCALE
from qdecode.kernels.trellis.layout import CHECK_BITS, CHECKS, MECHANISMS, Order, Region

_CLOSED = 2**31 - 1
_UNOPENED = _CLOSED - (2 << CHECK_BITS) + 1
_HALF_DOUBT = 6 * LLR_SCALE
"""The suspicion at which a mechanism counts half. Flatter and steeper shapes lost more on colour and bicycle codes."""
_FULL_DOUBT = 256


@step
def arrange(region: Region, order: Order, deadline: Array) -> None:
    """Always closes the check that has the least of its doubt still ahead. It is unfinished if time ran out."""
    checks = region.size[CHECKS]
    _list_by_check(region, order)
    vectors, place = (checks + 15) // 16, 0
    bitsets.fill(order.priority[checks : 16 * vectors], _CLOSED)
    order.start[0] = 0
    for closed in range(checks):
        if closed % 32 == 31 and expired(deadline):
            return
        least = lanes.load(order.priority, 0)
        for vector in range(1, vectors):
            least = lanes.min(least, lanes.load(order.priority, vector))
        check = lanes.least(least) & (1 << CHECK_BITS) - 1
        for mechanism in order.check_mechanism[order.check_start[check] : order.check_start[check + 1]]:
            if not order.placed[mechanism]:
                _place(region, order, mechanism, place)
                place += 1
        order.priority[check] = _CLOSED


@inline
def _doubt(region: Region, mechanism: int) -> int:
    return np.int64(_FULL_DOUBT * _HALF_DOUBT / (_HALF_DOUBT + region.suspicion[mechanism]))  # type: ignore[return-value]


@inline
def _list_by_check(region: Region, order: Order) -> None:
    checks, mechanisms, start = region.size[CHECKS], region.size[MECHANISMS], order.check_start
    bitsets.fill(start[: checks + 2], 0)
    for check in range(checks):
        order.ahead[check], order.behind[check], order.last[check] = 0, _FULL_DOUBT // 2, -1
        order.priority[check] = _UNOPENED + check
    for check in region.edge_check[: region.start[mechanisms]]:
        start[unsigned(check + 2)] += 1
    for check in range(checks):
        start[check + 2] += start[check + 1]
    for mechanism in range(mechanisms):
        order.placed[mechanism], doubt = False, _doubt(region, mechanism)
        for edge in range(region.start[mechanism], region.start[mechanism + 1]):
            check = region.edge_check[edge]
            order.check_mechanism[start[unsigned(check + 1)]] = mechanism
            start[unsigned(check + 1)] += 1
            order.ahead[check] += doubt


@inline
def _place(region: Region, order: Order, mechanism: int, place: int) -> None:
    order.placed[mechanism], order.mechanism[unsigned(place)] = True, mechanism
    doubt, placed = _doubt(region, mechanism), order.start[unsigned(place)] + 0
    for edge in range(region.start[mechanism], region.start[unsigned(mechanism + 1)]):
        check = region.edge_check[edge]
        order.edge_check[unsigned(placed)], order.last[check] = check, place
        placed += 1
        ahead, behind = order.ahead[check] - doubt, order.behind[check] + doubt
        order.ahead[check], order.behind[check] = ahead, behind
        # A float's leading bits sort as it does, and leave room for the check's number.
        order.priority[check] = float_bits(ahead / behind) >> 32 + CHECK_BITS << CHECK_BITS | check
    order.start[unsigned(place + 1)] = placed
