"""New priors for a few columns: a sparse row for each shot, or one for all."""

from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qdecode.errors import InputError, quoted
from qdecode.model.arrays import Floats, distinct_indices, numbers

Indices = NDArray[np.int64]
ReweightsLike: TypeAlias = "Mapping[int, float] | Sequence[Mapping[int, float]] | sparse.sparray | sparse.spmatrix"

ENTRY = np.dtype([("column", "<u4"), ("prior", "<f8")])
SHOT_ENTRY = np.dtype([("shot", "<u4"), *ENTRY.descr])
"""On the wire: in a round's frame, and in a batch's file."""


@dataclass(frozen=True)
class Reweights:
    """As in a CSR matrix, but a stored 0 is a prior. The columns of a row are distinct."""

    starts: Indices
    columns: Indices
    priors: Floats

    @classmethod
    def of_entries(cls, rows: Indices, columns: Indices, priors: Floats, count: int) -> Self:
        """`rows` are in order."""
        return cls(np.searchsorted(rows, np.arange(count + 1)), columns, priors)

    @classmethod
    def of_table(cls, columns: Indices, priors: Floats) -> Self:
        """Each row of `priors` is for the same columns."""
        return cls(np.arange(len(priors) + 1) * len(columns), np.tile(columns, len(priors)), priors.ravel())

    @classmethod
    def erased(cls, mask: NDArray[np.bool_]) -> Self:
        rows, columns = np.divmod(np.flatnonzero(mask), max(mask.shape[1], 1))
        return cls.of_entries(rows, columns, np.full(len(rows), 0.5), len(mask))

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def rows(self) -> Indices:
        """That of each entry."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def mappings(self) -> list[dict[int, float]]:
        entries = list(zip(self.columns.tolist(), self.priors.tolist(), strict=True))
        return [dict(entries[start:stop]) for start, stop in pairwise(self.starts.tolist())]

    def of_shots(self, shots: slice | Indices) -> Self:
        if len(self) == 1:
            return self
        if isinstance(shots, slice):
            first, stop, _ = shots.indices(len(self))
            own = slice(self.starts[first], self.starts[stop])
            return type(self)(self.starts[first : stop + 1] - own.start, self.columns[own], self.priors[own])
        return self._taken(shots)

    def _taken(self, rows: Indices) -> Self:
        lengths = np.diff(self.starts)[rows]
        starts = np.append(0, np.cumsum(lengths))
        entries = np.arange(starts[-1]) + np.repeat(self.starts[rows] - starts[:-1], lengths)
        return type(self)(starts, self.columns[entries], self.priors[entries])

    def spread(self, rows: int) -> Self:
        """With a row for each of so many shots."""
        return self if len(self) == rows else self._taken(np.zeros(rows, np.int64))

    def only(self, kept: NDArray[np.bool_]) -> Self:
        if kept.all():
            return self
        return type(self)(np.append(0, np.cumsum(kept))[self.starts], self.columns[kept], self.priors[kept])

    def then(self, later: "Reweights") -> "Reweights":
        """Both, sorted. Where they have the same column, the later one holds."""
        count = len(later) if len(self) == 1 else len(self)
        both = later.spread(count), self.spread(count)
        keys, first = np.unique(np.concatenate([own.rows << 32 | own.columns for own in both]), return_index=True)
        return self.of_entries(keys >> 32, keys & 2**32 - 1, np.concatenate([own.priors for own in both])[first], count)

    def onto(self, usual: NDArray[Any], values: NDArray[Any] | None = None) -> NDArray[Any]:
        """Whole rows of priors, or of other `values`. `usual` has one row, or one for each shot."""
        dense, values = (
            np.repeat(usual, len(self) if len(usual) == 1 else 1, 0),
            self.priors if values is None else values,
        )
        dense[slice(None) if len(self) == 1 else self.rows, self.columns] = values
        return dense


FromMask: TypeAlias = Callable[[NDArray[np.bool_]], Reweights]


def read_reweights(given: Any, columns: int | None, shots: int | None) -> Reweights:
    """From a mapping; or for a batch of `shots`, from a list of them or a sparse matrix. The rows come out sorted.

    A client may not know the number of `columns`.
    """
    if isinstance(given, Reweights):
        found = given
    elif sparse.issparse(given):
        found = _from_matrix(given, columns)
    else:
        found = _from_mappings([given] if _is_mapping(given) else given)
    is_for_all = len(found) == 1 and (shots is None or isinstance(given, Reweights) or _is_mapping(given))
    if len(found) != shots and not is_for_all:
        wanted = "must have one" if shots is None else f"needs one for each of the {shots} shots"
        raise InputError(f"reweights has {len(found)} rows, but {wanted}")
    return _checked(found, 2**31 if columns is None else columns)


def _is_mapping(value: object) -> bool:
    """A pandas Series counts, and SciPy's dictionary of keys does not."""
    return hasattr(value, "items") and not sparse.issparse(value)


def _from_matrix(matrix: Any, columns: int | None) -> Reweights:
    if columns not in (None, matrix.shape[-1]):
        raise InputError(f"reweights has {matrix.shape[-1]} columns, but the problem has {columns}")
    if matrix.dtype.kind not in "iuf":
        raise InputError(f"reweights holds {matrix.dtype.name} values, but must hold probabilities")
    if matrix.format == "csr" and matrix.ndim == 2:
        starts, indices, data = matrix.indptr, matrix.indices, matrix.data
        return Reweights(starts.astype(np.int64), indices[: starts[-1]].astype(np.int64), data[: starts[-1]] + 0.0)
    listed = sparse.coo_array(matrix).reshape((-1, matrix.shape[-1]))  # converting to CSR would add up repeated entries
    order = np.argsort(listed.row, kind="stable")
    return Reweights.of_entries(
        listed.row[order].astype(np.int64),
        listed.col[order].astype(np.int64),
        listed.data[order] + 0.0,
        listed.shape[0],
    )


