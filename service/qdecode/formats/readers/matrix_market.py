"""Matrix Market. SciPy's reader is compiled code that trusts the declared size, so it is not used here."""

import re

import numpy as np

from qdecode.errors import InputError
from qdecode.formats.content import Paulis, Source, Table
from qdecode.formats.text.clean import Line, content_lines, from_line, skip_titles, words
from qdecode.formats.text.number_lines import NumberLines, is_whole_numbers, read_numbers
from qdecode.model.arrays import Floats, binary_matrix

BANNER = re.compile(r'^[ \t"]*%+ ?MatrixMarket[ \t,;"]+(?:matrix|vector)\b(.*)', re.IGNORECASE | re.MULTILINE)
HEAD_CHARACTERS = 1 << 16
_FIELD = re.compile(r"^%[ \t]*Field:[ \t]*GF\(([^)\n]{1,20})\)", re.IGNORECASE | re.MULTILINE)
_VALUES_PER_ENTRY = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def read_matrix_market(text: str, source: Source) -> "Table | Paulis":
    banner = BANNER.search(text, 0, HEAD_CHARACTERS)
    if not banner:
        raise InputError("it has no line that starts with %%MatrixMarket matrix")
    top = Line(text.count("\n", 0, banner.start()) + 1, banner[0])
    layout, kind, symmetry = [*words(banner[1].lower()), "general", "", ""][:3]
    if layout not in ("coordinate", "array") or kind not in _VALUES_PER_ENTRY or symmetry not in _SYMMETRIES:
        raise top.fault("should go on as in: matrix coordinate integer general")
    field = _FIELD.search(text, 0, HEAD_CHARACTERS)
    if field and field[1].strip() != "2":
        raise InputError(f"it declares the field GF({field[1]}), but only GF(2) can be read in this format")

    lines = skip_titles(content_lines(from_line(text, top.number)), is_whole_numbers, source)
    size_line = next(lines)
    sizes = [int(size) for size in read_numbers([size_line], source.limits).values]
    if len(sizes) != (3 if layout == "coordinate" else 2) or min(sizes) < 0:
        raise size_line.fault(f"should give rows, columns{' and entries' if layout == 'coordinate' else ''}")
    source.admit(*sizes)
    shape = sizes[0], sizes[1]
    if symmetry != "general" and shape[0] != shape[1]:
        raise size_line.fault(f"is not square, but the matrix is declared {symmetry}")

    numbers = read_numbers(lines, source.limits)
    if layout == "coordinate":
        rows, columns, values = _coordinates(numbers, sizes, _VALUES_PER_ENTRY[kind], source)
    else:
        rows, columns, values = _array(numbers, shape, max(_VALUES_PER_ENTRY[kind], 1), symmetry)
    if symmetry != "general":
        mirrored = rows != columns
        rows, columns = np.r_[rows, columns[mirrored]], np.r_[columns, rows[mirrored]]
        values = np.concatenate([values, values[mirrored] * (-1 if symmetry == "skew-symmetric" else 1)])
    if field and source.part != "priors":
        values = values % 2  # files meant for any field write -1
    tables = [source.sparse_table(rows, columns, part, shape) for part in values.T]
    if kind != "complex":
        return tables[0]
    source.note("real parts were read as X and imaginary parts as Z")
    return Paulis(binary_matrix(tables[0], "the real part"), binary_matrix(tables[1], "the imaginary part"))


def _coordinates(numbers: NumberLines, sizes: list[int], width: int, source: Source) -> tuple[Floats, ...]:
    rows, columns, count = sizes
    stride = 2 + width
    if (faults := numbers.lengths != stride).any():
        at = faults.argmax()
        raise InputError(f"line {numbers.lines[at]} has {numbers.lengths[at]} numbers, but an entry has {stride}")
    if len(numbers.lengths) != count:
        raise InputError(f"its size line promises {count} entries, but {len(numbers.lengths)} follow")
    entries = numbers.values.reshape(count, stride)
    places = entries[:, :2]
    base = source.choices.index_base
    if base is None:
        base = 0 if (places == 0).any() and (places < (rows, columns)).all() else 1
        if base == 0:
            source.note_base(0)
    faults = (places % 1 != 0) | (places < base) | (places >= (rows + base, columns + base))
    reason = f"the matrix has {rows} rows and {columns} columns, counted from {base}"
    numbers.refuse(np.pad(faults, ((0, 0), (0, width))).ravel(), reason)
    return places[:, 0] - base, places[:, 1] - base, entries[:, 2:] if width else np.ones((count, 1))


def _array(numbers: NumberLines, shape: tuple[int, int], width: int, symmetry: str) -> tuple[Floats, ...]:
    """The entries go down each column in turn; in a symmetric matrix, from the diagonal."""
    rows, columns = shape
    skipped = np.zeros(columns, np.int64)
    if symmetry != "general":
        skipped = np.arange(columns) + (symmetry == "skew-symmetric")
    starts = np.concatenate([[0], np.cumsum(rows - skipped)])
    if len(numbers.values) != width * starts[-1]:
        raise InputError(f"its size line promises {width * starts[-1]} numbers, but {len(numbers.values)} follow")
    values = numbers.values.reshape(-1, width)
    filled = np.flatnonzero(values.any(axis=1))
    column = np.searchsorted(starts, filled, side="right") - 1
    return filled - starts[column] + skipped[column], column.astype(np.float64), values[filled]
