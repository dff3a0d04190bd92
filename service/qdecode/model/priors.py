"""The priors that a request asks for."""

from typing import Any

import numpy as np

from qdecode.errors import InputError
from qdecode.model.arrays import Floats, distinct_indices, numbers, probabilities
from qdecode.model.problem import Problem


def shot_priors(
    problem: Problem,
    default: Floats,
    shots: int | None = None,
    *,
    p: Any = None,
    priors: Any = None,
    erasures: Any = None,
) -> Floats:
    """Rows of priors from what a request says of its noise. A batch of `shots` may give each its own row."""
    columns = len(default)
    if p is not None and priors is not None:
        raise InputError("p and priors both set the noise; give only one of them")
    if p is not None:
        rate = probabilities(p, "p")
        if rate.ndim:
            raise InputError("p must be one number; give a probability for each column as priors")
        if problem.flips_per_p is None:
            raise InputError("p does not apply to a dem, which carries its own priors; give priors to replace them")
        rows = np.full(columns, rate * problem.flips_per_p)
    elif priors is not None:
        rows = probabilities(priors)
        _require_shape(rows.shape, "priors", columns, shots)
    else:
        rows = default
    if erasures is not None:
        erased = numbers(erasures, "erasures")
        if erased.dtype == np.bool_:
            _require_shape(erased.shape, "a mask of erasures", columns, shots)
            rows = np.where(erased, 0.5, rows)
        else:
            rows = rows.copy()
            rows[..., distinct_indices(erased, "erasures", columns, f"there are {columns} columns")] = 0.5
    return np.atleast_2d(rows)


def _require_shape(shape: tuple[int, ...], name: str, columns: int, shots: int | None) -> None:
    if shape not in ((columns,), (shots, columns)):
        found = f"{shape[0]} entries" if len(shape) == 1 else f"shape {shape}"
        rows = f", or a row of them for each of the {shots} shots" if len(shape) == 2 and shots is not None else ""
        raise InputError(f"{name} has {found}, but needs one for each of the {columns} columns{rows}")
