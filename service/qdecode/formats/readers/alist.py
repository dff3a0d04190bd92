"""MacKay's alist: two sizes, two largest weights, two lists of weights, then the ones listed twice.

Writers differ on which side comes first, on padding, on the first index and on line breaks, so the body is
taken as one stream of numbers, and a reading stands only if both listings give the same matrix.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qdecode.errors import InputError
from qdecode.formats.content import Paulis, Source, Table
from qdecode.formats.text.clean import content_lines, skip_titles
from qdecode.formats.text.number_lines import NumberLines, is_whole_numbers, read_numbers
from qdecode.model.arrays import binary_matrix

_Integers = NDArray[np.int64]


class _Listing(NamedTuple):
    """One way to read the body: the indices and values of the first side's lists, then the second's."""

    base: int
    indices: _Integers
    values: _Integers | None = None


def read_alist(text: str, source: Source) -> "Table | Paulis":
    lines = skip_titles(content_lines(text), is_whole_numbers, source)
    header = next(lines)
    sizes = read_numbers([header], source.limits).values[:2]
    if len(sizes) < 2 or sizes.min() < 1:
        raise header.fault("should give the numbers of columns and of rows")
    rows_first = _rows_first(int(sizes[0]), int(sizes[1]), source)

    numbers = read_numbers(chain([header], lines), source.limits)
    numbers.refuse(numbers.values % 1 != 0, "an alist holds only whole numbers")
    field = int(numbers.values[2]) if numbers.lengths[0] == 3 else None
    if field not in (None, 2, 4):
        raise header.fault(f"declares GF({field}), but only GF(2) and GF(4) can be read")
    first_weights, second_weights, body, swapped = _weights(numbers)
    source.admit(0, 0, int(first_weights.sum()))

    faults = []
    for listing in _listings(body, int(first_weights.sum()), field, source.choices.index_base):
        try:
            table = _agreed(listing, first_weights, second_weights)
        except InputError as fault:
            faults.append(fault)
            continue
        if listing.base == 0 and source.choices.index_base is None:
            source.note("indices were counted from 0, the only way in which the lists agree")
        table = table if rows_first != swapped else table.T.tocsr()
        return table if listing.values is None or field == 2 else _paulis(table, source)
    raise (
        faults[0]
        if faults
        else InputError(
            f"its weights promise {first_weights.sum()} ones listed twice, but {np.count_nonzero(body > 0)} "
            "indices follow them; it may be cut short"
        )
    )


def _rows_first(first: int, second: int, source: Source) -> bool:
    chosen = source.choices.orientation
    rows_first = chosen == "rows" if chosen else first < second  # few codes have more checks than bits
    rows, columns = (first, second) if rows_first else (second, first)
    source.admit(rows, columns)
    taken, other = ("rows", "columns") if rows_first else ("columns", "rows")
    source.note(f"read {taken} first, as {rows}×{columns}; choose orientation={other} for the transpose")
    return rows_first


def _weights(numbers: NumberLines) -> tuple[_Integers, _Integers, _Integers, bool]:
    """Both lists of weights, the body, and whether the body takes the sides in the header's reverse order."""
    values, lengths = numbers.values.astype(np.int64), numbers.lengths[:4].tolist()
    first, second = values[:2].tolist()
    start = 3 if lengths[0] == 3 else 2
    if lengths[1:2] == [2] or sorted(lengths[1:3]) != sorted([first, second]):
        start += 2  # the largest weights, which a few writers leave out
        del lengths[1:2]
    swapped = first != second and lengths[1:3] == [second, first]
    if swapped:
        first, second = second, first
    stop = start + first + second
    if len(values) < stop:
        raise InputError(
            f"its header promises {first} and {second} weights, but it ends after {len(values)} numbers in all"
        )
    weights = values[start:stop]
    faults = (weights < 0) | (weights > np.repeat([second, first], [first, second]))
    numbers.refuse(np.pad(faults, (start, 0)), "a weight must be from 0 to the size of the other side")
    if weights[:first].sum() != weights[first:].sum():
        raise InputError(
            f"its first {first} weights add up to {weights[:first].sum()} and the next {second} to "
            f"{weights[first:].sum()}, but both must count the same ones"
        )
    return weights[:first], weights[first:], values[stop:], swapped


def _listings(body: _Integers, ones: int, field: int | None, chosen_base: int | None) -> Iterator[_Listing]:
    for base in (1, 0) if chosen_base is None else (chosen_base,):
        kept = body[body >= base]  # what is below the first index is padding
        if field and len(kept) in (2 * ones, 4 * ones) and (field == 4 or len(kept) == 4 * ones):
            yield _Listing(base, kept[::2], kept[1::2])
        if field != 4 and len(kept) in (ones, 2 * ones):
            yield _Listing(base, kept)
        if len(kept) == 4 * ones:  # the values follow in lists of their own, either side first
            indices, values = np.split(kept, 2)
            yield _Listing(base, indices, np.roll(values, ones))
            yield _Listing(base, indices, values)


def _agreed(listing: _Listing, first: _Integers, second: _Integers) -> Table:
    """The matrix with a row for each list of the first side, if the second side's lists say the same."""
    ones, base = int(first.sum()), listing.base
    values = np.ones(len(listing.indices), np.int64) if listing.values is None else listing.values
    sides = []
    for side, (weights, size) in enumerate(((first, len(second)), (second, len(first)))):
        span = slice(side * ones, (side + 1) * ones)
        owners, indices = np.repeat(np.arange(len(weights)), weights), listing.indices[span] - base
        if len(indices) < ones:
            break  # some writers list the ones only once
        if (faults := indices >= size).any():
            at = faults.argmax()
            raise InputError(
                f"list {owners[at] + 1} of the {('first', 'second')[side]} side holds {indices[at] + base}, "
                f"but indices go from {base} to {size - 1 + base}"
            )
        sides.append(sparse.csr_array((values[span], (owners, indices)), shape=(len(weights), size)))
        if sides[-1].nnz < ones:
            at = (np.diff(sides[-1].indptr) != weights).argmax()
            raise InputError(f"list {at + 1} of the {('first', 'second')[side]} side repeats an index")
    if len(sides) == 1:
        if not np.array_equal(np.bincount(sides[0].indices, minlength=len(second)), second):
            raise InputError("it lists only the first side, and that does not give the second side's weights")
    elif (differences := (sides[0] - sides[1].T).tocoo()).nnz:
        raise InputError(
            f"list {differences.row[0] + 1} of the first side and list {differences.col[0] + 1} of the second "
            "disagree on the entry that they share"
        )
    return sides[0]


def _paulis(table: Table, source: Source) -> Paulis:
    if table.data.max(initial=0) > 3:
        raise InputError(f"it lists the value {table.data.max()}, but those of GF(4) are 1, 2 and 3")
    source.format = "alist over GF(4)"
    if source.choices.symplectic is None:
        source.note("1, 2 and 3 of GF(4) were read as X, Z and Y; choose symplectic=zx for Z, X and Y")
    low, high = table.copy(), table.copy()
    low.data &= 1
    high.data >>= 1
    x, z = (high, low) if source.choices.symplectic == "zx" else (low, high)
    return Paulis(binary_matrix(x, "the X part"), binary_matrix(z, "the Z part"))
