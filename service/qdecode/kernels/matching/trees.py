"""Edmonds' alternating trees. Outer regions grow, inner ones shrink, and matched ones outside a tree stand still."""

from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.matching import growth, paths, timers
from qdecode.kernels.matching.layout import (
    BASE,
    BOUNDARY,
    CHILD,
    LEFT,
    MARK,
    MATE,
    MEMBERS,
    NODE,
    NOW,
    OFFSET,
    PARENT,
    RIGHT,
    SIBLING,
    SIBLING_LINK,
    SLOPE,
    STAMP,
    TOP,
    TREE,
    TREES,
    UP,
    Matcher,
)
from qdecode.kernels.matching.paths import far_defect, far_region

INNER, OUTER = -1, 1


@step
def enrol(matcher: Matcher, region: int, tree: int, slope: int) -> None:
    regions = matcher.regions
    growth.set_slope(matcher, region, slope)
    regions[region, TREE] = tree
    regions[tree, MEMBERS] = paths.new_piece(matcher, region, regions[tree, MEMBERS] + 0, -1)
    if slope == INNER:
        timers.set_for(matcher, regions[region, NODE] + 0, matcher.counters[NOW])


@step
def collide(matcher: Matcher, outer: int, other: int, link: int) -> None:
    """A growing region has met another, or the boundary."""
    regions = matcher.regions
    tree = regions[outer, TREE] + 0
    if regions[other, SLOPE] == OUTER:
        if regions[other, TREE] == tree:
            _form_blossom(matcher, outer, other, link)
            return
        _augment(matcher, other, link ^ 1)
        _augment(matcher, outer, link)
        return
    mate = BOUNDARY if other == BOUNDARY else far_region(matcher, regions[other, MATE] + 0)
    if mate == BOUNDARY:
        regions[other, MATE] = link ^ 1
        _augment(matcher, outer, link)
        return
    regions[other, UP] = link ^ 1
    enrol(matcher, other, tree, INNER)
    enrol(matcher, mate, tree, OUTER)
    growth.watch_region(matcher, mate)


@step
def _augment(matcher: Matcher, outer: int, link: int) -> None:
    """Matches an outer region by a link, and the others of its tree among themselves. The tree is gone."""
    regions, tree = matcher.regions, matcher.regions[outer, TREE]
    while True:
        former, regions[outer, MATE] = regions[outer, MATE] + 0, link
        if not former:
            break
        inner = far_region(matcher, former)
        up = regions[inner, MATE] = regions[inner, UP] + 0
        outer, link = far_region(matcher, up), up ^ 1
    matcher.counters[TREES] -= 1
    for slope in (OUTER, INNER):
        member = regions[tree, MEMBERS]
        while member:
            region, member = matcher.pieces[member, LEFT] + 0, matcher.pieces[member, RIGHT]
            if regions[region, SLOPE] == slope and regions[region, TREE] == tree:
                growth.set_slope(matcher, region, 0)
                if slope == INNER and matcher.counters[TREES]:  # other trees no longer follow it, but approach it
                    growth.watch_region(matcher, region)


@inline
def _above(matcher: Matcher, outer: int) -> tuple[int, int]:
    """The inner region above an outer one, and the outer one above that."""
    inner = far_region(matcher, matcher.regions[outer, MATE] + 0)
    return inner, far_region(matcher, matcher.regions[inner, UP] + 0)


@inline
def _follow(matcher: Matcher, region: int, sibling: int, link: int) -> None:
    matcher.regions[region, SIBLING], matcher.regions[region, SIBLING_LINK] = sibling, link


