"""The ways between defects, kept as the regions find them, and the columns of a finished matching."""

from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.matching.layout import (
    BOUNDARY,
    CHILD,
    COLUMN,
    FAR_END,
    FLIPPED,
    LEFT,
    MATE,
    NEAR,
    NODE,
    PARENT,
    PIECES,
    REGIONS,
    RIGHT,
    SIBLING,
    SIBLING_LINK,
    TOP,
    Matcher,
)


@inline
def new_piece(matcher: Matcher, left: int, right: int, column: int) -> int:
    """`column` is −1 for none."""
    piece: int = matcher.counters[PIECES]
    matcher.counters[PIECES] = piece + 1
    pieces, own = matcher.pieces, unsigned(piece)
    pieces[own, LEFT], pieces[own, RIGHT], pieces[own, COLUMN] = left, right, column + 1
    return piece


@inline
def new_link(matcher: Matcher, near: int, far: int, left: int, right: int, column: int) -> int:
    piece = new_piece(matcher, left, right, column)
    matcher.pieces[unsigned(piece), NEAR], matcher.pieces[unsigned(piece), FAR_END] = near, far
    return 2 * piece


@inline
def far_defect(matcher: Matcher, link: int) -> int:
    return matcher.pieces[unsigned(link >> 1), unsigned(FAR_END - (link & 1))] + 0  # type: ignore[no-any-return]


@inline
def far_region(matcher: Matcher, link: int) -> int:
    """The outermost region at a link's far end."""
    node = matcher.regions[unsigned(far_defect(matcher, link)), NODE]
    return matcher.cover[unsigned(node), TOP] + 0  # type: ignore[no-any-return]


@step
def list_columns(matcher: Matcher, first_region: int) -> None:
    """Adds to `flipped` the matching of the regions from this one on. Its paths share no column."""
    regions = matcher.regions
    for region in range(first_region, matcher.counters[REGIONS]):
        link = regions[unsigned(region), MATE] + 0
        if not link or regions[unsigned(region), PARENT]:
            continue
        if not link & 1 or far_defect(matcher, link) == BOUNDARY:
            _list_path(matcher, link >> 1, 0)
        if regions[unsigned(region), CHILD]:
            _list_blossom(matcher, region, far_defect(matcher, link ^ 1))


@step
def _list_blossom(matcher: Matcher, outermost: int, entry: int) -> None:
    """The child that holds the defect `entry` is matched outwards, and the others in pairs around the ring."""
    regions, stack, depth = matcher.regions, matcher.stack, 2
    stack[0], stack[1] = outermost, entry
    while depth:
        depth -= 2
        blossom, child = stack[depth], stack[depth + 1]
        while child != blossom:
            first = regions[child, SIBLING]
            while first != child:
                link, second = regions[first, SIBLING_LINK] + 0, regions[first, SIBLING]
                _list_path(matcher, link >> 1, depth)
                stack[depth], stack[depth + 1] = first, far_defect(matcher, link ^ 1)
                stack[depth + 2], stack[depth + 3] = second, far_defect(matcher, link)
                depth, first = depth + 4, regions[second, SIBLING]
            child = regions[child, PARENT]


@inline
def _list_path(matcher: Matcher, piece: int, floor: int) -> None:
    """It uses `stack` from `floor` up."""
    pieces, stack, depth, count = matcher.pieces, matcher.stack, floor, matcher.counters[FLIPPED]
    while True:
        own = unsigned(piece)
        matcher.flipped[unsigned(count)] = pieces[own, COLUMN] - 1
        count += pieces[own, COLUMN] != 0
        stack[unsigned(depth)] = pieces[own, RIGHT]
        depth += pieces[own, RIGHT] != 0
        piece = pieces[own, LEFT] + 0
        if not piece:
            if depth == floor:
                break
            depth -= 1
            piece = stack[unsigned(depth)] + 0
    matcher.counters[FLIPPED] = count
