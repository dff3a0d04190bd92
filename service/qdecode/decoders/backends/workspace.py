"""Each thread has one block of memory, which all decoders share."""

import math
import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar, Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from qdecode.kernels.compiler.llvm import VECTOR_BYTES
from qdecode.kernels.graph import Array

Arrays = TypeVar("Arrays")
More = TypeVar("More")
Take = Callable[..., Array]
"""take(dtype, *shape) gives an aligned array that holds anything."""


_MOST_SPARES, _LARGEST_SPARE_BYTES = 8, 64 << 20


class _Arena:
    def __init__(self) -> None:
        self.block = np.empty(0, np.uint8)
        self.carved: WeakKeyDictionary[Workspace[Any], Any] = WeakKeyDictionary()


class _Loan:
    """An arena outlives its thread, since carving takes milliseconds and some callers have a new thread for each shot.

    A thread of C++ or Rust is new to Python each time that it calls in.
    """

    spares: ClassVar[deque[_Arena]] = deque(maxlen=_MOST_SPARES)

    def __init__(self) -> None:
        try:
            self.arena = self.spares.pop()
        except IndexError:
            self.arena = _Arena()

    def __del__(self, largest: int = _LARGEST_SPARE_BYTES) -> None:
        if len(self.arena.block) <= largest:
            self.spares.append(self.arena)


class _OfThread(threading.local):
    def __init__(self) -> None:
        self.loan = _Loan()
        self.carved = self.loan.arena.carved


_own = _OfThread()


def aligned(size: int) -> Array:
    """Zeroed bytes that start on a cache line."""
    block = np.zeros(size + VECTOR_BYTES, np.uint8)
    start = -block.ctypes.data % VECTOR_BYTES
    return block[start : start + size]


class Workspace(Generic[Arrays]):
    """The arrays that `layout` asks for. They are the calling thread's until it next calls another's `get`."""

    def __init__(self, layout: Callable[[Take], Arrays]) -> None:
        self._make = partial(_carve, layout)

    def get(self) -> Arrays:
        arrays: Arrays | None = _own.carved.get(self)
        if arrays is None:
            arrays = _own.carved[self] = self._make()
        return arrays

    def extended(self, make: Callable[[Arrays], More]) -> "Workspace[More]":
        """What `make` builds on these arrays, kept for each thread as they are."""
        other: Workspace[More] = object.__new__(Workspace)
        other._make = lambda: make(self.get())  # type: ignore[assignment]
        return other


def _carve(layout: Callable[[Take], Arrays]) -> Arrays:
    arena, end = _own.loan.arena, 0

    def take(dtype: Any, *shape: int) -> Array:
        nonlocal end
        start, size = end, math.prod(shape) * np.dtype(dtype).itemsize
        end += size + -size % VECTOR_BYTES
        if end > len(arena.block):  # this pass only finds the size
            return np.empty((0,) * len(shape), dtype)
        return np.ndarray(shape, dtype, arena.block, start)

    arrays = layout(take)
    if end <= len(arena.block):
        return arrays
    arena.carved.clear()
    arena.block = aligned(end)
    return _carve(layout)