@step
def _form_blossom(matcher: Matcher, first: int, second: int, link: int) -> None:
    regions = matcher.regions
    matcher.counters[STAMP] += 1
    stem = first
    while regions[stem, MATE]:
        regions[stem, MARK] = matcher.counters[STAMP]
        stem = _above(matcher, stem)[1]
    _follow(matcher, first, second, link)
    stem = second
    while regions[stem, MATE] and regions[stem, MARK] != matcher.counters[STAMP]:
        inner, outer = _above(matcher, stem)
        _follow(matcher, stem, inner, regions[stem, MATE] + 0)
        _follow(matcher, inner, outer, regions[inner, UP] + 0)
        stem = outer
    while first != stem:
        inner, outer = _above(matcher, first)
        _follow(matcher, inner, first, regions[first, MATE] ^ 1)
        _follow(matcher, outer, inner, regions[inner, UP] ^ 1)
        first = outer

    blossom = growth.new_region(matcher, regions[stem, NODE] + 0)
    regions[blossom, CHILD], regions[blossom, MATE] = stem, regions[stem, MATE]
    enrol(matcher, blossom, regions[stem, TREE] + 0, OUTER)
    child = stem
    while not regions[child, PARENT]:
        regions[child, PARENT], regions[child, MARK] = blossom, regions[child, SLOPE] == INNER
        growth.set_slope(matcher, child, 0)
        _move_nodes(matcher, child, blossom, regions[child, BASE] + 0)
        child = regions[child, SIBLING] + 0
    while True:
        if regions[child, MARK]:
            growth.watch_region(matcher, child)
        child = regions[child, SIBLING] + 0
        if child == stem:
            return


@inline
def _move_nodes(matcher: Matcher, region: int, top: int, shift: int) -> None:
    for node in matcher.stack[: growth.list_nodes(matcher, region)]:
        matcher.cover[node, TOP] = top
        matcher.cover[node, OFFSET] += shift


@step
def vanish(matcher: Matcher, inner: int) -> None:
    """An inner region has no radius left. A blossom falls apart; across a defect, its two neighbours meet."""
    regions = matcher.regions
    up, down = regions[inner, UP] + 0, regions[inner, MATE] + 0
    if regions[inner, CHILD]:
        _shatter(matcher, inner, up, down)
    else:
        link = paths.new_link(matcher, far_defect(matcher, up), far_defect(matcher, down), up >> 1, down >> 1, -1)
        _form_blossom(matcher, far_region(matcher, up), far_region(matcher, down), link)


@step
def _shatter(matcher: Matcher, blossom: int, up: int, down: int) -> None:
    """The even way round the ring, from where the tree enters to where it leaves, stays in the tree."""
    regions, tree = matcher.regions, matcher.regions[blossom, TREE] + 0
    regions[blossom, SLOPE] = regions[blossom, MATE] = 0
    child = regions[blossom, CHILD] + 0
    while regions[child, PARENT]:
        regions[child, PARENT] = 0
        _move_nodes(matcher, child, child, -regions[child, BASE])
        child = regions[child, SIBLING] + 0
    entry, leaving = far_region(matcher, up ^ 1), far_region(matcher, down ^ 1)
    child, is_odd = entry, False
    while child != leaving:
        child, is_odd = regions[child, SIBLING] + 0, not is_odd
    if is_odd:
        _reverse_ring(matcher, entry)

    child = entry
    while True:
        regions[child, UP] = up
        enrol(matcher, child, tree, INNER)
        if child == leaving:
            break
        outer = _pair_with_sibling(matcher, child)
        enrol(matcher, outer, tree, OUTER)
        child, up = regions[outer, SIBLING] + 0, regions[outer, SIBLING_LINK] ^ 1
    regions[leaving, MATE] = down
    child = regions[leaving, SIBLING] + 0
    while child != entry:
        child = regions[_pair_with_sibling(matcher, child), SIBLING] + 0
    child = regions[entry, SIBLING] + 0
    while child != entry:
        if regions[child, SLOPE] != INNER:
            growth.watch_region(matcher, child)
        child = regions[child, SIBLING] + 0


@inline
def _pair_with_sibling(matcher: Matcher, region: int) -> int:
    regions = matcher.regions
    sibling: int = regions[region, SIBLING] + 0
    regions[region, MATE], regions[sibling, MATE] = regions[region, SIBLING_LINK], regions[region, SIBLING_LINK] ^ 1
    return sibling


@inline
def _reverse_ring(matcher: Matcher, start: int) -> None:
    regions = matcher.regions
    region, sibling, link = start, regions[start, SIBLING] + 0, regions[start, SIBLING_LINK] + 0
    while True:
        following, following_link = regions[sibling, SIBLING] + 0, regions[sibling, SIBLING_LINK] + 0
        _follow(matcher, sibling, region, link ^ 1)
        if sibling == start:
            return
        region, sibling, link = sibling, following, following_link
