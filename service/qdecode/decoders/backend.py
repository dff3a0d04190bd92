"""What `Decoder` asks of an algorithm."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar, cast
from weakref import WeakKeyDictionary

from qdecode.decoders.noise import Noise
from qdecode.decoders.results import Layout
from qdecode.kernels.graph import Array
from qdecode.model.problem import Problem

Compiled = TypeVar("Compiled")


class Wants(NamedTuple):
    trace: bool = False
    posteriors: bool = False
    deadline: int = 0
    """On the kernels' clock; 0 for none."""


class Outcome(NamedTuple):
    records: Array
    """Complete but for the weight and the observables."""
    trace: list[list[int]] | None
    posteriors: Array | None


class Backend(Protocol):
    layout: Layout

    def run(self, syndromes: Array, noise: Noise, wants: Wants) -> Outcome:
        """Decodes rows of words under `noise.sizes`."""


_compiled: WeakKeyDictionary[Problem, dict[object, Any]] = WeakKeyDictionary()


def compiled(problem: Problem, make: Callable[[Problem], Compiled]) -> Compiled:
    """`make(problem)`, shared by all decoders of the problem. What it returns must not refer to the problem."""
    made = _compiled.setdefault(problem, {})
    if make not in made:
        made.setdefault(make, make(problem))
    return cast(Compiled, made[make])
