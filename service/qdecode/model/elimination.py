"""Gaussian elimination over GF(2) that stays sparse for as long as that pays."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from qdecode.model.arrays import Matrix
from qdecode.model.limits import Limits

Row: TypeAlias = set[int] | int
"""The columns of a row's ones, or an integer with those bits set. The highest column leads."""

_COLUMNS_PER_MEMBER = 512  # a set costs as much as an integer of this many bits for each member
_BYTES_PER_MEMBER = _COLUMNS_PER_MEMBER // 8
REMEDY = "register a check matrix as the part h, with its logical operators as observables"


class Effort:
    """Counts work and memory, and stops at the limits."""

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._steps = self._bytes = 0

    def spend(self, steps: int, held_bytes: int = 0) -> None:
        self._steps += steps
        self._bytes += held_bytes
        if self._steps > self._limits.elimination_steps or self._bytes > self._limits.work_bytes:
            needs = "working out the logical operators takes at least {} "
            self._limits.require("work_bytes", self._bytes, needs + "bytes", REMEDY)
            self._limits.require("elimination_steps", self._steps, needs + "steps", REMEDY)


def echelon(matrix: Matrix, effort: Effort) -> dict[int, Row]:
    """A basis of the row space, by leading column, the highest first."""
    waiting: defaultdict[int, list[Row]] = defaultdict(list)
    for row in _rows(matrix):
        effort.spend(0, _bytes(row))
        waiting[_lead(row)].append(row)
    basis: dict[int, Row] = {}
    for column in range(matrix.shape[1] - 1, -1, -1):
        rivals = waiting.pop(column, None)
        if rivals is None:
            continue
        rivals = _thin_out(rivals, column, waiting, effort)
        # Sparse rows meet in pairs and the lighter goes on. Adding one pivot to all the others would
        # give them all the same next lead, which is quadratic for a dense column.
        for turn in range(0, 2 * len(rivals) - 2, 2):
            light, heavy = rivals[turn], rivals[turn + 1]
            if isinstance(heavy, set) and (isinstance(light, int) or len(heavy) < len(light)):
                light, heavy = heavy, light
            rivals[turn] = rivals[turn + 1] = 0  # frees the spent row
            rivals.append(light)
            if total := _add(heavy, light, column, effort):
                waiting[_lead(total)].append(total)
        basis[column] = rivals[-1]
    return basis


def columns_of(row: Row) -> NDArray[np.int64]:
    if isinstance(row, set):
        return np.fromiter(row, np.int64, len(row))
    packed = np.frombuffer(row.to_bytes((row.bit_length() + 7) // 8, "little"), np.uint8)
    return np.flatnonzero(np.unpackbits(packed, bitorder="little").view(np.bool_))


def as_integer(columns: Iterable[int], highest: int) -> int:
    packed = bytearray(highest // 8 + 1)
    for column in columns:
        packed[column >> 3] |= 1 << (column & 7)
    return int.from_bytes(packed, "little")


def _rows(matrix: Matrix) -> Iterator[Row]:
    for start, stop in pairwise(matrix.indptr.tolist()):
        if columns := set(matrix.indices[start:stop].tolist()):
            yield _cheaper(columns, max(columns))


def _thin_out(rivals: list[Row], lead: int, waiting: defaultdict[int, list[Row]], effort: Effort) -> list[Row]:
    """Adds one dense row to the other dense ones, and returns the rows that still share the lead."""
    dense = [row for row in rivals if isinstance(row, int)]
    if len(dense) < 2:
        return rivals
    effort.spend(len(dense) * (200 + lead // 30))
    pivot = dense.pop()
    for row in dense:
        if total := row ^ pivot:
            waiting[total.bit_length() - 1].append(total)
    return [pivot, *(row for row in rivals if isinstance(row, set))]


def _add(heavy: Row, light: Row, lead: int, effort: Effort) -> Row:
    """The sum, which may reuse `heavy`."""
    assert isinstance(light, set)  # at most one rival is dense, and it counts as the heavier
    if isinstance(heavy, int):
        effort.spend(1500 + 100 * len(light) + lead // 6)
        return heavy ^ as_integer(light, lead)
    before = _bytes(heavy)
    heavy ^= light
    total = _cheaper(heavy, lead)
    effort.spend(1500 + 40 * (len(heavy) + len(light)), _bytes(total) - before)
    return total


def _cheaper(columns: set[int], highest: int) -> Row:
    return as_integer(columns, highest) if len(columns) * _COLUMNS_PER_MEMBER > highest else columns


def _lead(row: Row) -> int:
    return max(row) if isinstance(row, set) else row.bit_length() - 1


def _bytes(row: Row) -> int:
    return 200 + (len(row) * _BYTES_PER_MEMBER if isinstance(row, set) else row.bit_length() // 7)
