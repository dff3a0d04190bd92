"""The ways in which JSON holds one matrix."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Paulis, Source, Table
from qdecode.formats.readers.dense.matrices import is_row
from qdecode.formats.readers.dense.rows import cell_value
from qdecode.formats.readers.paulis import is_pauli_line
from qdecode.formats.readers.sparse_fields import is_sparse, read_sparse, whole_numbers
from qdecode.formats.readers.strings import read_strings

_ROW_KEYS = ("rows", "supports", "data")


class IndexLists(NamedTuple):
    """Rows that list their ones. The width and the base may have to come from the other matrices."""

    rows: NDArray[np.int64]
    indices: NDArray[np.int64]
    height: int
    width: int | None


def dimensions(value: Any) -> int:
    """2 for what may be a matrix, 1 for a list of numbers, else 0."""
    if isinstance(value, dict):
        return 2 if is_sparse(value) or ("shape" in value and value.keys() & _ROW_KEYS) else 0
    if not isinstance(value, list):
        return 0
    first = next((entry for entry in value if entry is not None), None)
    if not value or isinstance(first, list):
        return 2
    if isinstance(first, str):
        return 2 if is_pauli_line(first) or is_row(first) else 0
    return 1 if isinstance(first, int | float) else 0


def read_value(value: Any, role: str, width: int | None, source: Source) -> "Table | Paulis | IndexLists":
    """`width` is the number of columns, where the file states it."""
    if isinstance(value, dict):
        return read_sparse(value, source) if is_sparse(value) else _shaped(value, role, source)
    if not isinstance(value, list):
        return source.dense_table(cell_value(value) if isinstance(value, str) else value)
    _require_no_null(value)
    if value and all(isinstance(row, str) for row in value):
        return read_strings(value, source.as_part(role))
    rows = value if all(isinstance(row, list) for row in value) else [value]
    source.admit(len(rows), 0)
    if any(row and isinstance(row[0], str) for row in rows):
        values = [[cell_value(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
        if any(None in row for row in values):
            return read_value([" ".join(map(str, row)) for row in rows], role, width, source)
        rows = values
    if role == "priors" or _are_bits(rows, width, source):
        return _dense(rows, source)
    lengths = [len(row) for row in rows]
    source.admit(0, 0, sum(lengths))
    indices = whole_numbers(list(chain.from_iterable(rows)), "each row")
    return IndexLists(np.repeat(np.arange(len(rows)), lengths), indices, len(rows), width)


def _require_no_null(entries: list[Any]) -> None:
    """JSON has no NaN, so programs write a null for one."""
    if None in entries:
        raise InputError(f"entry {entries.index(None)} is null, but every entry needs a value")
    for at, row in enumerate(entries):
        if isinstance(row, list) and None in row:
            raise InputError(f"entry {row.index(None)} of row {at} is null, but every entry needs a value")


def _shaped(value: dict[str, Any], role: str, source: Source) -> "Table | Paulis | IndexLists":
    shape = whole_numbers(value["shape"], "shape").tolist()
    if len(shape) != 2 or min(shape) < 0:
        raise InputError(f"shape is {quoted(shape)}, but must give the rows and the columns")
    source.admit(*shape)
    key = next(key for key in _ROW_KEYS if key in value)
    rows = value[key]
    if not isinstance(rows, list) or len(rows) != shape[0]:
        raise InputError(f"shape promises {shape[0]} rows, but {key} is not a list of as many")
    return read_value(rows, role, shape[1], source)


def _are_bits(rows: list[list[Any]], width: int | None, source: Source) -> bool:
    """Rows of bits repeat their values, and lists of indices never do."""
    if source.choices.lists:
        return source.choices.lists == "bits"
    if any(len(row) > 2 and row.count(0) + row.count(1) > 2 for row in rows):
        return True
    if not rows or any(len(row) != (width or len(rows[0])) or not row for row in rows):
        return False
    if any(cell not in (0, 1) for row in rows for cell in row):
        return False
    if any(row in ([0, 0], [1, 1]) for row in rows):
        return True
    as_indices = width is not None and all(row == sorted(row) and row[-1] < width for row in rows)
    taken, other = ("indices", "bits") if as_indices else ("bits", "indices")
    source.note(f"rows were read as lists of {taken}; choose lists={other} for the other reading")
    return not as_indices


def _dense(rows: list[list[Any]], source: Source) -> Table:
    for at, row in enumerate(rows):
        if len(row) != len(rows[0]):
            raise InputError(f"row {at} has {len(row)} entries, but row 0 has {len(rows[0])}")
    source.admit(len(rows), len(rows[0]) if rows else 0)
    return source.dense_table(rows)
