"""Regions on the graph: their radii, the nodes that they cover, and when those next have something to do."""

import numpy as np

from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.matching import paths, timers
from qdecode.kernels.matching.layout import (
    AWAITED,
    BASE,
    BELOW,
    CHILD,
    EMPTY,
    FAR,
    NODE,
    NOW,
    OFFSET,
    PARENT,
    REGIONS,
    SEEN,
    SHELL,
    SIBLING,
    SLOPE,
    SOURCE,
    TOP,
    TOUCHED,
    TRAIL,
    Matcher,
)


@inline
def new_region(matcher: Matcher, node: int) -> int:
    region: int = matcher.counters[REGIONS]
    matcher.counters[REGIONS] = region + 1
    lanes.store(matcher.regions, region, np.int32(0))
    matcher.regions[unsigned(region), NODE] = node
    return region


@inline
def radius(matcher: Matcher, region: int) -> int:
    regions, own = matcher.regions, unsigned(region)
    return regions[own, BASE] + regions[own, SLOPE] * matcher.counters[NOW]  # type: ignore[no-any-return]


@inline
def reach(matcher: Matcher, node: int) -> int:
    """How far past a node its region goes, when nothing grows; else that, less the slope times the time."""
    cover, own = matcher.cover, unsigned(node)
    return matcher.regions[unsigned(cover[own, TOP]), BASE] + cover[own, OFFSET]  # type: ignore[no-any-return]


@inline
def set_slope(matcher: Matcher, region: int, slope: int) -> None:
    matcher.regions[unsigned(region), BASE] = radius(matcher, region) - slope * matcher.counters[NOW]
    matcher.regions[unsigned(region), SLOPE] = slope


@inline
def meeting_time(matcher: Matcher, top: int, slope: int, own_reach: int, edge: int) -> int:
    """When the covers of an edge's two ends meet; FAR if they do not approach. The near end's is described."""
    other = matcher.graph.neighbour[unsigned(edge)]
    other_top = matcher.cover[other, TOP]
    speed = slope + matcher.regions[unsigned(other_top), SLOPE]
    time = matcher.length[unsigned(edge)] - own_reach - reach(matcher, other) >> (speed >> 1 & 1)
    return time | FAR * ((speed <= 0) | (other_top == top))  # type: ignore[no-any-return]


@step
def watch(matcher: Matcher, node: int) -> None:
    """Sets a node's timer for the first meeting on its edges. Its region must not be shrinking."""
    start, top = matcher.graph.edge_start, matcher.cover[unsigned(node), TOP] + 0
    slope, own_reach, first = matcher.regions[unsigned(top), SLOPE] + 0, reach(matcher, node), np.uint64(FAR << 32)
    for edge in range(start[unsigned(node)], start[unsigned(node + 1)]):
        first = min(first, np.uint64(meeting_time(matcher, top, slope, own_reach, edge) << 32 | edge))
    time = np.int64(first >> np.uint64(32))
    if time < FAR:
        matcher.nodes[unsigned(node), AWAITED] = first
        timers.set_for(matcher, node, time)  # type: ignore[arg-type]


@step
def list_nodes(matcher: Matcher, outermost: int) -> int:
    """Lists in `stack` the nodes of a region and of all within it, and returns their number."""
    regions, region, count = matcher.regions, outermost, 0
    while True:
        node = regions[unsigned(region), SHELL] - 1
        while node >= 0:
            matcher.stack[unsigned(count)], node = node, matcher.nodes[unsigned(node), BELOW] - 1
            count += 1
        if regions[unsigned(region), CHILD]:
            region = regions[unsigned(region), CHILD] + 0
            continue
        matcher.stack[unsigned(count)] = regions[unsigned(region), NODE]
        count += 1
        while region != outermost and regions[region, SIBLING] == regions[regions[region, PARENT], CHILD]:
            region = regions[region, PARENT] + 0
        if region == outermost:
            return count
        region = regions[region, SIBLING] + 0


@step
def watch_region(matcher: Matcher, region: int) -> None:
    for node in matcher.stack[: list_nodes(matcher, region)]:
        watch(matcher, node + 0)


@inline
def touch(matcher: Matcher, node: int) -> None:
    matcher.touched[unsigned(matcher.counters[TOUCHED])] = node
    matcher.counters[TOUCHED] += 1 - matcher.nodes[unsigned(node), SEEN]
    matcher.nodes[unsigned(node), SEEN] = 1


@inline
def claim(matcher: Matcher, node: int, origin: int, column: int) -> None:
    """The region of `origin` has grown along a column to an empty node."""
    nodes, own, top = matcher.nodes, unsigned(node), matcher.cover[unsigned(origin), TOP] + 0
    touch(matcher, node)
    matcher.cover[own, TOP], matcher.cover[own, OFFSET] = top, -radius(matcher, top)
    nodes[own, SOURCE] = nodes[unsigned(origin), SOURCE]
    nodes[own, TRAIL] = paths.new_piece(matcher, nodes[unsigned(origin), TRAIL] + 0, 0, column)
    nodes[own, BELOW], matcher.regions[unsigned(top), SHELL] = matcher.regions[unsigned(top), SHELL], node + 1


@step
def recede(matcher: Matcher, region: int) -> bool:
    """A shrinking region leaves the nodes that it no longer reaches. Returns whether it has no radius left."""
    regions, own = matcher.regions, unsigned(region)
    left = radius(matcher, region)
    while regions[own, SHELL]:
        node = regions[own, SHELL] - 1
        if left + matcher.cover[unsigned(node), OFFSET]:
            timers.set_for(matcher, regions[own, NODE] + 0, regions[own, BASE] + matcher.cover[unsigned(node), OFFSET])
            return False
        regions[own, SHELL] = matcher.nodes[unsigned(node), BELOW]
        matcher.cover[unsigned(node), TOP], matcher.cover[unsigned(node), OFFSET] = EMPTY, 0
        watch(matcher, node)
    if left:
        timers.set_for(matcher, regions[own, NODE] + 0, regions[own, BASE] + 0)
    return not left
