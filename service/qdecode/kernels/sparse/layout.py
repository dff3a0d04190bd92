"""What the sparse kernels work on. These tuples are pinned (see `bundles`), and beliefs are in LLR_SCALE."""

from typing import NamedTuple

from qdecode.kernels.graph import Array

LARGEST_MESSAGE = 1024
"""Half of it: a message is kept as this plus half its value, which indexes `Propagation.terms`."""
SILENT = 2 * LARGEST_MESSAGE
"""The message of a column that is asleep."""
ASLEEP = -(2**15)
"""Its belief."""
STEPS_AN_OCTAVE = 16
MOST_DEGREE = 64


class Tables(NamedTuple):
    """For one row of priors. A check sums a term for each message, so that a column can be updated alone."""

    terms: Array
    """Twice φ(β · size) in fixed point, plus 1 if the message is negative; φ(x) is −ln tanh(x/2)."""
    replies: Array
    """From such a sum, by its float's leading bits and then its lowest bit, to α/β times φ of it, with its sign."""
    floor: int
    """The term that stands for all the columns of a check that are asleep."""
    drop: Array
    """For each check, what its firing takes off the score of each of its columns."""
    scores: Array
    """Each column's score when no check fires."""
    typical: int
    """The mean, over the checks, of their lightest prior."""


class Propagation(NamedTuple):
    iterations: int
    waking: int
    """A column wakes when its score is below this many sixteenths of the typical prior."""
    gamma: int
    spread: int
    plain: int
    """The memory strength in 256ths; and by how much it varies, column by column, after so many iterations."""
    jitter: int
    """The most noise on a prior."""


class Sparse(NamedTuple):
    """A thread's own. Each pass starts it anew."""

    tables: Tables
    score: Array
    """A column's prior, plus what each of its checks would first tell it."""
    target: Array
    """Its prior, given what is believed of its partners."""
    belief: Array
    told: Array
    """The belief that its partners last heard of."""
    lowest: Array
    """The least evidence that it has had."""
    turn: Array
    """The iteration that it was last queued for; 0 if none."""
    message: Array
    total: Array
    """For each check, the sum of its terms."""
    wrong: Array
    stirred: Array
    """The checks that have been unsatisfied."""
    estimate: Array
    queues: Array
    awake: Array
    woken: Array
    """One number: the length of `awake`."""
    rests: Array
    heard: Array
    """For each edge of the column at hand: its check's total without it, and the reply."""
    near: Array
    local: Array
    fixed: Array
    """The checks around the doubtful places; the syndrome there; and the estimate elsewhere."""
