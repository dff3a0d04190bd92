"""The priors that shots are decoded with."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from qdecode.decoders import bits
from qdecode.decoders.syndromes import distinct_indices
from qdecode.errors import InputError
from qdecode.kernels.logarithms import log_ratios
from qdecode.model.arrays import Floats, numbers, probabilities
from qdecode.model.problem import Problem

Derived = TypeVar("Derived")


class Noise:
    """Priors with one row for all shots, or one for each.

    Kernels never see a column that is more likely flipped than not. Such columns are flipped in advance,
    and the kernel looks for the difference from that, under the prior 1 − q.
    """

    def __init__(self, problem: Problem, priors: Floats) -> None:
        self.priors = priors
        llr = np.empty(priors.shape)
        log_ratios(priors.flatten(), llr.reshape(-1))
        self.sizes = np.abs(llr)
        """What kernels decode with: zero for a free column, infinite for a certain one."""
        self.weights = np.where(np.isinf(llr), 0.0, llr)
        """What a flipped column adds to the weight. A certain one is in every answer, and adds nothing."""
        self.likely = llr < 0
        self.flips = None
        """The words of the columns flipped in advance, and of their syndrome, if there are any."""
        if self.likely.any():
            fired = (problem.checks @ self.likely.T.astype(np.uint8)).T & 1
            self.flips = bits.pack(self.likely), bits.pack(fired)
        self._derived: dict[object, Any] = {}

    @property
    def folded(self) -> Floats:
        """The priors of the columns' differences from those flipped in advance."""
        return np.minimum(self.priors, 1 - self.priors)

    def derived(self, key: object, make: Callable[[], Derived]) -> Derived:
        """A decoder's own form of these priors, made once."""
        if key not in self._derived:
            self._derived[key] = make()
        return cast(Derived, self._derived[key])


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
