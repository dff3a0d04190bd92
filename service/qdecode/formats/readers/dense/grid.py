"""Matrices with a row a line: plain, CSV, or printed by MATLAB, Julia, R or pandas."""

import re
from collections.abc import Iterator
from itertools import chain, islice

from scipy import sparse

from qdecode.errors import InputError
from qdecode.formats.content import Source, Table
from qdecode.formats.readers.dense.labels import (
    check_names,
    check_row_labels,
    counts_up,
    declared_shape,
    is_header,
    left_margin,
    note_column_labels,
    remarks_start,
)
from qdecode.formats.readers.dense.rows import RowCollector, cell_value, is_bit_string
from qdecode.formats.text.clean import Line, words

NEXT_COLUMNS = re.compile(r"Columns? \d+(?: through \d+| and \d+)?:?$|\[,\d+\]")
R_LABEL = re.compile(r"\[\d+,\]")
_SEPARATING_COMMA = re.compile(r",[^;\s]*,|, |[eE][-+]?\d+,|^,")
_COMMA_WITHIN_CELL = re.compile(r"\d,\d+(?:[eE][-+]?\d+)?(?:; ?|\t| +(?=\d,0))\d|\d[;\t]\d,\d")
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
    shape = declared_shape(table, source)
    skipped = 1 if shape or is_header(table, source) else 0
    names = table[0] if skipped and not shape else _cells(heading)
    margin = left_margin(table[skipped:], names, source)
    remarks = remarks_start(table[skipped:], margin, source)

    blocks = [RowCollector(source)]
    labels: list[str] = []
    closing_labels: list[str] = []
    for line in chain(sample[skipped:], lines):
        if NEXT_COLUMNS.match(line.text):
            blocks.append(RowCollector(source))
            continue
        blocks[-1].require_room(line)
        cells = cells_of(line)
        if remarks and cells[remarks:] and cell_value(cells[remarks]) is None:
            closing_labels.append(cells[remarks])
            del cells[remarks:]
        blocks[-1].add(cells[margin:] or cells, line.number)
        labels += cells[margin - 1 : margin] if margin else ()
    result = _side_by_side([block.table() for block in blocks], source)
    if shape and shape != result.shape:
        raise sample[0].fault(f"declares a shape, but the rows below it make {result.shape}")
    if source.part == "priors":
        note_column_labels(labels or closing_labels if result.shape[0] > 1 else names[-result.shape[1] :], source)
    else:
        check_names(names, result.shape[1], source)
        check_row_labels(labels, source)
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
        numbered = len(texts) > 2 and counts_up([text.partition(",")[0] for text in texts])
        return not numbered and not any("." in text or _SEPARATING_COMMA.search(text) for text in texts)
    return any(_COMMA_WITHIN_CELL.search(text) for text in texts)


def _side_by_side(blocks: list[Table], source: Source) -> Table:
    if len(blocks) == 1:
        return blocks[0]
    heights = sorted({block.shape[0] for block in blocks})
    if len(heights) > 1:
        raise InputError(f"its blocks of columns have {heights[0]} and {heights[-1]} rows, but must be of one height")
    source.admit(heights[0], sum(block.shape[1] for block in blocks), sum(block.nnz for block in blocks))
    return sparse.csr_array(sparse.hstack(blocks))
