"""Grows a region from a seed, the most suspect mechanism first. Outside it the estimate stays as it is."""

from qdecode.kernels import bitsets
from qdecode.kernels.bitsets import has
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced import pairing
from qdecode.kernels.reduced.layout import IMPOSSIBLE, LLR_SCALE, WEIGHT_SCALE, Context
from qdecode.kernels.trellis.layout import (
    BUCKETS,
    CHECKS,
    COLUMNS,
    FIRST_BUCKET,
    HEAVIEST,
    LIMIT,
    MECHANISMS,
    MOST_DEGREE,
    QUEUED,
    SCORE_SCALE,
    STAMP,
    TYPICAL,
    Region,
    Trellis,
)

_BUCKET_WIDTH = LLR_SCALE // 4

# These were tuned for failures against time, on hard shots of colour, surface and bicycle circuits.
_HOP = 3 * LLR_SCALE // 16
"""What each check on the way from a seed adds to a mechanism's rank. It keeps a region compact."""
_PAIR = 9 * LLR_SCALE // 4
"""Added to a pair's rank: it has twice a column's checks, and brings its partner in."""
_UNOBSERVED_EIGHTHS = 14
"""Scales the rank of a column that bears on the observables only through its partners."""
_CERTAIN_BUCKETS = 8
"""These are emptied even past the limit, so that the edge of a region seldom cuts through flipped columns."""
_MOST_GROWTH = 3
"""Each further unsatisfied check raises a region's limit by a quarter, up to this many times."""

_LINK_BITS, _HOP_BITS = 24, 8
"""An entry of the queue is a column, or the number of columns plus a listed pair; its hops; and the next entry."""


@step
def forget(region: Region) -> None:
    """The workspace holds whatever its last user left."""
    bitsets.fill(region.check_stamp, 0)
    bitsets.fill(region.column_stamp, 0)
    region.size[STAMP] = 0


@step
def grow(
    context: Context, trellis: Trellis, estimate: Array, suspicion: Array, seed: int, mechanisms: int, deadline: Array
) -> bool:
    """Returns whether the region is all that is connected to the seed."""
    region, size = trellis.region, trellis.region.size
    size[CHECKS] = size[MECHANISMS] = size[COLUMNS] = size[TYPICAL] = region.start[0] = 0
    size[STAMP], size[QUEUED], size[FIRST_BUCKET], size[LIMIT] = size[STAMP] + 1, 1, BUCKETS, mechanisms
    bitsets.fill(region.bucket, 0)
    _add_check(context, trellis, suspicion, seed, 0, mechanisms)
    columns, taken = len(region.column_stamp), 0
    while _has_room(region):
        while size[FIRST_BUCKET] < BUCKETS and not region.bucket[size[FIRST_BUCKET]]:
            size[FIRST_BUCKET] += 1
        first = size[FIRST_BUCKET]
        taken += 1
        if first == BUCKETS or size[MECHANISMS] >= size[LIMIT] * (2 if first < _CERTAIN_BUCKETS else 1):
            break
        if taken % 64 == 0 and expired(deadline):
            break
        entry = region.queue[region.bucket[first]]
        region.bucket[first] = entry & (1 << _LINK_BITS) - 1
        item, hops = entry >> _LINK_BITS + _HOP_BITS, entry >> _LINK_BITS & (1 << _HOP_BITS) - 1
        if item >= columns:
            _add_pair(context, trellis, estimate, suspicion, item - columns, hops, mechanisms)
        elif region.column_stamp[unsigned(item)] != size[STAMP] and _is_usable(context, item):
            _add_column(context, trellis, estimate, suspicion, item, hops, mechanisms)
    size[TYPICAL] //= max(size[COLUMNS], 1)
    return size[FIRST_BUCKET] == BUCKETS  # type: ignore[no-any-return]


@inline
def _has_room(region: Region) -> bool:
    """For a pair and its second column."""
    size = region.size
    return (  # type: ignore[no-any-return]
        size[MECHANISMS] + 2 <= len(region.weight)
        and size[CHECKS] + MOST_DEGREE <= len(region.check)
        and region.start[size[MECHANISMS]] + 3 * MOST_DEGREE <= len(region.edge_check)
    )


@inline
def _is_usable(context: Context, column: int) -> bool:
    start = context.structure.column_start
    place: int = unsigned(column)
    degree = start[unsigned(column + 1)] - start[place]
    return degree <= MOST_DEGREE and context.costs.weight[place] < IMPOSSIBLE  # type: ignore[no-any-return]


