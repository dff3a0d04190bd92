"""One minimum-weight matching."""

from qdecode.kernels.bitsets import has, list_word
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import prefetch, unsigned
from qdecode.kernels.deadlines import expired
from qdecode.kernels.graph import Array
from qdecode.kernels.matching import growth, paths, timers, trees
from qdecode.kernels.matching.layout import (
    AWAITED,
    BASE,
    BOUNDARY,
    EMPTY,
    FAR,
    FIRST_REGION,
    FLIPPED,
    MATE,
    NODE,
    NODE_FIELDS,
    NOW,
    OFFSET,
    PIECES,
    REGIONS,
    SEEN,
    SLOPE,
    SOURCE,
    STAMP,
    TOP,
    TOUCHED,
    TRAIL,
    TREES,
    Matcher,
)

_EVENTS_A_CLOCK = 1024


@step
def clear(matcher: Matcher) -> None:
    count = matcher.counters
    for node in matcher.touched[: count[TOUCHED]]:
        matcher.cover[node, TOP], matcher.cover[node, OFFSET], matcher.nodes[node, SEEN] = EMPTY, 0, 0
    count[TOUCHED], count[FLIPPED], count[REGIONS], count[PIECES], count[STAMP] = 0, 0, FIRST_REGION, 1, 1


@step
def match(matcher: Matcher, syndrome: Array, among: Array, deadline: Array) -> bool:
    """Adds to `flipped` the lightest columns that explain the syndrome on a set of checks, which must be uncovered.

    Returns False if there are none, or if time or memory ran out.
    """
    count = matcher.counters
    first = count[REGIONS]
    _place_defects(matcher, syndrome, among)
    defects = count[REGIONS] - first
    count[NOW] = count[TREES] = events = 0
    if _pair_neighbours(matcher, first):
        for region in range(first, first + defects):
            if not matcher.regions[unsigned(region), MATE]:
                count[TREES] += 1
                trees.enrol(matcher, region, region, trees.OUTER)
                growth.watch(matcher, matcher.regions[unsigned(region), NODE] + 0)
        while count[TREES]:
            node, events = timers.advance(matcher), events + 1
            if node < 0 or _is_full(matcher) or (events % _EVENTS_A_CLOCK == 0 and expired(deadline)):
                break
            _attend(matcher, node)
        timers.cancel_all(matcher)
    if not count[TREES]:
        paths.list_columns(matcher, first)
    return not count[TREES]


@inline
def _is_full(matcher: Matcher) -> bool:
    """There must be room for one more event, and then for the defects of a second matching to be placed and paired."""
    count, nodes = matcher.counters, len(matcher.cover)
    return count[REGIONS] + nodes >= len(matcher.regions) or count[PIECES] + 3 * nodes >= len(matcher.pieces)  # type: ignore[no-any-return]


@inline
def _place_defects(matcher: Matcher, syndrome: Array, among: Array) -> None:
    """In a large problem each defect misses the cache, so what all of them need is asked for before any is used."""
    graph, first = matcher.graph, matcher.counters[TOUCHED]
    for index in range(len(syndrome)):
        word = matcher.fired[index] = syndrome[index] & among[index]
        matcher.counters[TOUCHED] = list_word(word, index, matcher.touched, matcher.counters[TOUCHED])
    defects = matcher.touched[first : matcher.counters[TOUCHED]]
    for node in defects:
        prefetch(graph.edge_start, node)
        prefetch(matcher.cover, 2 * node)
        prefetch(matcher.nodes, NODE_FIELDS * node)
    for node in defects:
        for edge in (graph.edge_start[node] + 0, graph.edge_start[unsigned(node + 1)] - 1):
            prefetch(graph.neighbour, edge)
            prefetch(graph.edge_column, edge)
            prefetch(matcher.length, edge)
        matcher.cover[node, TOP] = matcher.nodes[node, SOURCE] = growth.new_region(matcher, node + 0)
        matcher.nodes[node, TRAIL], matcher.nodes[node, SEEN] = 0, 1


@inline
def _pair_neighbours(matcher: Matcher, first: int) -> int:
    """Gives each defect the radius at which it first meets anything, and matches those that meet each other so.

    That settles most of them, with no timer. Returns the number of the others.
    """
    graph, regions, unmatched = matcher.graph, matcher.regions, 0
    for region in range(first, matcher.counters[REGIONS]):
        own = unsigned(region)
        node, nearest = unsigned(regions[own, NODE]), FAR << 33
        for edge in range(graph.edge_start[node], graph.edge_start[unsigned(node + 1)]):
            is_defect = has(matcher.fired, graph.neighbour[edge])
            nearest = min(nearest, (matcher.length[edge] >> is_defect) << 33 | (1 - is_defect) << 32 | edge)
        regions[own, BASE] = nearest >> 33
        if nearest >> 33 == FAR:  # it has no edge
            unmatched += 1
            continue
        edge = unsigned(nearest)
        other = matcher.cover[graph.neighbour[edge], TOP] + 0
        mate = unsigned(other)
        is_mutual = first <= other < region and regions[mate, BASE] == nearest >> 33 and not regions[mate, MATE]
        if is_mutual or other == BOUNDARY:
            link = paths.new_link(matcher, region, other, 0, 0, graph.edge_column[edge])
            regions[own, MATE], regions[mate, MATE] = link, link ^ 1
            unmatched -= is_mutual
        else:
            unmatched += 1
    return unmatched


@inline
def _attend(matcher: Matcher, node: int) -> None:
    """A node's timer has rung. What it waited for may no longer be due."""
    regions, nodes, top = matcher.regions, matcher.nodes, matcher.cover[unsigned(node), TOP] + 0
    slope, edge = regions[unsigned(top), SLOPE] + 0, unsigned(nodes[unsigned(node), AWAITED])
    if slope == trees.INNER:
        if regions[unsigned(top), NODE] == node and growth.recede(matcher, top):
            trees.vanish(matcher, top)
        return
    is_own = matcher.graph.edge_start[unsigned(node)] <= edge < matcher.graph.edge_start[unsigned(node + 1)]
    if is_own and growth.meeting_time(matcher, top, slope, growth.reach(matcher, node), edge) == matcher.counters[NOW]:
        other, column = matcher.graph.neighbour[edge] + 0, matcher.graph.edge_column[edge] + 0
        near, far = (node, other) if slope == trees.OUTER else (other, node)
        far_top = matcher.cover[unsigned(far), TOP] + 0
        if far_top == EMPTY:
            growth.claim(matcher, far, near, column)
            if far != node:
                growth.watch(matcher, far)
        else:
            source, target = nodes[near, SOURCE] + 0, nodes[far, SOURCE] + 0
            link = paths.new_link(matcher, source, target, nodes[near, TRAIL] + 0, nodes[far, TRAIL] + 0, column)
            trees.collide(matcher, matcher.cover[near, TOP] + 0, far_top, link)
            if not matcher.counters[TREES] or regions[matcher.cover[node, TOP], SLOPE] == trees.INNER:
                return
    growth.watch(matcher, node)
