"""The forward pass: sum-product for the classes and min-sum for the correction, with states in the lanes.

    mass'(s)   = Σ   P(e) · mass(s ⊕ h_e)
    weight'(s) = min w(e) + weight(s ⊕ h_e)      over a section's errors e, and none

One shot needs only the states that agree with its syndrome. A table does the same arithmetic on all of them, so the
two give the same bits.
"""

import math

from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, kernel, step
from qdecode.kernels.compiler.lanes import Lanes
from qdecode.kernels.compiler.scalars import count_bits, lowest_bit, unsigned
from qdecode.kernels.deadlines import expired, expires_within
from qdecode.kernels.exact.layout import (
    FRACTION_BITS,
    LANE_BITS,
    LANES,
    UNREACHABLE,
    VECTOR_NANOSECONDS,
    Context,
    Costs,
    Layer,
    Trellis,
)
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import log

_WEIGHT_PER_NAT = 2**FRACTION_BITS / math.log(2)
_LEAN = 2
"""Added to each weight. A free column then flips only for a reason, and rounding never makes two Paulis on one qubit
as light as their product, which `Table.last_branch` relies on."""
_VECTORS_AT_ONCE = 256
"""Of a table, between two looks at the clock."""


@kernel
def price(odds: Array, costs: Costs) -> None:
    """`odds` are against no error, for each section and branch."""
    for section in range(len(odds)):
        total = 1.0
        for own in odds[section]:
            total += own
        costs.none[section] = 1 / total
        for branch, own in enumerate(odds[section]):
            weight, mass = UNREACHABLE, 0.0
            if own > 0:
                weight = int(max(-log(own), 0.0) * _WEIGHT_PER_NAT + 0.5) + _LEAN
                mass = math.ldexp(own, weight >> FRACTION_BITS) / total
            costs.weight[section, branch], costs.mass[section, branch] = weight, mass


@step
def sweep(context: Context, key: int, deadline: Array) -> bool:
    """One shot's pass, which ends in `scratch.after`. Returns False if the deadline cut it short."""
    trellis, scratch = context.structure.trellis, context.scratch
    sections, branches = trellis.flips.shape
    before, after = (scratch.before, scratch.after) if sections & 1 else (scratch.after, scratch.before)
    _begin(before)
    settled = 0
    for section in range(sections):
        live = trellis.live[section] >> LANE_BITS
        if not context.structure.is_narrow and expires_within(
            deadline, branches * VECTOR_NANOSECONDS << count_bits(live)
        ):
            return False
        settled ^= state_of(trellis, key & trellis.ending[section])
        first = settled >> LANE_BITS & ~live
        _advance(trellis, context.costs, section, settled, first, live, before, after, scratch.taken[section])
        before, after = after, before
    return True


@kernel
def extend_table(
    trellis: Trellis,
    costs: Costs,
    even: Layer,
    odd: Layer,
    taken: Array,
    last_branch: Array,
    at: Array,
    deadline: Array,
) -> bool:
    """Goes on from the section and the vector in `at`, and returns whether it is done. The first layer is `even`."""
    sections, branches = trellis.flips.shape
    if at[0] == 0:
        _begin(even)
    while at[0] < sections:
        if expired(deadline):
            return False
        section, first = at[0], at[1]
        before, after = (odd, even) if section & 1 else (even, odd)
        live = trellis.live[section] >> LANE_BITS
        near, far = live & _VECTORS_AT_ONCE - 1, live & -_VECTORS_AT_ONCE
        _advance(trellis, costs, section, 0, first, near, before, after, taken)
        for branch in range(branches):
            rest = near
            while True:
                lighter = taken[branch, unsigned(first | rest)] + 0
                while lighter:
                    last_branch[(first | rest) << LANE_BITS | lowest_bit(lighter)] = section * branches + branch
                    lighter &= lighter - 1
                if not rest:
                    break
                rest = rest - 1 & near
        at[1] = first - far & far
        at[0] += at[1] == 0
    return True


@inline
def state_of(trellis: Trellis, key: int) -> int:
    state = 0
    while key:
        state ^= int(trellis.row_bit[unsigned(lowest_bit(key))])
        key &= key - 1
    return state


@inline
def _begin(layer: Layer) -> None:
    for state in range(LANES):
        layer.weight[state], layer.mass[state] = (UNREACHABLE, 0.0) if state else (0, 1.0)


@inline
def _advance(
    trellis: Trellis,
    costs: Costs,
    section: int,
    settled: int,
    first: int,
    free: int,
    before: Layer,
    after: Layer,
    taken: Array,
) -> None:
    """Takes a section into the vectors numbered `first` plus any of the bits of `free`.

    `settled` is what the rows that have ended add to a state.
    """
    at = unsigned(section)
    starting, none = trellis.starting[at], costs.none[at]
    rest = free
    while True:
        vector = unsigned(first | rest)
        started = lanes.both(lanes.xor(lanes.numbers(), vector << LANE_BITS ^ settled), starting)
        weight, mass = _load(before, vector, 0, lanes.equal(started, 0))
        mass = lanes.mul(mass, none)
        for branch in range(trellis.flips.shape[1]):
            flips, own = trellis.flips[at, branch], costs.weight[at, branch]
            fits = lanes.equal(started, trellis.starts[at, branch])
            other_weight, other_mass = _load(before, vector ^ flips >> LANE_BITS, flips, fits)
            through = lanes.add(other_weight, own)
            taken[branch, vector] = lanes.bits(lanes.less(through, weight))
            lightest = lanes.min(through, weight)
            other_mass = lanes.mul(other_mass, costs.mass[at, branch])
            mass = lanes.add(
                _rescaled(mass, _whole(weight), _whole(lightest)),
                _rescaled(other_mass, lanes.add(_whole(other_weight), own >> FRACTION_BITS), _whole(lightest)),
            )
            weight = lightest
        lanes.store(after.weight, vector, weight)
        lanes.store(after.mass, vector, mass)
        if not rest:
            return
        rest = rest - 1 & free


@inline
def _load(layer: Layer, vector: int, flips: int, exists: Lanes) -> tuple[Lanes, Lanes]:
    weight = lanes.exchange(lanes.load(layer.weight, vector), flips)
    mass = lanes.exchange(lanes.load(layer.mass, vector), flips)
    return lanes.select(exists, weight, UNREACHABLE), lanes.select(exists, mass, 0.0)


@inline
def _whole(weight: Lanes) -> Lanes:
    return lanes.shift_right(weight, FRACTION_BITS)


@inline
def _rescaled(mass: Lanes, old: Lanes, new: Lanes) -> Lanes:
    """mass · 2^(new − old), with the power put together from its bits."""
    biased = lanes.max(lanes.sub(lanes.add(new, 1023), old), 0)
    return lanes.mul(mass, lanes.as_floats(lanes.shift_left(biased, 52)))
