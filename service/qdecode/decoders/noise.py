"""The priors that shots are decoded with."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from qdecode.decoders import bits
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import log_ratios
from qdecode.model.arrays import Floats
from qdecode.model.pauli_noise import assumed_both, folded_both
from qdecode.model.problem import Problem
from qdecode.model.reweights import Reweights

Derived = TypeVar("Derived")


class Noise:
    """Priors with one row for all shots, or one for each.

    Kernels never see a column that is more likely flipped than not. Such columns are flipped in advance,
    and the kernel looks for the difference from that, under the prior 1 − q.
    """

    def __init__(self, problem: Problem, priors: Floats, both: Floats | None = None, llr: Floats | None = None) -> None:
        """`both` is the probability of each qubit's Y, where it is known."""
        self.priors, self.both = priors, both
        llr = _llr(priors) if llr is None else llr
        self.sizes = np.abs(llr)
        """What kernels decode with: zero for a free column, infinite for a certain one."""
        self.weights = np.where(np.isinf(llr), 0.0, llr)
        """What a flipped column adds to the weight. A certain one is in every answer, and adds nothing."""
        self.likely = llr < 0
        self.flips = advance_flips(problem, self.likely) if self.likely.any() else None
        self._derived: dict[object, Any] = {}

    @property
    def folded(self) -> Floats:
        """The priors of the columns' differences from those flipped in advance."""
        return np.minimum(self.priors, 1 - self.priors)

    def folded_row(self, row: int | slice) -> tuple[Floats, Floats | None]:
        """And the probability that both of a qubit's columns differ."""
        priors = self.priors[row]
        return np.minimum(priors, 1 - priors), None if self.both is None else folded_both(priors, self.both[row])

    def reweighted(self, problem: Problem, reweights: Reweights) -> "Noise":
        """In whole rows. This must have one. A qubit that is changed loses its own probability of Y."""
        priors, both = reweights.onto(self.priors), None
        if self.both is not None:
            is_changed = np.logical_or(*np.split(priors != self.priors, 2, axis=1))
            both = np.where(is_changed, assumed_both(priors), self.both)
        llr = reweights.onto(np.where(self.likely, -self.sizes, self.sizes), _llr(reweights.priors))
        return Noise(problem, priors, both, llr)

    def derived(self, key: object, make: Callable[[], Derived]) -> Derived:
        """A decoder's own form of these priors, made once."""
        if key not in self._derived:
            self._derived[key] = make()
        return cast(Derived, self._derived[key])


def advance_flips(problem: Problem, flipped: Array) -> tuple[Array, Array]:
    """The words of the columns that are flipped in advance, and of their syndrome."""
    return bits.pack(flipped), bits.pack((problem.checks @ flipped.T.astype(np.uint8)).T & 1)


def _llr(priors: Floats) -> Floats:
    llr = np.empty(priors.shape)
    log_ratios(priors.flatten(), llr.reshape(-1))
    return llr
