"""Builds the syndrome trellis: an order for the columns, and rows in minimal-span form.

A row is a Python integer with a bit for each column. A qubit's two columns are neighbours.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.exact.layout import LANE_BITS, Trellis
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Matrix
from qdecode.model.problem import Problem

_SECTION_WORK = 4
"""A section waits for the one before it, and the way back visits it: measured at about as much as four vectors."""


class Basis(NamedTuple):
    """The rows of a problem that no earlier ones add up to."""

    checks: list[int]
    """Their numbers."""
    bits: Array
    """Of these checks and then of such observables: by row, section, and column of the section."""


class Rows(NamedTuple):
    """A basis of the same space, observables first, whose rows span as few sections as they can."""

    order: Array
    """The column or the qubit of each section."""
    sides: int
    """The columns of a section."""
    observables: int
    bits: list[int]
    first: list[int]
    last: list[int]
    """Each row's sections. An observable's last lies past the end."""
    sums: list[int]
    """For each row, the checks of the `Basis` that it is the sum of."""


def find_basis(problem: Problem, most: int) -> Basis | None:
    """None if the checks and the observables have a rank above `most`."""
    echelon: dict[int, int] = {}
    checks: list[int] = []
    kept: list[Array] = []
    for is_check, matrix in ((True, problem.checks), (False, problem.observables)):
        for number, dense in _dense_rows(matrix):
            row = _integer(dense)
            while row.bit_length() in echelon:
                row ^= echelon[row.bit_length()]
            if row:
                if len(kept) == most:
                    return None
                echelon[row.bit_length()] = row
                kept.append(dense)
                if is_check:
                    checks.append(number)
    sides = 2 if problem.paired else 1
    bits = np.array(kept, np.uint8).reshape(len(kept), sides, problem.checks.shape[1] // sides)
    return Basis(checks, bits.transpose(0, 2, 1))


def _dense_rows(matrix: Matrix) -> Iterator[tuple[int, Array]]:
    """Those that are not empty, with their numbers."""
    for number in np.flatnonzero(np.diff(matrix.indptr)).tolist():
        row = np.zeros(matrix.shape[1], np.uint8)
        row[matrix.indices[matrix.indptr[number] : matrix.indptr[number + 1]]] = 1
        yield number, row


def _integer(bits: Array) -> int:
    return int.from_bytes(np.packbits(bits, bitorder="little").tobytes(), "little")


def orders(basis: Basis) -> list[Array]:
    """Orders of the sections worth trying: the given one and a greedy one, each both ways."""
    touches = np.asarray(basis.bits[: len(basis.checks)].any(axis=2))
    sections = [_integer(row) for row in touches]
    near = [sum(1 << check for check, other in enumerate(sections) if own & other) for own in sections]
    waiting, started, sequence = set(range(len(near))), 0, []
    while waiting:  # finish the check that starts the fewest others, and one that has started if there is any
        check = min(waiting, key=lambda own: (~started >> own & 1, (near[own] & ~started).bit_count(), own))
        waiting.remove(check)
        started |= near[check]
        sequence.append(check)
    given = np.arange(touches.shape[1])
    greedy = np.lexsort([given, *~touches[sequence[::-1]]])
    return [given, given[::-1], greedy, greedy[::-1]]


def minimal_span(basis: Basis, order: Array) -> Rows:
    """No two rows start in one column, and no two checks end in one (Kschischang and Sorokine's form)."""
    sections, sides = basis.bits.shape[1:]
    rank = len(basis.checks)
    by_start: dict[int, tuple[int, int]] = {}
    ordered = basis.bits[:, order].reshape(len(basis.bits), sections * sides)
    for number, packed in enumerate(np.packbits(ordered, axis=1, bitorder="little")):
        row, total = int.from_bytes(packed.tobytes(), "little"), 1 << number
        while row & -row in by_start:
            other, other_total = by_start[row & -row]
            row, total = row ^ other, total ^ other_total
        by_start[row & -row] = row, total
    by_end: dict[int, tuple[int, int]] = {}
    for start in sorted(list(by_start)[:rank], reverse=True):
        row, total = by_start[start]
        while row.bit_length() in by_end:
            other, other_total = by_end[row.bit_length()]
            row, total = row ^ other, total ^ other_total
        by_end[row.bit_length()] = row, total
    # Adding checks to an observable only renames the classes of a syndrome, so it needs no sum.
    observables = [(row, 0) for row, _ in list(by_start.values())[rank:]]
    rows = observables + list(by_end.values())[::-1]

    first = [((row & -row).bit_length() - 1) // sides for row, _ in rows]
    # A row within one section ends in the next, so that none starts and ends at once.
    last = [max((row.bit_length() - 1) // sides, start + 1) for (row, _), start in zip(rows, first, strict=True)]
    last[: len(observables)] = [sections] * len(observables)
    return Rows(order, sides, len(observables), [row for row, _ in rows], first, last, [total for _, total in rows])


def shared_bits(rows: Rows) -> list[int]:
    """For each row, the lowest bit of a state that is free when it starts."""
    free_from: list[int] = []
    places = [0] * len(rows.first)
    for row in sorted(range(len(places)), key=rows.first.__getitem__):
        place = next((place for place, free in enumerate(free_from) if free <= rows.first[row]), len(free_from))
        free_from[place : place + 1] = [rows.last[row]]
        places[row] = place
    return places


def work(rows: Rows, places: list[int]) -> int:
    """The branches of one pass, each times the vectors of states that it leads to; and a little for each section."""
    sections = len(rows.order)
    changes = [(0, 0), (sections, 0)]
    for place, first, last in zip(places, rows.first, rows.last, strict=True):
        if place >= LANE_BITS:
            changes += [(first, 1), (last, -1)]
    total = width = 0
    for (start, change), (end, _) in pairwise(sorted(changes)):
        width += change
        total += end - start << width
    return total * (2 * rows.sides - 1) + _SECTION_WORK * sections


def for_table(rows: Rows) -> tuple[Rows, list[int]]:
    """The rows of a trellis that serves every syndrome, and their bits."""
    return rows._replace(last=[len(rows.order)] * len(rows.last)), list(range(len(rows.last)))


def make_trellis(rows: Rows, places: list[int]) -> Trellis:
    sections, columns = len(rows.order), len(rows.order) * rows.sides
    size = (columns + 7) // 8
    packed = np.frombuffer(b"".join(row.to_bytes(size, "little") for row in rows.bits), np.uint8)
    bits = np.unpackbits(packed.reshape(len(places), size), axis=1, count=columns, bitorder="little")
    bits = bits.reshape(len(places), sections, rows.sides)
    if rows.sides == 2:
        bits = np.dstack([bits, bits[..., 0] ^ bits[..., 1]])
    live, starting, ending = np.zeros((3, sections + 1), np.int64)
    flips, starts = np.zeros((2, *bits.shape[1:]), np.int64)
    for row, (place, first, last) in enumerate(zip(places, rows.first, rows.last, strict=True)):
        own = bits[row].astype(np.int64) << place
        flips ^= own
        starts[first] |= own[first]
        live[first:last] |= 1 << place
        starting[first] |= 1 << place
        ending[last] |= 1 << row
    return pin(Trellis(1 << np.array(places, np.int64), live, starting, ending, flips, starts))
