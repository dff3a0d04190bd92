"""The shots that the first pass leaves in doubt, and what is known of each."""

from typing import Any, NamedTuple

from qdecode.kernels.compiler.jit import inline
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import Context

DOUBTFUL = -1
"""In a record's UNSATISFIED: the shot goes on to the next stage."""
SETTLED, MALFORMED = range(2)
"""What else may come of a shot that is decoded alone."""


class Cases(NamedTuple):
    """A row for each doubtful shot."""

    shot: Array
    """Its row of syndromes and records."""
    estimate: Array
    suspicion: Array
    """For each column, its prior plus the least evidence that it ever had, and at least 0. 0 if it was ever chosen."""
    seeds: Array
    """Checks around which the estimate is in doubt, though it may satisfy them."""


class SingleShotArrays(NamedTuple):
    """Pinned. All that one shot needs of a first pass that has no lanes."""

    context: Context
    arrays: Any
    rule: Any
    """The pass's own."""
    syndrome: Array
    weights: Array
    flip_start: Array
    flips: Array
    """These three are what `summary.summarise_shot` takes."""
    estimate: Array
    suspicion: Array
    seeds: Array
    """Its case, if it is doubtful."""


@inline
def suspicion(context: Context, column: int, lowest: int) -> int:
    return min(max(context.costs.prior[column] + lowest, 0), 2**15 - 1)
