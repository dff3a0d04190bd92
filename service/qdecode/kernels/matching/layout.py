"""What the matching kernels work on. Both tuples are pinned (see `bundles`).

A node is a check, and one more node stands for the boundary. An edge is a column, listed under each of its checks.
A region is a defect or a blossom, and its radius is its dual variable.
"""

from typing import NamedTuple

from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import LLR_SCALE

STRETCH = 4
LENGTH_SCALE = STRETCH * LLR_SCALE
"""Lengths and times have this many steps to one unit of log-likelihood. Edges are multiples of 4, so first radii are
even, and regions meet at whole times."""
FAR = 2**29
SLOTS = 2**11
"""Of the ring of timers. A later event is put in the last slot, and looked at again then."""

DISTANCE, CLASS, VIA, LABEL_FIELDS = range(4)
"""A node's label: how far the boundary is, the class of that part of it, and the first edge of the way there."""
FORWARD, BACKWARD, LENGTHS, START, REWEIGHT_FIELDS = range(5)
"""A reweight: an edge's two entries; its own length times 2¹⁶, plus the new one; and the node of the first entry."""


class Graph(NamedTuple):
    edge_start: Array
    neighbour: Array
    edge_column: Array
    length: Array
    reweight_start: Array
    reweights: Array
    """For each column, the edges that are shorter if it flipped."""
    reweight_depth: Array
    """And how far the nearest of those is from the boundary."""
    ends: Array
    """For each column, a reweight's fields but its lengths; −1 where it is no edge."""
    informing: Array
    observed: Array
    """Sets of checks: those that are matched first, and those that are then matched under their reweights."""
    overlaps: int
    """If not 0, the second matching takes the place of the first."""
    labels: Array
    boundary_class: Array
    """For each node, a hash of the observables that its boundary edge flips, in a gauge where no other edge does."""
    horizon: int
    """Boundary edges from this node on belong to no class."""
    distance: int
    """The length of the shortest logical error."""


TOP, OFFSET = range(2)
"""A node's cover: the outermost region that holds it, and what that reaches past the node, less its radius."""
SOURCE, TRAIL, BELOW, DUE, EARLIER, LATER, AWAITED, SEEN, NODE_FIELDS = range(9)
"""A node's state: the defect that reached it, the way from there, and the node that its region reached before; its
timer's time plus 1, its neighbours in the slot, and the edge that it waits on; whether it is listed in `touched`."""
BASE, SLOPE, PARENT, CHILD, SIBLING, SIBLING_LINK, SHELL, NODE, MATE, UP, TREE, MEMBERS, MARK = range(13)
"""A region. Its radius is BASE + SLOPE · time. A blossom's children form a ring of SIBLING. SHELL is the last node that
it reached, plus 1, and NODE one of its defects. MATE links it to its match, and UP an inner region to the outer one
above. A tree is named after the defect at its root, whose MEMBERS lists it."""
REGION_FIELDS = 16
EMPTY, BOUNDARY, FIRST_REGION = range(3)
"""Two regions that never grow."""
NEAR, FAR_END, LEFT, RIGHT, COLUMN, PIECE_FIELDS = range(6)
"""A piece of path is two earlier pieces and a column plus 1; 0 stands for none. A link is twice the number of a piece
that has a defect at each end, plus 1 if it is taken backwards."""
NOW, TREES, REGIONS, PIECES, TOUCHED, FLIPPED, STAMP, ALTERED, COUNTERS = range(9)


class Matcher(NamedTuple):
    """A thread's own. Between shots `length` and `labels` are the graph's, and nodes have no cover or timer."""

    graph: Graph
    length: Array
    labels: Array
    counters: Array
    cover: Array
    nodes: Array
    regions: Array
    pieces: Array
    slots: Array
    occupied: Array
    fired: Array
    touched: Array
    flipped: Array
    """The columns of the matching."""
    stack: Array
    heap: Array
    meetings: Array
    """Where the ways from two classes of boundary meet: a node and one of its edges."""
    altered: Array
    """The columns whose lengths a shot with its own priors has changed."""
    many_changes: int
    """With so many changed columns, it has its own labels too."""
