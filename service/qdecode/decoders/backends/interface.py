"""What `Decoder` asks of an algorithm."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar, cast
from weakref import WeakKeyDictionary

import numpy as np

from qdecode.decoders.noise import Noise
from qdecode.kernels.graph import Array
from qdecode.model.problem import Problem
from qdecode.model.reweights import Reweights
from qdecode.outputs import Layout
from qdecode.results import Result

Compiled = TypeVar("Compiled")

LARGEST_QUICK_SIZE = 20_000
"""Of a `SingleShot`. Past it, even an easy shot is too much work to be done where it arrives."""


class RunOptions(NamedTuple):
    """A deadline as in `kernels.deadlines`, and the inputs that ask for details."""

    deadline: Array
    trace: bool = False
    posteriors: bool = False
    observable_probabilities: bool = False


Resume = Callable[[Array], Result]
"""Finishes a shot from where its first pass left it, by a deadline. Call it once, from any thread."""


class Outcome(NamedTuple):
    records: Array
    """Complete but for the weight and the observables."""
    trace: list[list[int]] | None
    posteriors: Array | None
    wrong_observables: Array | None = None
    """For `observable_probabilities`: the chance that each observable of each answer is wrong."""


def joined(outcomes: list[Outcome], whole: Array | None = None) -> Outcome:
    """`whole` is the array that their records are the parts of, if there is one."""
    if len(outcomes) == 1:
        return outcomes[0]
    records, traces, posteriors, wrong = zip(*outcomes, strict=True)
    return Outcome(
        np.concatenate(records) if whole is None else whole,
        None if traces[0] is None else [trace for some in traces for trace in some],
        None if posteriors[0] is None else np.concatenate(posteriors),
        None if wrong[0] is None else np.concatenate(wrong),
    )


def gathered(parts: list[tuple[Any, Outcome]]) -> Outcome:
    """Each part has the numbers of its shots."""
    whole = joined([outcome for _, outcome in parts])
    if len(parts) == 1:
        return whole
    order = np.argsort(np.concatenate([shots for shots, _ in parts]))
    records, traces, posteriors, wrong = whole
    return Outcome(
        records[order],
        None if traces is None else [traces[shot] for shot in order.tolist()],
        None if posteriors is None else posteriors[order],
        None if wrong is None else wrong[order],
    )


class Backend(Protocol):
    layout: Layout
    shots_at_once: int
    """Larger batches are split, which bounds the memory that is needed beside the answers."""

    def run(self, syndromes: Array, noise: Noise, run_options: RunOptions) -> Outcome:
        """Decodes rows of words under `noise.sizes`."""


class ReweightingBackend(ABC):
    """A backend for which reweights cost less than whole rows of priors do."""

    @abstractmethod
    def run_reweighted(self, syndromes: Array, noise: Noise, reweights: Reweights, run_options: RunOptions) -> Outcome:
        """`noise` has one row, and no reweight is above one half."""


class SingleShot(Protocol):
    """The fast path of a backend for one shot, under one row of priors."""

    size: int
    """About the nanoseconds of an iteration."""

    def begin(self, data: Array, packed: bool, deadline: Array) -> Result | Resume | None:
        """Runs the first pass on a contiguous row of bytes. Returns None if they are not a syndrome."""


_compiled: WeakKeyDictionary[Problem, dict[object, Any]] = WeakKeyDictionary()


def compiled(problem: Problem, make: Callable[[Problem], Compiled]) -> Compiled:
    """`make(problem)`, shared by all decoders of the problem. What it returns must not refer to the problem."""
    made = _compiled.setdefault(problem, {})
    if make not in made:
        made.setdefault(make, make(problem))
    return cast(Compiled, made[make])
