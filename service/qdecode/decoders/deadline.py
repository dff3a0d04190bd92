"""Time budgets."""

import math
from numbers import Real
from typing import Any

import numpy as np

from qdecode.errors import InputError, quoted
from qdecode.kernels.deadlines import NONE, now
from qdecode.kernels.graph import Array


class Deadline:
    """A moment that kernels stop at. It may stand for `deadline_us`, and another thread may `expire` it."""

    def __init__(self, microseconds: float | None = None) -> None:
        self.cell = np.array([0 if microseconds is None else now() + int(min(microseconds, 1e15) * 1000)], np.int64)

    def expire(self) -> None:
        self.cell[0] = 1


def deadline_cell(deadline_us: Any) -> Array:
    if deadline_us is None:
        return NONE
    if isinstance(deadline_us, Deadline):
        return deadline_us.cell
    if not isinstance(deadline_us, Real) or math.isnan(deadline_us) or deadline_us < 0:
        raise InputError(f"deadline_us is {quoted(deadline_us)}, but must be a number of microseconds from 0 up")
    return Deadline(float(deadline_us)).cell
