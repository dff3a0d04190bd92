"""What the trellis kernels work on. All these tuples are pinned (see `bundles`)."""

from typing import NamedTuple

from qdecode.kernels.graph import Array
from qdecode.kernels.osd import Elimination

SCORE_SCALE = 128
"""Scores are int16 logarithms of probability, with this many steps to the unit."""
HEAVIEST = 100 * SCORE_SCALE
"""A heavier mechanism is taken to weigh this, which keeps every sum within int16."""

CHECK_BITS = 12
MOST_CHECKS, MOST_MECHANISMS, MOST_STATES = 1 << CHECK_BITS, 2**15, 2**12
"""Of one region. They bound the memory of a thread, not the size of a problem."""
MOST_DEGREE = 64
"""A column with more checks stays out of regions: a product over them could leave the range of float64."""
BUCKETS = 256
"""Of the queue that a region grows by."""

CHECKS, MECHANISMS, COLUMNS, STAMP, QUEUED, FIRST_BUCKET, LIMIT, TYPICAL, SIZES = range(9)
"""Entries of `Region.size`: three counts; the region's own number; the entries ever queued, the first bucket that
may hold one, and the mechanisms to stop at; and the mean weight of its columns."""


class Region(NamedTuple):
    """The mechanisms that are free to change around a seed. A mechanism is a column, or a pair of them."""

    size: Array
    check: Array
    """The problem's number for each of the region's checks."""
    fired: Array
    """The parity that the region's mechanisms must give each."""
    column: Array
    halves: Array
    """Each mechanism's columns; −1 fills."""
    start: Array
    edge_check: Array
    weight: Array
    suspicion: Array
    """The least weight that the first pass's evidence left each mechanism, in the scale of beliefs."""
    key: Array
    """A linear hash of its checks and observables."""
    check_stamp: Array
    check_place: Array
    column_stamp: Array
    """By the problem's numbers. A check or column is in the region if it has the region's stamp."""
    bucket: Array
    queue: Array


class Order(NamedTuple):
    """The region's mechanisms in the order of the sweep."""

    mechanism: Array
    start: Array
    edge_check: Array
    last: Array
    """For each check, the place of its last mechanism; −1 if it has none."""
    check_start: Array
    check_mechanism: Array
    placed: Array
    ahead: Array
    behind: Array
    priority: Array


class Lookahead(NamedTuple):
    """Each number is a bias: the chance that a parity is even, less the chance that it is odd."""

    past: Array
    """For each edge, of the earlier mechanisms of its check."""
    future: Array
    """Of the later ones and the syndrome."""
    own: Array
    running: Array
    odds: Array


class Beam(NamedTuple):
    """The states of the sweep. A state is the parities of the open checks, and a class."""

    score: Array
    child_score: Array
    key: Array
    path: Array
    """The last node of each state's lightest path."""
    excess: Array
    """How far the sum over its paths is above that one."""
    parity: Array
    """For every 16 slots, a uint16 for each state. An open check has a slot."""
    table: Array
    """From the low bits of a key to its state. An entry may be stale or overwritten; that only costs a merge."""
    children: Array
    nodes: Array
    """A mechanism, and the node before it."""
    slot: Array
    free_slots: Array
    outlook: Array
    outlook_odds: Array
    """For each open check, what an odd parity adds to a score; and the same as a factor."""
    edges: Array
    chosen: Array
    """The mechanisms of the answer."""
    verdict: Array


CLASS, FAULTS, UNSATISFIED, MASS, WEIGHT, GAP, LOST, SURPRISE, RIVAL, VERDICT = range(10)
"""Entries of `Beam.verdict`: the winning class's key, the length of `chosen`, and the checks that it leaves
unsatisfied. The others are in the scale of scores: minus the logarithm of the class's probability, its lightest
error's weight, its lead over all other classes, the pruned probability over the kept, and the steepest fall of
the best score below what the lookahead foresaw. RIVAL hashes the observables in which the next class differs."""


class Trellis(NamedTuple):
    region: Region
    order: Order
    lookahead: Lookahead
    beam: Beam
    residual: Array
    """The checks that the shot's estimate leaves unsatisfied."""
    waiting: Array
    """The seeds that no region has dealt with."""
    elimination: Elimination
    fired: Array
    solution: Array
    """For OSD on the region: its syndrome and its answer, as sets."""
