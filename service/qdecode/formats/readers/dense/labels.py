"""What surrounds the numbers of a table: a shape, a header, row labels and remarks."""

import re

from qdecode.errors import InputError
from qdecode.formats.content import Source
from qdecode.formats.readers.dense.rows import MISSING, cell_value, is_bit_string

_CORNERS = ("", "index", "row", "id")
_LABEL = re.compile(r"(\D{0,20})([0-9]{1,9})[:\])]?")
_NUMBERED_NAME = re.compile(r"\D{0,20}([0-9]{1,9})")


def declared_shape(table: list[list[str]], source: Source) -> tuple[int, int] | None:
    """The sizes, where a first line of two numbers stands above wider rows."""
    first = table[0]
    if source.part == "priors" or len(table) < 2 or len(first) != 2:
        return None
    if not all(re.fullmatch(r"[1-9][0-9]{0,17}", cell) for cell in first):
        return None
    rows, columns = map(int, first)
    if max(rows, columns) == 1 or (first == ["1", "2"] and len(table) > 2):
        return None
    source.admit(rows, columns)
    width = len("".join(table[1])) if is_bit_string(table[1][0]) else len(table[1])
    return (columns, rows) if width == rows != columns else (rows, columns)


def is_header(table: list[list[str]], source: Source) -> bool:
    """Whether the first row counts the columns, as pandas writes it."""
    if source.choices.header:
        return source.choices.header == "yes"
    names = [cell for cell in table[0] if cell]
    if len(table) < 2 or not counts_up(names):
        return False
    if len(names) > 2 or len(names) < len(table[1]) or cell_value(names[-1]) == 2:
        source.note("the first row was read as column numbers; choose header=no if it is data")
        return True
    source.note("the first row was read as data; choose header=yes if it numbers the columns")
    return False


def left_margin(rows: list[list[str]], names: list[str], source: Source) -> int:
    """The number of leading columns that are empty or that label the rows."""
    margin = 0
    while rows and all(len(row) > margin + 1 and not row[margin] for row in rows):
        margin += 1
    if not rows or any(len(row) < margin + 2 for row in rows):
        return margin
    labels = [row[margin] for row in rows]
    named = all(label and cell_value(label) is None and not MISSING.fullmatch(label) for label in labels)
    if source.part == "priors":
        is_pair = all(len(row) == margin + 2 or _is_remark(row[margin + 2]) for row in rows)
        numbered = len(rows) > 1 and is_pair and len(set(labels)) > 1 and all(map(str.isdecimal, labels))
        numbered = numbered or (len(rows) > 1 and is_pair and counts_up(labels))
    else:
        numbered = counts_up(labels) and (len(rows) > 2 or cell_value(labels[-1]) == 2)
    # A header with a blank corner, or with no cell there at all, says that the rows have labels.
    cornered = len(names) == len(rows[0]) and names[margin].lower() in _CORNERS
    cornered = cornered and (counts_up(labels) or any(cell_value(label) not in (0, 1) for label in labels))
    short = len(names) == len(rows[0]) - 1 and (counts_up(names) or all(name[-1:].isdigit() for name in names))
    if named or numbered or cornered or (short and len(names) > 1 and counts_up(labels)):
        source.note("the first column was read as row labels")
        return margin + 1
    return margin


def counts_up(cells: list[str]) -> bool:
    if not cells or (start := cell_value(cells[0])) not in (0, 1):
        return False
    return all(
        cell_value(cell) == at and (at > 1 or not is_bit_string(cell)) for at, cell in enumerate(cells, int(start))
    )


def remarks_start(rows: list[list[str]], margin: int, source: Source) -> int | None:
    """The cell at which the rows turn from numbers to text. Among priors, some may have no remark."""
    starts = [next((at for at in range(margin, len(row)) if _is_remark(row[at])), len(row)) for row in rows]
    remarked = [start < len(row) for start, row in zip(starts, rows, strict=True)]
    if len(rows) < 2 or len(set(starts)) > 1 or starts[0] <= margin:
        return None
    if not (any(remarked) if source.part == "priors" else all(remarked)):
        return None
    source.note("the text at the end of each row was skipped")
    return starts[0]


def _is_remark(cell: str) -> bool:
    return cell[:1].isalpha() and cell_value(cell) is None and not MISSING.fullmatch(cell)


def label_numbers(labels: list[str]) -> list[int] | None:
    """The numbers of labels such as `Q6`, `Q0` and `Q1`, if they are alike but for that."""
    found = [_LABEL.fullmatch(label) for label in labels]
    prefixes = {label and label[1].lower() for label in found}
    return [int(label[2]) for label in found if label] if len(prefixes) == 1 and None not in prefixes else None


def note_column_labels(labels: list[str], source: Source) -> None:
    if numbers := label_numbers(labels):
        source.column_numbers[source.part] = numbers


def check_row_labels(labels: list[str], source: Source) -> None:
    if (numbers := label_numbers(labels)) and numbers != sorted(numbers) and len(set(numbers)) == len(numbers):
        source.warn("the rows' labels are out of order; rows were kept in the order of the file")


def check_names(names: list[str], columns: int, source: Source) -> None:
    """Holds a header such as `q0,q1,q2` against the columns found."""
    numbers = [int(found[1]) for name in names if (found := _NUMBERED_NAME.fullmatch(name))]
    if len(numbers) < 3 or len(numbers) < len(names) - 2:
        return
    if counts_up([str(number) for number in numbers]) and len(numbers) > columns:
        raise InputError(f"the header names {len(numbers)} columns, but the rows fill only {columns}")
    note_column_labels(names[-columns:] if len(names) >= columns else [], source)
