"""What the exact kernels work on. All these tuples are pinned (see `bundles`).

A section of the trellis is a column, or a qubit. Its branches are its errors: the column's flip, or X, Z and Y.
The rows are independent sums of observables, then of checks. A key is a word with a bit for each row.
"""

from typing import NamedTuple

from qdecode.kernels.graph import Array

LANES, LANE_BITS = 8, 3
"""The lowest bits of a state are its lane."""
FRACTION_BITS = 36
"""Weights are −log₂ of the odds in fixed point, so that their sums are exact in any order."""
UNREACHABLE = 2**61
"""The weight of an error that cannot happen, and of a state that no error leads to."""
VECTOR_NANOSECONDS = 30
"""About the time of one branch into one vector of states: on a 2 GHz Xeon, 8 in the cache and 70 beyond it."""


class Trellis(NamedTuple):
    """A state is the partial syndrome. A row has a bit of it, from its first section on; masks are of these bits.

    Once a row has ended its value is the shot's, so a later row may add itself onto the same bit.
    """

    row_bit: Array
    live: Array
    """For each section, the bits in which the states after it differ."""
    starting: Array
    ending: Array
    """For each section, the bits of the rows that start in it, and the key of those that end."""
    flips: Array
    starts: Array
    """For each section and branch, the bits that it flips, and what it gives the rows that start."""


class Structure(NamedTuple):
    trellis: Trellis
    outputs: Array
    """For each branch, numbered through all sections, its one or two columns; −1 fills."""
    check_key: Array
    """What each check adds to the key. A redundant one adds nothing."""
    observables: int
    """How many rows are observables."""
    column_start: Array
    column_check: Array
    is_narrow: int
    """Whether a pass through the trellis is too short to watch the clock in."""
    guess: int
    """The bits of a float64: the error probability of a shot with no solution."""


class Costs(NamedTuple):
    none: Array
    """For each section, the probability of no error."""
    weight: Array
    mass: Array
    """For each section and branch, as in a `Layer`."""


class Layer(NamedTuple):
    """The states between two sections."""

    weight: Array
    """Of the lightest error that leads to each."""
    mass: Array
    """The probability of all that do, times 2 to the whole part of the weight, so that it cannot underflow."""


class Table(NamedTuple):
    """The last layer of a trellis in which no row ends and a state is its own key. It may have no states."""

    layer: Layer
    row_bit: Array
    last_branch: Array
    """Of each state's lightest error. The rest of it is the lightest error of the state before that branch."""
    branch_key: Array


class Scratch(NamedTuple):
    before: Layer
    after: Layer
    taken: Array
    """For each section, branch and vector of states, the lanes in which the branch was the lightest so far."""
    syndrome: Array
    residual: Array


class Context(NamedTuple):
    structure: Structure
    costs: Costs
    scratch: Scratch
    memo: Array
    """The calling thread's recent answers, a power of two of them."""
    passes_left: Array
    """One number: how many more shots may take the trellis before a table pays."""
    weights: Array
    flip_start: Array
    flips: Array
    """For `summary.summarise_shot`."""
