"""Matrices with a row a line: plain, CSV, or printed by MATLAB, Julia, R or pandas."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from scipy import sparse

from qdecode.errors import InputError
from qdecode.formats.content import Source, Table
from qdecode.formats.dense_rows import RowCollector, cell_value, is_bit_string
from qdecode.formats.text import Line, words

NEXT_COLUMNS = re.compile(r"Columns? \d+(?: through \d+| and \d+)?:?$|\[,\d+\]")
R_LABEL = re.compile(r"\[\d+,\]")
_SEPARATING_COMMA = re.compile(r",[^;\s]*,|, |[eE][-+]?\d+,|^,")
_COMMA_WITHIN_CELL = re.compile(r"\d,\d+(?:[eE][-+]?\d+)?(?:; ?|\t| +(?=\d,0))\d|\d[;\t]\d,\d")
_CORNERS = ("", "index", "row", "id", "check")
_SAMPLE_LINES = 50


def read_grid(lines: Iterator[Line], heading: str, source: Source) -> Table:
    """`heading` is the line of text above the rows, if any, which may name the columns."""
    sample = list(islice(lines, _SAMPLE_LINES))
    for line in sample:
        RowCollector(source).require_room(line)
    if len(sample) == 1 and ";" in sample[0].text:
        sample = _rows_of_one_line(sample[0])
    decimal_commas = _has_decimal_commas(sample, source)

    def cells_of(line: Line) -> list[str]:
        text = line.text.replace(",", ".") if decimal_commas else line.text
        return _cells(R_LABEL.sub("", text, 1) if text[0] == "[" else text)

    table = [cells_of(line) for line in sample if not NEXT_COLUMNS.match(line.text)]
    shape = _declared_shape(table, source)
    skipped = 1 if shape or _is_header(table, source) else 0
    names = table[0] if skipped and not shape else _cells(heading)
    margin = _margin(table[skipped:], names, source)

    blocks = [RowCollector(source)]
    for line in chain(sample[skipped:], lines):
        if NEXT_COLUMNS.match(line.text):
            blocks.append(RowCollector(source))
            continue
        blocks[-1].require_room(line)
        cells = cells_of(line)
        blocks[-1].add(cells[margin:] or cells, line.number)
    result = _side_by_side([block.table() for block in blocks], source)
    if shape and shape != result.shape:
        raise sample[0].fault(f"declares a shape, but the rows below it make {result.shape}")
    return result


def _cells(text: str) -> list[str]:
    """Empty cells are kept, but for those at the end, so that a gap cannot shift the columns."""
    text = text.replace(";", ",").replace('"', " ").replace("'", " ").rstrip(", \t") or text
    packed = text.replace(" ", "").replace("\t", "")
    if packed.startswith(",") or ",," in packed:
        return [cell.strip() for cell in text.split(",")]
    return words(text) or [text]


def _rows_of_one_line(line: Line) -> list[Line]:
    """`1 0; 0 1` is two rows, and `1; 0; 0; 1` is one."""
    rows = [row for row in line.text.split(";") if words(row)]
    several = len(words(rows[0])) > 1 or is_bit_string(rows[0].strip())
    return [Line(line.number, row.strip()) for row in rows] if several else [line]


def _has_decimal_commas(sample: list[Line], source: Source) -> bool:
    texts = [line.text[:2000].replace('"', "").strip("; \t") for line in sample]
    if source.part == "priors":
        numbered = len(texts) > 2 and _counts([text.partition(",")[0] for text in texts])
        return not numbered and not any("." in text or _SEPARATING_COMMA.search(text) for text in texts)
    return any(_COMMA_WITHIN_CELL.search(text) for text in texts)


def _declared_shape(table: list[list[str]], source: Source) -> tuple[int, int] | None:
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


def _is_header(table: list[list[str]], source: Source) -> bool:
    """Whether the first row counts the columns, as pandas writes it."""
    if source.choices.header:
        return source.choices.header == "yes"
    names = [cell for cell in table[0] if cell]
    if len(table) < 2 or not _counts(names):
        return False
    if len(names) > 2 or len(names) < len(table[1]) or names[-1] == "2":
        source.note("the first row was read as column numbers; choose header=no if it is data")
        return True
    source.note("the first row was read as data; choose header=yes if it numbers the columns")
    return False


def _margin(rows: list[list[str]], names: list[str], source: Source) -> int:
    """The number of leading columns that are empty or that label the rows."""
    margin = 0
    while rows and all(len(row) > margin + 1 and not row[margin] for row in rows):
        margin += 1
    if not rows or any(len(row) < margin + 2 for row in rows):
        return margin
    labels = [row[margin] for row in rows]
    named = all(label and cell_value(label) is None for label in labels)
    if source.part == "priors":
        numbered = len(rows) > 1 and len(rows[0]) == margin + 2 and _counts(labels)
    else:
        numbered = _counts(labels) and (len(rows) > 2 or labels[-1] == "2")
    # A header with a blank corner, or with no cell there at all, says that the rows have labels.
    cornered = len(names) == len(rows[0]) and names[margin].lower() in _CORNERS
    short = len(names) == len(rows[0]) - 1 and (_counts(names) or all(name[-1:].isdigit() for name in names))
    if named or numbered or cornered or (short and len(names) > 1 and _counts(labels)):
        source.note("the first column was read as row labels")
        return margin + 1
    return margin


def _counts(cells: list[str]) -> bool:
    return bool(cells) and any(cells == [str(start + at) for at in range(len(cells))] for start in (0, 1))


def _side_by_side(blocks: list[Table], source: Source) -> Table:
    if len(blocks) == 1:
        return blocks[0]
    heights = sorted({block.shape[0] for block in blocks})
    if len(heights) > 1:
        raise InputError(f"its blocks of columns have {heights[0]} and {heights[-1]} rows, but must be of one height")
    source.admit(heights[0], sum(block.shape[1] for block in blocks), sum(block.nnz for block in blocks))
    return sparse.csr_array(sparse.hstack(blocks))
