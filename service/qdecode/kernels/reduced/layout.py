"""What the stages of `auto` work on. All these tuples are pinned (see `bundles`)."""

from typing import NamedTuple

from qdecode.kernels.graph import Array
from qdecode.kernels.osd import Elimination

LANES = 32
ALL = (1 << LANES) - 1

LLR_SCALE = 32
"""Beliefs and messages are int16, with this many steps to one unit of log-likelihood."""
LARGEST_PRIOR, LARGEST_MESSAGE, NEVER = 40 * LLR_SCALE, 48 * LLR_SCALE, 16_000

WEIGHT_SCALE = 2**16
"""Weights are int64, with this many steps to the unit, so that their sums are exact in any order."""
IMPOSSIBLE = 2**40
"""The weight of a column that cannot flip, and the gap where no rival can exist."""


class Structure(NamedTuple):
    """The reduced problem. Its columns are distinct, and a Y error is a pair of them, not a column."""

    check_id: Array
    """Checks are visited in this order, which `check_start` and the edges follow."""
    check_place: Array
    """Each check's place in that order."""
    check_start: Array
    edge_column: Array
    column_start: Array
    column_check: Array
    pair_start: Array
    """Each pair is listed under both its columns."""
    pair_column: Array
    pair_partner: Array
    check_matters: Array
    column_matters: Array
    """Whether it is connected to an observable: a full or empty mask for each check, and a set of columns."""
    salt: Array
    """A random int16 for each column, and more to fill the last vectors."""
    syndrome_key: Array
    """A linear hash of each column's checks."""
    mechanism_table: Array
    """An open hash table from `syndrome_key` to a column, or to the number of columns plus a listed pair; −1 fills.
    It is empty where answers are not held against two faults."""
    most_defects: int
    """That two faults can cause."""
    horizon: int
    """Checks from this one on only inform the answer on the others. They may stay in doubt, or unsatisfied."""
    correction_start: int
    """The word of a record at which the correction starts."""


class Costs(NamedTuple):
    """The noise, on the reduced problem."""

    prior: Array
    alone: Array
    """The prior where no partner flipped."""
    given: Array
    """For each listed pair, the partner's prior where the column flipped."""
    reach: Array
    """A column whose belief is above this changes no partner's prior."""
    weight: Array
    pair_weight: Array
    """Of each listed pair."""
    logical: Array
    """A linear hash of each column's observables."""
    watched: Array
    """Columns that flip an observable, and whose weak belief therefore casts doubt on an answer."""
    doubt: Array
    """How much heavier the next error is that has a column's checks and other observables; −1 if it cannot flip."""
    largest_gap: Array
    """One number: the weight of all errors together that flip an observable and no check."""
    column_output: Array
    pair_output: Array
    """The one or two columns of the user's problem that stand for a column or listed pair; −1 fills."""


class Errors(NamedTuple):
    """Where the errors of the user's problem went. The places are the columns, the pairs, and one for no check."""

    place: Array
    logical: Array
    outputs: Array
    """For each error: its place, a hash of its observables, and its one or two columns."""
    place_start: Array
    listed: Array
    """The errors of each place. Those with the same observables are one kind, and stand together."""
    pair_entries: Array
    listed_pair: Array
    """The two entries of each pair in `Structure.pair_partner`, and the pair of each entry."""
    qubits: int
    """If not 0, the errors are so many Xs, Zs and Ys; else they are the user's columns."""
    are_columns: int
    """If not 0, each error is a column of the reduced problem, and alone there."""


class Odds(NamedTuple):
    """What `Costs` are made from, against no error."""

    priors: Array
    """Of the user's columns, where the errors are Paulis."""
    error: Array
    place: Array
    """Of its likeliest kind."""
    marginal: Array
    """Of a column, alone or in a pair."""


class Reweighting(NamedTuple):
    """A thread's own; see `reweights`. Where shots bring none, `starts` is empty."""

    errors: Errors
    usual_odds: Odds
    usual_costs: Costs
    odds: Odds
    """These, and the context's costs, are those of one shot at a time."""
    starts: Array
    columns: Array
    priors: Array
    """A row of a CSR matrix for each shot, or one for all. No prior is above one half."""
    counts: Array
    marks: Array
    changed: Array
    places: Array
    touched: Array
    """What that shot changed: the user's columns; places; and columns, followed by their other partners."""
    undecided: Array
    basis: Array
    """Pairs of hashes, of checks and of observables, for an elimination."""
    prior: Array
    alone: Array
    reach: Array
    given: Array
    """As in `Costs`, with a vector for each entry, since each lane has a shot of its own."""


class Lanes(NamedTuple):
    belief: Array
    bias: Array
    """The prior that a belief now holds, with memory mixed in."""
    target: Array
    """The prior, given what is believed of the partners."""
    lowest: Array
    """The least evidence, a belief less its bias, that each column has had in the first pass."""
    suspect: Array
    """The lanes in which that would halve its prior."""
    message: Array
    syndrome: Array
    parity: Array
    decision: Array
    challenged: Array
    """Columns that a lane is to avoid."""
    changes: Array
    knobs: Array
    """A vector for each of the names below."""
    leg: Array
    shot: Array
    started: Array
    """For each lane: the number of its leg, its shot, and the sweep before its shot's first."""


SEED, CENTRE, SPREAD, JITTER, PENALTY, DAMPING, LEFT, KNOBS = range(8)
"""A leg's random seed; the centre and spread of its γs; the noise on its priors; what it adds to those of
challenged columns; 1 − α; its iterations left."""


class Scratch(NamedTuple):
    """For comparing and writing solutions. Between uses `owner` is all −1, and `marked` and `matched` are empty."""

    offered: Array
    suspects: Array
    differing: Array
    parent: Array
    following: Array
    owner: Array
    cluster: Array
    marked: Array
    matched: Array
    keys: Array


class Confidence(NamedTuple):
    """See `hazards`."""

    weights: Array
    """float32, by kind of place, row and hidden unit. The problem's own traits are folded into the biases."""
    facts: Array
    """float64, by the names in `hazards`."""
    committed: int
    """In a window of rounds, the checks of those that it commits; else all."""
    log: Array
    """A row for each place that was assessed. It has none unless they are wanted."""
    logged: Array
    """One number, which counts on when the log is full."""


class Context(NamedTuple):
    structure: Structure
    costs: Costs
    lanes: Lanes
    scratch: Scratch
    elimination: Elimination
    confidence: Confidence
    reweighting: Reweighting
