"""What a reader is given, and what it may return."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qdecode.errors import InputError
from qdecode.formats.choices import Choices
from qdecode.model.arrays import Matrix, numbers
from qdecode.model.code import Code
from qdecode.model.limits import Limits

Table: TypeAlias = "sparse.csr_array[Any]"
"""A matrix of any numbers, within the limits. Whether they must be bits or probabilities is settled later."""


class Paulis(NamedTuple):
    """Pauli operators, one a row, as their X and Z parts."""

    x: Matrix
    z: Matrix


class Bundle(NamedTuple):
    """Several parts in one file, and the kind of code that the file says they make."""

    parts: Mapping[str, "Table | Paulis"]
    kind: str | None = None


Content: TypeAlias = "Table | Paulis | Bundle | Code"


@dataclass
class Source:
    """One file being read, and the record of how."""

    part: str
    choices: Choices
    limits: Limits
    format: str = ""
    gzip: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    """The notes that say that something in the file was not used."""
    column_numbers: dict[str, list[int]] = field(default_factory=dict)
    """For each part, the numbers in its columns' labels, if it has them. All files of a code share it."""

    @property
    def name(self) -> str:
        return "the file" if self.part == "file" else self.part

    def note(self, remark: str) -> None:
        if remark not in self.notes:
            self.notes.append(remark)

    def warn(self, remark: str) -> None:
        if remark not in self.notes:
            self.notes.append(remark)
            self.warnings.append(remark)

    def as_part(self, part: str) -> "Source":
        """The same file and notes, for reading one of the parts that it bundles."""
        return replace(self, part=part)

    def admit(self, rows: int, columns: int, entries: int = 0) -> None:
        self.limits.require_matrix("the matrix", rows, columns, entries)

    def note_base(self, base: int) -> None:
        self.note(f"indices were counted from {base}; choose index_base={1 - base} to count from {1 - base}")

    def dense_table(self, values: object) -> Table:
        """A matrix, or a vector as one row."""
        array = np.atleast_2d(numbers(values, "the array"))
        if array.ndim != 2:
            raise InputError(f"the array has shape {array.shape}, but a matrix needs 2 dimensions")
        self.admit(array.shape[0], array.shape[1], int(np.count_nonzero(array)))
        rows, columns = np.nonzero(array)
        return self.sparse_table(rows, columns, array[rows, columns], (array.shape[0], array.shape[1]))

    def sparse_table(
        self, rows: NDArray[Any], columns: NDArray[Any], values: Any, shape: tuple[int, int], base: int = 0
    ) -> Table:
        """A matrix from coordinates, checked here because SciPy's compiled code trusts them."""
        self.admit(*shape, len(rows))
        for axis, indices, size in (("row", rows, shape[0]), ("column", columns, shape[1])):
            faults = ~((indices >= base) & (indices < size + base))
            if faults.any():
                raise InputError(
                    f"entry {faults.argmax()} is in {axis} {indices[faults.argmax()]:.15g}, "
                    f"but there are {size} {axis}s, counted from {base}"
                )
        with np.errstate(all="ignore"):  # NaNs and overflows are refused later, with their place
            data = np.broadcast_to(values, rows.shape).astype(np.float64)
        places = rows.astype(np.int64) - base, columns.astype(np.int64) - base
        return sparse.csr_array((data, places), shape=shape)
