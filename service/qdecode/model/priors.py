"""The noise that a request asks for."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from qdecode.errors import InputError
from qdecode.model.arrays import Floats, probabilities
from qdecode.model.pauli_noise import pauli_priors
from qdecode.model.problem import Problem
from qdecode.model.reweights import FromMask, Reweights, read_erasures, read_reweights, require_shape

WHOLE = "p", "priors", "pauli_rates"
"""The inputs that set every column's prior. The others change a few."""


class Priors(NamedTuple):
    rows: Floats
    """One for all shots, or one for each."""
    both: Floats | None = None
    """Likewise the probability of each qubit's Y, where it was given."""


def whole_priors(
    problem: Problem, shots: int | None = None, *, p: Any = None, priors: Any = None, pauli_rates: Any = None
) -> Priors | None:
    """None if the request sets none. A batch of `shots` may give each its own row."""
    columns = problem.checks.shape[1]
    named = [name for name, value in zip(WHOLE, (p, priors, pauli_rates), strict=True) if value is not None]
    if len(named) > 1:
        raise InputError(f"{named[0]} and {named[1]} both set the noise; give only one of them")
    if p is not None:
        rate = probabilities(p, "p")
        if rate.ndim:
            raise InputError("p must be one number; give a probability for each column as priors")
        if problem.flips_per_p is None:
            raise InputError("p does not apply to a dem, which carries its own priors; give priors to replace them")
        return Priors(np.full((1, columns), rate * problem.flips_per_p))
    if priors is not None:
        rows = probabilities(priors)
        require_shape(rows.shape, "priors", columns, shots)
        return Priors(np.ascontiguousarray(np.atleast_2d(rows)))
    if pauli_rates is not None:
        row, both = pauli_priors(problem, pauli_rates)
        return Priors(row[None], None if both is None else both[None])
    return None


def few_priors(
    columns: int,
    shots: int | None,
    earlier: Reweights | None,
    of_mask: FromMask = Reweights.erased,
    *,
    reweights: Any = None,
    erasures: Any = None,
) -> Reweights | None:
    """`earlier`, then the reweights, then the erasures."""
    found = [
        earlier,
        None if reweights is None else read_reweights(reweights, columns, shots),
        None if erasures is None else read_erasures(erasures, columns, shots, of_mask),
    ]
    given = [own for own in found if own is not None]
    return reduce(Reweights.then, given) if given else None


def stated_priors(problem: Problem, noise: dict[str, Any]) -> Floats:
    """The one row that some inputs come to."""
    whole = whole_priors(problem, **{name: value for name, value in noise.items() if name in WHOLE})
    rows = whole.rows if whole else problem.priors[None]
    few = few_priors(rows.shape[1], None, None, **{name: value for name, value in noise.items() if name not in WHOLE})
    return np.asarray((rows if few is None else few.onto(rows))[0])