def _from_mappings(rows: Any) -> Reweights:
    if not isinstance(rows, Sequence) or not all(map(_is_mapping, rows)):
        raise InputError(
            "reweights must map columns to probabilities; a batch may have a list of such, or a SciPy sparse matrix"
        )
    items = list(chain.from_iterable(row.items() for row in rows))
    columns = numbers([_column(key) for key, _ in items], "the columns of reweights").astype(np.int64)
    priors = numbers([prior for _, prior in items], "reweights").astype(np.float64)
    if priors.ndim != 1:
        raise InputError("reweights must give each column one probability")
    return Reweights(np.cumsum([0, *map(len, rows)]), columns, priors)


def _column(key: object) -> int:
    """JSON's keys are text."""
    is_digits = isinstance(key, str) and key.isascii() and key.isdecimal() and len(key) < 19
    if is_digits or (isinstance(key, int | np.integer) and not isinstance(key, bool) and abs(int(key)) < 2**63):
        return int(key)  # type: ignore[call-overload,no-any-return]
    raise InputError(f"reweights has the key {quoted(key)}, but a key must be the number of a column")


def from_wire(data: bytes | bytearray, shots: int | None) -> Reweights:
    """Entries of one round; or, with a number of `shots`, of a batch, in any order."""
    dtype = ENTRY if shots is None else SHOT_ENTRY
    if len(data) % dtype.itemsize:
        raise InputError(f"reweights has {len(data)} bytes, but each entry takes {dtype.itemsize}")
    entries = np.frombuffer(data, dtype)
    rows = np.zeros(len(entries), np.int64) if shots is None else entries["shot"].astype(np.int64)
    if shots is not None and rows.max(initial=-1) >= shots:
        raise InputError(f"reweights names shot {rows.max()}, but there are {shots} shots, numbered from 0")
    order = np.argsort(rows, kind="stable")
    columns, priors = entries["column"][order].astype(np.int64), entries["prior"][order].astype(np.float64)
    return Reweights.of_entries(rows[order], columns, priors, 1 if shots is None else shots)


def to_wire(reweights: Reweights, dtype: np.dtype[Any]) -> bytes:
    entries = np.empty(len(reweights.columns), dtype)
    entries["column"], entries["prior"] = reweights.columns, reweights.priors
    if dtype is SHOT_ENTRY:
        entries["shot"] = reweights.rows
    return entries.tobytes()


def _checked(found: Reweights, count: int) -> Reweights:
    columns, priors = found.columns, found.priors.astype(np.float64, copy=False)
    if not len(columns):
        return Reweights(found.starts, columns, priors)

    def refusal(faults: NDArray[np.bool_], text: str) -> InputError:
        entry = faults.argmax()
        row = f" of shot {found.rows[entry]}" if len(found) > 1 else ""
        return InputError(f"reweights{row} " + text.format(column=columns[entry], prior=priors[entry]))

    if columns.min() < 0 or columns.max() >= count:
        outside = (columns < 0) | (columns >= count)
        raise refusal(outside, f"names column {{column}}, but there are {count} columns, numbered from 0")
    if not (priors.min() >= 0 and priors.max() <= 1):
        faults = ~((priors >= 0) & (priors <= 1))
        raise refusal(faults, "gives column {column} the value {prior}, but a probability must be from 0 to 1")
    rises = np.append(columns[1:] > columns[:-1], True)
    rises[found.starts - 1] = True
    if not rises.all():
        keys = found.rows << 32 | columns
        order = np.argsort(keys, kind="stable")
        columns, priors = columns[order], priors[order]
        if (repeats := np.diff(keys[order], append=-1) == 0).any():
            raise refusal(repeats, "lists column {column} twice, but may list it only once")
    return Reweights(found.starts, columns, priors)


def read_erasures(given: Any, columns: int, shots: int | None, of_mask: FromMask = Reweights.erased) -> Reweights:
    """From indices or a mask; or for a batch of `shots`, from a mask for each."""
    erased = numbers(given, "erasures")
    if erased.dtype == np.bool_:
        require_shape(erased.shape, "a mask of erasures", columns, shots)
        return of_mask(np.atleast_2d(erased))
    indices = np.sort(distinct_indices(erased, "erasures", columns, f"there are {columns} columns"))
    return Reweights.of_table(indices, np.full((1, len(indices)), 0.5))


def require_shape(shape: tuple[int, ...], name: str, columns: int, shots: int | None) -> None:
    if shape not in ((columns,), (shots, columns)):
        found = f"{shape[0]} entries" if len(shape) == 1 else f"shape {shape}"
        rows = f", or a row of them for each of the {shots} shots" if len(shape) == 2 and shots is not None else ""
        raise InputError(f"{name} has {found}, but needs one for each of the {columns} columns{rows}")


def as_arrays(reweights: Any = None, erasures: Any = None) -> tuple[Indices, Floats] | None:
    """The columns and priors of one of these for a lone shot, quickly and unchecked; None unless it is plain."""
    try:
        if type(reweights) is dict:
            return np.frombuffer(array("q", reweights), np.int64), np.frombuffer(array("d", reweights.values()))
        columns = np.array(erasures)
    except (ValueError, TypeError, OverflowError):
        return None
    return (columns, np.full(len(columns), 0.5)) if columns.dtype == np.int64 and columns.ndim == 1 else None
