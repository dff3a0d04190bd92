"""Gathers rows of cells into a sparse table, so that a large dense file never stands whole as numbers."""

import re
from array import array
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Source, Table
from qdecode.formats.text.clean import Line, number

MISSING = re.compile(r"[+-]?(?:nan|inf(?:inity)?)|#?n/?a|#[A-Z/0]{3,6}[!?]|null|none|missing", re.IGNORECASE)
"""What programs write in the place of a number."""
_SPELLINGS = {"true": 1.0, "false": 0.0, "0x00": 0.0, "0x01": 1.0, ".": 0.0, "⋅": 0.0, "·": 0.0}
_ELISION = re.compile(r"\.\.|…|⋮|⋱|⋯")
_MOST_REMEMBERED = 1000
_BYTES_PER_CELL = 64


def cell_value(cell: str) -> float | None:
    """A number, a truth value, or the dot that Julia and GAP print for a zero."""
    return _SPELLINGS.get(cell.lower(), number(cell))


def is_bit_string(cell: str) -> bool:
    return len(cell) > 1 and not cell.strip("01")


class RowCollector:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._wants_bits = source.part != "priors"
        self._known: dict[str, float] = {}
        self._values, self._columns, self._starts = array("d"), array("q"), array("q", [0])
        self._width: int | None = None

    def require_room(self, line: Line) -> None:
        """Refuses a line too long to split."""
        if len(line.text) > self._source.limits.columns:
            start = line.text[: 4 * self._source.limits.columns]
            cells = max(map(start.count, ",;")) or start.count("0 ") + start.count("1 ")
            cells = len(start) if is_bit_string(start) else cells - 1  # one may be a label
            self._source.limits.require("columns", cells, f"line {line.number} has at least {{}} entries")
            held = _BYTES_PER_CELL * min(sum(map(line.text.count, " \t,;|")), len(line.text) // 2)
            self._source.limits.require("work_bytes", held, f"line {line.number} takes {{}} bytes to read")

    def add(self, cells: Sequence[str], line: int) -> None:
        if self._wants_bits and cells and is_bit_string(cells[0]):
            cells = "".join(cells)  # no separators, or groups of bits
        self._source.admit(len(self._starts), len(cells), len(self._values))
        if not self._known.keys() >= set(cells):
            self._learn(cells, line)
        if self._width is None:
            self._width = len(cells)
        if len(cells) != self._width:
            raise InputError(f"line {line} has {len(cells)} entries, but the rows before it have {self._width}")
        known = self._known
        columns = [column for column, cell in enumerate(cells) if known[cell]]
        self._columns.extend(columns)
        self._values.extend([known[cells[column]] for column in columns])
        self._starts.append(len(self._columns))

    def table(self) -> Table:
        if not self._width:
            raise InputError("it holds no row of numbers")
        shape = len(self._starts) - 1, self._width
        self._source.admit(*shape, len(self._values))
        arrays = np.asarray(self._values), np.asarray(self._columns), np.asarray(self._starts)
        return sparse.csr_array(arrays, shape=shape)

    def _learn(self, cells: Sequence[str], line: int) -> None:
        """Converts each spelling once: a matrix has few."""
        if len(self._known) > _MOST_REMEMBERED:
            self._known.clear()
        for cell in dict.fromkeys(cells):
            value = cell_value(cell)
            if value is None and _ELISION.search(cell):
                raise InputError(f"line {line} leaves entries out with {quoted(cell)}; save the whole matrix")
            if value is None or (self._wants_bits and value not in (0, 1)):
                wanted = "0 or 1" if self._wants_bits else "a probability"
                found = f"holds {quoted(cell)}" if cell else "is empty"
                raise InputError(f"line {line}, entry {cells.index(cell) + 1} {found}, but must be {wanted}")
            self._known[cell] = value
