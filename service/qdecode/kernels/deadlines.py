"""A deadline is an array of one int64: a time on the clock of `now`, or 0 for none.

It is an array so that another thread can bring it forward, and so stop a kernel that is running.
"""

import time

import numpy as np

from qdecode.kernels.compiler.jit import inline
from qdecode.kernels.compiler.scalars import clock
from qdecode.kernels.graph import Array

NONE = np.zeros(1, np.int64)
"""No deadline. It is shared, so nothing may write to it."""


def now() -> int:
    """Nanoseconds on the clock that deadlines are set by."""
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC)


@inline
def expired(deadline: Array) -> bool:
    return expires_within(deadline, 0)


@inline
def expires_within(deadline: Array, nanoseconds: int) -> bool:
    passed: bool = deadline[0] != 0 and clock() + nanoseconds >= deadline[0]
    return passed
