"""Matrices in brackets, as Python, NumPy, Sage, Julia, MATLAB and Mathematica write them."""

import re
from collections.abc import Iterable

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Source, Table
from qdecode.formats.readers.dense.rows import RowCollector
from qdecode.formats.text.clean import Line, words

OPENING = re.compile(r"(?:[\w. ]{1,40}(?::?=|:|<-)\s*)?(?:[\w.]{1,30}(?:\{\w+\})?)?(?:\([\w.]{1,30})?(?=[\[({])")
"""What may stand before the first bracket: `H = `, `np.array`, `UInt8`."""

SCALAR = re.compile(r"(?:np|numpy)\.(?:(?:u?int|float)\d+\(([^()\[\]]{1,40})\)|(True|False)_)")
_KEYWORD = re.compile(r"\b(?:dtype|order|shape)\s*=\s*(?:\([\d, ]{0,60}\)|[\w.'\"]+)")
_INNERMOST = re.compile(r"[\[({]([^\[\](){}]*)[\])}]")
_CONTINUATION = re.compile(r"(?:\.\.\.|\\)$")
_NOT_PUNCTUATION = re.compile(r"[^\s\[\](){},;]+")


def read_brackets(lines: Iterable[Line], source: Source) -> Table:
    """Each innermost pair of brackets is a row, unless one pair holds the whole matrix."""
    text, first_line = _joined(lines)
    if sum(map(text.count, "[({")) != sum(map(text.count, "])}")):
        raise InputError(f"the brackets that open on line {first_line} do not balance; it may be cut short")
    rows = RowCollector(source)
    line, end = first_line, 0
    for group in _INNERMOST.finditer(text):
        gap = text[end : group.start()]
        if end:
            _require_punctuation(gap, line)
            if re.search(r"[\]}]", gap):
                raise InputError(f"a second matrix starts after line {line}; name them, as in Hx = and Hz =")
        line += gap.count("\n") + gap.count("\v")
        is_whole = not end and not re.search(r"[\[{]", gap) and not _INNERMOST.search(text, group.end())
        split = is_whole and source.part != "priors"  # a long vector wraps, but has only one row
        for offset, text_line in enumerate(group[1].split("\n")) if split else [(0, group[1])]:
            for row in text_line.split(";") if split else [text_line]:
                rows.require_room(Line(line + offset, row))
                if cells := words(row.replace("'", " ")):
                    rows.add(cells, line + offset)
        line += group[1].count("\n") + group[1].count("\v")
        end = group.end()
    _require_punctuation(text[end:], line)
    return rows.table()


def _joined(lines: Iterable[Line]) -> tuple[str, int]:
    """The text from the first bracket on, with its line breaks; a continued line ends in a vertical tab."""
    pieces, first, previous, separator = [], 0, 0, "\n"
    for number, text in lines:
        if first:
            pieces.append(separator * (number - previous))
        else:
            first = number
            opening = OPENING.match(text)
            text = text[opening.end() :] if opening else text
            text = re.sub(r"^\([\w.]+(?=[\[(])", "(", text)
        continued = text.endswith(("...", "\\")) and text != "..."
        pieces.append(_CONTINUATION.sub("", text) if continued else text)
        previous, separator = number, "\v" if continued else "\n"
    return _KEYWORD.sub("", SCALAR.sub(r"\1\2", "".join(pieces))), first


def _require_punctuation(gap: str, line: int) -> None:
    if stray := _NOT_PUNCTUATION.search(gap):
        line += gap.count("\n", 0, stray.start())
        remedy = "save the whole matrix" if stray[0] == "..." else "only rows may stand there"
        raise InputError(f"line {line} holds {quoted(stray[0])} outside any row; {remedy}")
