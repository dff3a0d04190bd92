"""Priors as text: a list, or one column of a table beside labels and remarks."""

import csv
import re
from collections.abc import Iterable, Iterator

from qdecode.formats.content import Source, Table
from qdecode.formats.readers.dense.labels import note_column_labels
from qdecode.formats.readers.dense.rows import MISSING, RowCollector, cell_value
from qdecode.formats.roles import role_of
from qdecode.formats.text.clean import Line, words

_PRIOR_HEADING = re.compile(r"prior|prob|error.?rate|^p(?:[ _(]|$)", re.IGNORECASE)
_LABEL_HEADING = re.compile(r"|#|no\.?|[ijq]|.*(?:qubit|bit|col|column|index|id|label|name|error|mechanism)s?", re.I)
_LABEL = re.compile(r"[A-Za-z_]{0,12}[0-9]{1,9}:?")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t]) *"')
_LONGEST_ROW = 4096


def is_prior_row(line: str, above: str) -> bool:
    """Whether a line that is mostly words is still a prior, or stands in the place of one."""
    cells = words(line[:400])
    is_headed = prior_column(above, line) or above.strip('"').lower() in ("p", "prior", "priors", "probability")
    if is_headed and any(cell_value(cell) is not None or _LABEL.fullmatch(cell) for cell in cells):
        return True
    if cells and _LABEL.fullmatch(cells[0]) and cells[1:] and re.match(r'"?[\w:]+"?\s*[,;\t]|\S+ +\S*\.', line):
        cells = cells[1:]
    elif len(cells) > 1 and not re.match(r'"?(?:\d*\.\d[\w+-]*|[A-Za-z#/]+)"?\s*[,;\t]', line):
        return False
    return bool(cells) and (bool(MISSING.fullmatch(cells[0])) or 0 <= (cell_value(cells[0]) or -1) <= 1)


def prior_column(heading: str, first: str) -> tuple[str, int, int | None] | None:
    """The separator of a table whose heading names the priors, their column, and that of their labels."""
    separator = next((mark for mark in "\t;," if mark in heading and mark in first), None)
    if separator is None or max(len(heading), len(first)) > _LONGEST_ROW:
        return None
    names = _split(heading, separator)
    found = [at for at, name in enumerate(names) if role_of(name) == "priors"]
    found = found or [at for at, name in enumerate(names) if _PRIOR_HEADING.search(name)]
    may_be_decimal_comma = separator == "," and re.fullmatch(r"\d,\d+(?:[eE]-?\d+)?", first)
    if len(found) != 1 or may_be_decimal_comma or any(cell_value(name) is not None for name in names):
        return None
    if len(_split(first, separator)) > len(names):
        return None
    labels = [
        at for at, name in enumerate(names) if at != found[0] and (name or not at) and _LABEL_HEADING.fullmatch(name)
    ]
    labels += [at for at, cell in enumerate(_split(first, separator)) if cell[:1].isalpha() and _LABEL.fullmatch(cell)]
    return separator, found[0], next(iter(labels), None)


def read_prior_column(
    lines: Iterable[Line], separator: str, column: int, label_column: int | None, source: Source
) -> Table:
    rows, labels = RowCollector(source), []
    for line in _joined_at_quotes(iter(lines)):
        if len(line.text) > _LONGEST_ROW:
            raise line.fault(f"is too long for a row of a table, which may have {_LONGEST_ROW} characters")
        cells = _split(line.text, separator)
        rows.add([cells[column].replace(",", ".") if column < len(cells) else ""], line.number)
        labels.append(cells[label_column] if label_column is not None and label_column < len(cells) else "")
    source.note(f"column {column + 1} of the table was read as the priors")
    note_column_labels(labels, source)
    return rows.table()


def _joined_at_quotes(lines: Iterator[Line]) -> Iterator[Line]:
    """A quoted remark may run over several lines. An inch mark, which opens no cell, does not."""
    for number, text in lines:
        while (
            text.count('"') % 2
            and _OPEN_QUOTE.search(text)
            and len(text) <= _LONGEST_ROW
            and (more := next(lines, None))
        ):
            text += " " + more.text
        yield Line(number, text)


def _split(line: str, separator: str) -> list[str]:
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )
    return [cell.strip() for cell in cells]
