"""A deadline is an array of one int64: a time on the clock of `now`, or 0 for none.

It is an array so that another thread can bring it forward, and so stop a kernel that is running.
"""

import time
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from qdecode.kernels.graph import Array
from qdecode.kernels.jit import inline
from qdecode.kernels.llvm import Emitter, operation

NONE = np.zeros(1, np.int64)
"""No deadline. It is shared, so nothing may write to it."""

_WORD = ir.IntType(64)


@operation(lambda: types.int64)
def _clock(code: Emitter) -> Any:
    """`now()`, without the GIL."""
    builder = code.builder
    timespec = cgutils.alloca_once(builder, _WORD, size=2)
    code.call("clock_gettime", ir.IntType(32), ir.IntType(32)(time.CLOCK_MONOTONIC), timespec)
    seconds, nanoseconds = (builder.load(builder.gep(timespec, [_WORD(field)])) for field in (0, 1))
    return builder.add(builder.mul(seconds, _WORD(10**9)), nanoseconds)


def now() -> int:
    """Nanoseconds on the clock that deadlines are set by."""
    return time.clock_gettime_ns(time.CLOCK_MONOTONIC)


@inline
def expired(deadline: Array) -> bool:
    return expires_within(deadline, 0)


@inline
def expires_within(deadline: Array, nanoseconds: int) -> bool:
    passed: bool = deadline[0] != 0 and _clock() + nanoseconds >= deadline[0]
    return passed
