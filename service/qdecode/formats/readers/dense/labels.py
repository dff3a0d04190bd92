"""What surrounds the numbers of a table: a shape, a header, row labels and remarks."""

import re

from qdecode.errors import InputError
from qdecode.formats.content import Source
from qdecode.formats.readers.dense.rows import cell_value, is_bit_string

_CORNERS = ("", "index", "row", "id")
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
    named = all(label and cell_value(label) is None for label in labels)
    if source.part == "priors":
        numbered = len(rows) > 1 and len(rows[0]) == margin + 2 and counts_up(labels)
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
    """The cell at which every row turns from numbers to text."""
    starts = {
        next((at for at in range(margin, len(row)) if row[at][:1].isalpha() and cell_value(row[at]) is None), 0)
        for row in rows
    }
    if len(rows) < 2 or len(starts) > 1 or min(starts) <= margin:
        return None
    source.note("the text at the end of each row was skipped")
    return min(starts)


def check_names(names: list[str], columns: int, source: Source) -> None:
    """Holds a header such as `q0,q1,q2` against the columns found."""
    numbers = [int(found[1]) for name in names if (found := _NUMBERED_NAME.fullmatch(name))]
    if len(numbers) < 3 or len(numbers) < len(names) - 2:
        return
    if counts_up([str(number) for number in numbers]) and len(numbers) > columns:
        raise InputError(f"the header names {len(numbers)} columns, but the rows fill only {columns}")
    if len(numbers) == columns and min(numbers) != numbers[0]:
        source.note("the header's numbers are out of order; columns were kept in the order of the file")
