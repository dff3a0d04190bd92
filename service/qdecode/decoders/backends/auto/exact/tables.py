"""The answers to every syndrome under one row of priors. A table is a cache: it is built late, and may be dropped."""

import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from qdecode.decoders.backends.auto.exact.small import SmallProblem
from qdecode.decoders.backends.workspace import aligned
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.exact import forward
from qdecode.kernels.exact.layout import LANES, Costs, Layer, Table, Trellis
from qdecode.kernels.graph import Array

TABLE_BYTES = 2**28
"""For all the tables of a process. The oldest go first."""
_BYTES_PER_STATE, _BYTES_PER_UNFINISHED_STATE = 18, 35


def _layer(states: int) -> Layer:
    return pin(Layer(aligned(8 * states).view(np.int64), aligned(8 * states).view(np.float64)))


NO_TABLE = pin(Table(_layer(0), np.empty(0, np.int64), np.empty(0, np.uint16), np.empty(0, np.int64)))


class _Unfinished(NamedTuple):
    even: Layer
    odd: Layer
    taken: Array
    last_branch: Array
    at: Array


class LazyTable:
    def __init__(self, small: SmallProblem, costs: Costs) -> None:
        self._small, self._costs = small, costs
        self.table = NO_TABLE
        self._unfinished: _Unfinished | None = None
        self._building = threading.Lock()

    def build(self, deadline: Array, seconds: float | None) -> Table:
        """`NO_TABLE` if the deadline, which is `seconds` away, comes first. The next call goes on from there."""
        if not self._building.acquire(timeout=-1 if seconds is None else min(seconds, threading.TIMEOUT_MAX)):
            return NO_TABLE
        try:
            table = self.table
            return self._extend(self._small.table_trellis, deadline) if table is NO_TABLE else table
        finally:
            self._building.release()

    def drop(self) -> None:
        self.table, self._unfinished = NO_TABLE, None

    def _extend(self, trellis: Trellis, deadline: Array) -> Table:
        sections, branches = trellis.flips.shape
        states = max(1 << len(trellis.row_bit), LANES)
        work = self._unfinished or _Unfinished(
            _layer(states),
            _layer(states),
            np.empty((branches, states // LANES), np.uint8),
            np.empty(states, np.uint16),
            np.zeros(2, np.int64),
        )
        if not forward.extend_table(trellis, self._costs, *work, deadline):
            self._unfinished = work
            _account(self, _BYTES_PER_UNFINISHED_STATE * states)
            return NO_TABLE
        layer = work.odd if sections & 1 else work.even
        table = pin(Table(layer, trellis.row_bit, work.last_branch, trellis.flips.ravel()))
        self.table, self._unfinished = table, None
        _account(self, _BYTES_PER_STATE * states)
        return table


_held: WeakKeyDictionary[LazyTable, int] = WeakKeyDictionary()
_accounting = threading.Lock()


def _account(newest: LazyTable, size: int) -> None:
    with _accounting:
        _held.pop(newest, None)
        excess = sum(_held.values()) + size - TABLE_BYTES
        for oldest in list(_held) if excess > 0 else ():
            if excess > 0:
                excess -= _held.pop(oldest)
                oldest.drop()
        _held[newest] = size
