"""The priors that shots are decoded with."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from qdecode.decoders import bits
from qdecode.kernels.logarithms import log_ratios
from qdecode.model.arrays import Floats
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