@inline
def _push(region: Region, item: int, rank: int, hops: int, entry: int) -> int:
    """Returns its bucket."""
    bucket = min((max(rank, 0) + hops * _HOP) // _BUCKET_WIDTH, BUCKETS - 1)
    link = region.bucket[unsigned(bucket)]
    region.queue[unsigned(entry)] = (item << _HOP_BITS | min(hops, (1 << _HOP_BITS) - 1)) << _LINK_BITS | link
    region.bucket[unsigned(bucket)] = entry
    return bucket


@step
def _add_check(context: Context, trellis: Trellis, suspicion: Array, check: int, hops: int, mechanisms: int) -> None:
    structure, region, size = context.structure, trellis.region, trellis.region.size
    place = size[CHECKS]
    size[CHECKS] += 1
    region.check[place], region.check_stamp[check], region.check_place[check] = check, size[STAMP], place
    # An unsatisfied check that a full region only touches is left to a region of its own.
    region.fired[place] = is_seed = has(trellis.residual, check) and size[MECHANISMS] < _MOST_GROWTH * mechanisms
    if is_seed and place:
        hops, size[LIMIT] = 0, min(size[LIMIT], _MOST_GROWTH * mechanisms) + mechanisms // 4
    row, entry, first = structure.check_place[check], size[QUEUED], size[FIRST_BUCKET]
    columns = structure.edge_column[structure.check_start[row] : structure.check_start[unsigned(row + 1)]]
    stretch = 8 if structure.check_matters[check] or not hops else _UNOBSERVED_EIGHTHS
    for column in columns[: len(region.queue) - entry]:
        first = min(first, _push(region, column, suspicion[column] * stretch >> 3, hops, entry))
        entry += 1
    size[QUEUED], size[FIRST_BUCKET] = entry, first


@step
def _add_column(
    context: Context, trellis: Trellis, estimate: Array, suspicion: Array, column: int, hops: int, mechanisms: int
) -> None:
    structure, costs, region, size = context.structure, context.costs, trellis.region, trellis.region.size
    region.column[size[COLUMNS]], region.column_stamp[column] = column, size[STAMP]
    size[COLUMNS] += 1
    flipped, edge = has(estimate, column), region.start[size[MECHANISMS]] + 0
    for check in structure.column_check[structure.column_start[column] : structure.column_start[column + 1]]:
        if region.check_stamp[check] != size[STAMP]:
            _add_check(context, trellis, suspicion, check, hops + 1, mechanisms)
        region.edge_check[unsigned(edge)] = region.check_place[check]
        region.fired[region.check_place[check]] ^= flipped
        edge += 1
    rank = suspicion[column] + costs.alone[column] - costs.prior[column]
    _end_mechanism(region, column, -1, edge, costs.weight[column], rank, column_key(context, column))
    size[TYPICAL] += region.weight[size[MECHANISMS] - 1]

    entry, first, stamp = size[QUEUED], size[FIRST_BUCKET], size[STAMP]
    for pair in range(structure.pair_start[column], structure.pair_start[column + 1]):
        # The first of a pair's columns to come in queues it.
        if region.column_stamp[structure.pair_partner[pair]] != stamp and entry < len(region.queue):
            rank = _pair_suspicion(context, suspicion, column, pair) + _PAIR
            first = min(first, _push(region, len(region.column_stamp) + pair, rank, hops, entry))
            entry += 1
    size[QUEUED], size[FIRST_BUCKET] = entry, first


@inline
def _pair_suspicion(context: Context, suspicion: Array, column: int, pair: int) -> int:
    partner = context.structure.pair_partner[unsigned(pair)]
    given = context.costs.given[unsigned(pair)] + suspicion[partner] - context.costs.prior[partner]
    return suspicion[unsigned(column)] + given  # type: ignore[no-any-return]


@step
def _add_pair(
    context: Context, trellis: Trellis, estimate: Array, suspicion: Array, pair: int, hops: int, mechanisms: int
) -> None:
    structure, costs, region = context.structure, context.costs, trellis.region
    column, partner = structure.pair_column[pair] + 0, structure.pair_partner[pair] + 0
    if pairing.bonus_of(context, pair) <= 0 or not _is_usable(context, partner):
        return
    if region.column_stamp[partner] != region.size[STAMP]:
        _add_column(context, trellis, estimate, suspicion, partner, hops, mechanisms)
    edge = region.start[region.size[MECHANISMS]] + 0
    for half in (column, partner):
        for check in structure.column_check[structure.column_start[half] : structure.column_start[half + 1]]:
            region.edge_check[unsigned(edge)] = region.check_place[check]
            edge += 1
    weight = costs.pair_weight[pair]
    key = column_key(context, column) ^ column_key(context, partner)
    _end_mechanism(region, column, partner, edge, weight, _pair_suspicion(context, suspicion, column, pair), key)


@inline
def column_key(context: Context, column: int) -> int:
    return context.structure.syndrome_key[column] ^ context.costs.logical[column]  # type: ignore[no-any-return]


@inline
def to_score_scale(weight: int) -> int:
    return (weight + WEIGHT_SCALE // SCORE_SCALE // 2) // (WEIGHT_SCALE // SCORE_SCALE)


@inline
def _end_mechanism(region: Region, column: int, partner: int, edge: int, weight: int, rank: int, key: int) -> None:
    mechanism = unsigned(region.size[MECHANISMS])
    region.halves[mechanism, 0], region.halves[mechanism, 1] = column, partner
    region.start[unsigned(mechanism + 1)], region.key[mechanism] = edge, key
    region.weight[mechanism], region.suspicion[mechanism] = min(to_score_scale(weight), HEAVIEST), max(rank, 0)
    region.size[MECHANISMS] += 1


@step
def flip(context: Context, trellis: Trellis, estimate: Array, suspicion: Array, column: int) -> None:
    structure = context.structure
    bitsets.toggle(estimate, column)
    suspicion[column] = 0
    for check in structure.column_check[structure.column_start[column] : structure.column_start[column + 1]]:
        bitsets.toggle(trellis.residual, check)
