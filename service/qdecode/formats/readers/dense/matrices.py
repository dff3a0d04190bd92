"""Dense text: finds where the rows start, and whether the file holds several named matrices."""

import re
from itertools import chain, islice, pairwise

from qdecode.formats.content import Bundle, Source, Table
from qdecode.formats.readers.dense.brackets import OPENING, SCALAR, read_brackets
from qdecode.formats.readers.dense.grid import NEXT_COLUMNS, R_LABEL, read_grid
from qdecode.formats.readers.dense.priors import is_prior_row, prior_column, read_prior_column
from qdecode.formats.readers.dense.rows import cell_value, is_bit_string
from qdecode.formats.roles import assign_roles, role_of
from qdecode.formats.text.clean import content_lines, skip_titles, words
from qdecode.model import gf2
from qdecode.model.arrays import binary_matrix
from qdecode.model.stabilizer import commute
from qdecode.model.stim_text import line_chunks

_HEADING = re.compile(r"^[ \t#%\"]{0,20}(?:name: )?([A-Za-z][\w ]{0,30}?)[ \t\",;]{0,200}(?::?=|:|$)", re.MULTILINE)
_PARAMETERS = re.compile(r"\[\[ ?(?:[2-9]|\d\d+), ?\d+(?:, ?\d+)? ?\]\]")
_BRACKETS = re.compile(r"[\[\](){}']")
_NAME_LETTERS = "hlopsxzHLOPSXZ"  # looking for these is far quicker than the search for headings
_ENTRY = re.compile(r"[01](?:\.0*(?:e[+-]?0+)?)?|[.⋅·]")
_SAMPLE_LINES = 50
_MOST_SECTIONS = 20
_MOST_HEADER_ROWS = 2


def read_dense(text: str, source: Source) -> "Table | Bundle":
    sections = _sections(text) if source.part != "stabilizers" else {}
    if not sections:
        table = _read_matrix(text, 1, source)
        return Bundle({"stabilizers": table}) if _is_symplectic(text, table, source) else table
    parts = {}
    for role, name in assign_roles(dict.fromkeys(sections, 2), source).items():
        first_line, body = sections[name]
        parts[role] = _read_matrix(body, first_line, source.as_part(role))
    return Bundle(parts)


def is_row(line: str) -> bool:
    """Whether a line is data and not a title. A row with a slip in it is data, to be refused and not skipped."""
    line = SCALAR.sub(r"\1\2", line[:400])
    if _PARAMETERS.match(line) or NEXT_COLUMNS.match(line):
        return False
    opening = OPENING.match(line)
    cells = words(_BRACKETS.sub(" ", line[opening.end() :] if opening else line))
    if not cells:
        return False
    values = [cell_value(cell) for cell in cells]
    if None not in values:
        return True
    if len(cells) == 1:
        return 3 * sum(map(cells[0].count, "01")) > 2 * len(cells[0]) and not any(mark in cells[0] for mark in "-/:")
    bits = sum(value in (0, 1) for value in values)
    if len(cells) == 2 and values[1] is not None:  # a label, and then a string of bits or a probability
        return cells[0][-1] in ":0123456789" and (is_bit_string(cells[1]) or 0 <= values[1] <= 1)
    return 2 * bits > len(cells) or (2 * bits == len(cells) and values[0] is not None)


def _is_symplectic(text: str, table: Table, source: Source) -> bool:
    """Whether a lone matrix is written as [X | Z]. So is a classical [I | A], but that leaves no logical qubit."""
    half, odd = divmod(table.shape[1], 2)
    if source.part != "file" or source.choices.kind not in (None, "css") or odd or "|" not in text:
        return False
    rows = [line.text.split("|") for line in islice(content_lines(text), _SAMPLE_LINES) if is_row(line.text)]
    if not rows or any(len(sides) != 2 or len(_ENTRY.findall(sides[1])) != half for sides in rows):
        return False
    bits = binary_matrix(table, "the matrix")
    if commute(bits[:, :half], bits[:, half:]) and gf2.rank(bits, source.limits) < half:
        source.note("the bar was read as that of a stabilizer code's [X | Z]; choose kind=matrix otherwise")
        return True
    source.warn("the bar was passed over, as the rows are not those of a stabilizer code [X | Z] with a logical qubit")
    return False


def _read_matrix(text: str, first_line: int, source: Source) -> Table:
    above = ""

    def starts_matrix(line: str) -> bool:
        nonlocal above
        opening = OPENING.match(line)
        if is_row(line) or (source.part == "priors" and is_prior_row(line, above)):
            return True
        if opening and not line[opening.end() :].strip("[({ ."):
            return True
        above = line
        return False

    lines = skip_titles(content_lines(text, first_line), starts_matrix, source)
    first = next(lines)
    if OPENING.match(first.text) and not R_LABEL.match(first.text):
        return read_brackets(chain([first], lines), source)
    if source.part == "priors" and (column := prior_column(above, first.text)):
        return read_prior_column(chain([first], lines), *column, source)
    if "Column" not in text:  # where a line is a row, counting is far quicker than reading up to the limit
        rows = text.count("\n0") + text.count("\n1") - _MOST_HEADER_ROWS
        source.limits.require("rows", rows, "the matrix has at least {} rows")
    return read_grid(chain([first], lines), above, source)


def _sections(text: str) -> dict[str, tuple[int, str]]:
    """The first line and the text of each matrix, where headings such as `Hx =` or `# Hz` name several."""
    headings: list[tuple[int, int, str]] = []
    offset = 0
    for _, chunk in line_chunks(text):
        may_name = len(headings) <= _MOST_SECTIONS and any(letter in chunk for letter in _NAME_LETTERS)
        found = _HEADING.finditer(chunk) if may_name else ()
        headings += [(offset + at.start(), offset + at.end(), at[1]) for at in found if role_of(at[1])]
        offset += len(chunk)
    if not 2 <= len(headings) <= _MOST_SECTIONS:
        return {}
    sections = {}
    for (start, end, name), (stop, _, _) in pairwise([*headings, (len(text), 0, "")]):
        if text[start:end].lstrip(' \t"').startswith(("#", "%")):
            end = text.find("\n", end, stop) % (stop + 1)  # the rest of the line is comment
        body = text[end:stop]
        if any(is_row(line.text) for line in islice(content_lines(body), 5)):
            if name in sections:
                return {}  # labels on the rows of one matrix, not headings
            sections[name] = text.count("\n", 0, end) + 1, body
    return sections if len(sections) > 1 else {}
