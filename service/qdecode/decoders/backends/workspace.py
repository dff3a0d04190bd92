"""Each thread has one block of memory, which all decoders share."""

import math
import threading
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from qdecode.kernels.compiler.llvm import VECTOR_BYTES
from qdecode.kernels.graph import Array

Arrays = TypeVar("Arrays")
More = TypeVar("More")
Take = Callable[..., Array]
"""take(dtype, *shape) gives an aligned array that holds anything."""


class _Arena(threading.local):
    def __init__(self) -> None:
        self.block = np.empty(0, np.uint8)
        self.carved: WeakKeyDictionary[Workspace[Any], Any] = WeakKeyDictionary()


_arena = _Arena()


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
        arrays: Arrays | None = _arena.carved.get(self)
        if arrays is None:
            arrays = _arena.carved[self] = self._make()
        return arrays

    def extended(self, make: Callable[[Arrays], More]) -> "Workspace[More]":
        """What `make` builds on these arrays, kept for each thread as they are."""
        other: Workspace[More] = object.__new__(Workspace)
        other._make = lambda: make(self.get())  # type: ignore[assignment]
        return other


def _carve(layout: Callable[[Take], Arrays]) -> Arrays:
    end = 0

    def take(dtype: Any, *shape: int) -> Array:
        nonlocal end
        start, size = end, math.prod(shape) * np.dtype(dtype).itemsize
        end += size + -size % VECTOR_BYTES
        if end > len(_arena.block):  # this pass only finds the size
            return np.empty((0,) * len(shape), dtype)
        return np.ndarray(shape, dtype, _arena.block, start)

    arrays = layout(take)
    if end <= len(_arena.block):
        return arrays
    _arena.carved.clear()
    _arena.block = aligned(end)
    return _carve(layout)
