"""A sparse matrix from the arrays that SciPy keeps it in. `load_npz` would leave the indices unchecked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Source, Table
from qdecode.model.arrays import numbers

FIELDS = ("format", "shape", "data", "indices", "indptr", "row", "col", "coords", "offsets", "_is_array")
_Integers = NDArray[np.int64]


def is_sparse(fields: Mapping[str, Any]) -> bool:
    layouts = ({"indices", "indptr"}, {"row", "col"}, {"coords", "shape"}, {"offsets", "data"})
    return any(fields.keys() >= layout for layout in layouts)


def read_sparse(fields: Mapping[str, Any], source: Source) -> Table:
    sizes = whole_numbers(fields.get("shape", ()), "shape").tolist()
    if len(sizes) not in (1, 2) or min(sizes) < 0:
        raise InputError(f"shape is {quoted(sizes)}, but a sparse matrix needs its rows and columns there")
    shape = (1, *sizes)[-2], sizes[-1]
    source.admit(*shape)
    data = numbers(fields["data"], "data") if "data" in fields else None
    if "indptr" in fields:
        rows, columns, data = _compressed(fields, data, shape, source)
    elif "offsets" in fields and data is not None:
        rows, columns, data = _diagonals(whole_numbers(fields["offsets"], "offsets"), data, shape, source)
    elif "row" in fields and "col" in fields:
        rows, columns = whole_numbers(fields["row"], "row"), whole_numbers(fields["col"], "col")
    else:
        coords = np.atleast_2d(numbers(fields.get("coords", ()), "coords"))
        if len(coords) != len(sizes):
            raise InputError(f"coords has {len(coords)} rows, but shape has {len(sizes)} dimensions")
        columns = whole_numbers(coords[-1], "coords")
        rows = whole_numbers(coords[0], "coords") if len(sizes) == 2 else 0 * columns
    if data is None:
        data = np.ones(len(rows))
    if not rows.shape == columns.shape == data.shape:
        raise InputError(f"it gives {len(rows)} rows, {len(columns)} columns and {data.size} values, not one each")
    return source.sparse_table(rows, columns, data, shape)


def whole_numbers(values: object, name: str) -> _Integers:
    array = numbers(values, name)
    with np.errstate(all="ignore"):
        whole = array.astype(np.int64)
    if array.ndim != 1 or not np.array_equal(array, whole):
        raise InputError(f"{name} must be a flat list of whole numbers")
    return whole


def _compressed(
    fields: Mapping[str, Any], data: NDArray[Any] | None, shape: tuple[int, int], source: Source
) -> tuple[_Integers, _Integers, NDArray[Any] | None]:
    starts, indices = whole_numbers(fields["indptr"], "indptr"), whole_numbers(fields.get("indices"), "indices")
    if not starts.size or starts[0] or starts[-1] != len(indices) or (starts[1:] < starts[:-1]).any():
        raise InputError(f"indptr must rise from 0 to the number of indices, {len(indices)}")
    source.admit(0, 0, len(indices))
    owners = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    if data is not None and data.ndim == 3 and len(data) == len(indices):  # block rows
        source.admit(0, 0, int(np.count_nonzero(data)))
        block, down, across = np.nonzero(data)
        columns = indices.clip(-1, shape[1])[block] * data.shape[2] + across
        return owners[block] * data.shape[1] + down, columns, data[block, down, across]
    declared = fields.get("format")
    by_column = "csc" in str(declared) if declared is not None else shape[0] != len(starts) - 1 == shape[1]
    if len(starts) != shape[by_column] + 1:
        raise InputError(f"indptr has {len(starts)} entries, but the shape {shape} needs {shape[by_column] + 1}")
    return (indices, owners, data) if by_column else (owners, indices, data)


def _diagonals(
    offsets: _Integers, data: NDArray[Any], shape: tuple[int, int], source: Source
) -> tuple[_Integers, _Integers, NDArray[Any]]:
    if data.ndim != 2 or len(data) != len(offsets):
        raise InputError(f"data has shape {data.shape}, but needs a row for each of the {len(offsets)} offsets")
    source.admit(0, 0, int(np.count_nonzero(data)))
    diagonal, columns = np.nonzero(data[:, : shape[1]])
    rows = columns - offsets[diagonal]
    inside = (rows >= 0) & (rows < shape[0])
    return rows[inside], columns[inside], data[diagonal, columns][inside]
