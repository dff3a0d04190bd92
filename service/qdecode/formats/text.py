"""The one place where text is cleaned of what editors, spreadsheets and people add to it."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Source
from qdecode.formats.encoding import marked_encoding
from qdecode.model.stim_text import line_chunks

_LOOKALIKES = {
    " ": "\f\v\u00a0\u2002\u2003\u2007\u2009\u202f\u3000",
    "": "\ufeff\u200b\u200e\u200f\u2060",
    "\n": "\u2028\u2029",
    "-": "\u2212\u2013",
    '"': "\u201c\u201d",
    "'": "\u2018\u2019",
}
_CONTROLS = "".join(map(chr, [*range(9), *range(14, 32)]))
_COMMENT = re.compile(r"#.*|%.*|//.*")
_PUNCTUATION = ' \t,;|"'
_MOST_TITLE_LINES = 200


class Line(NamedTuple):
    number: int
    text: str

    def fault(self, reason: str) -> InputError:
        return InputError(f"line {self.number}, {quoted(self.text)}, {reason}")


def decode_text(data: bytes) -> str:
    """The text with plain newlines, blanks, quotes and minus signs."""
    encoding = marked_encoding(data[:4])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding not in (None, "utf-8-sig"):
            raise InputError(f"it starts as {encoding} text, but is damaged at byte {error.start}") from error
        # Data is ASCII in every code page, so a wrong guess can only spoil a title or a comment.
        text = data.removeprefix(b"\xef\xbb\xbf").decode("cp1252", "replace")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for plain, others in _LOOKALIKES.items():
        for other in others:
            text = text.replace(other, plain)
    text = text[:-4096] + text[-4096:].rstrip("\0\x1a")  # padding, and the end-of-file mark of DOS
    for control in _CONTROLS:
        if (at := text.find(control)) >= 0:
            line = text.count("\n", 0, at) + 1
            raise InputError(
                f"it is neither text (line {line} holds the byte {ord(control):#04x}) nor .npy, .npz or gzip"
            )
    return text


def content_lines(text: str, first_number: int = 1) -> Iterator[Line]:
    """The lines without their comments, leaving out blank ones and a spreadsheet's empty rows."""
    for start, chunk in line_chunks(text):
        chunk = _COMMENT.sub("", chunk)
        if chunk.strip(_PUNCTUATION + "\n"):
            for number, line in enumerate(chunk.split("\n"), start + first_number - 1):
                if line.strip(_PUNCTUATION):
                    yield Line(number, line.strip())


def skip_titles(lines: Iterator[Line], is_data: Callable[[str], object], source: Source) -> Iterator[Line]:
    """The lines from the first one of data on."""
    titles: list[Line] = []
    for line in lines:
        if is_data(line.text):
            note_titles(titles, source)
            yield line
            yield from lines
            return
        titles.append(line)
        if len(titles) > _MOST_TITLE_LINES:
            break
    raise titles[0].fault("and the lines after it hold no data") if titles else InputError("it holds no data")


def note_titles(titles: list[Line], source: Source) -> None:
    if titles:
        rest = f" and the text down to line {titles[-1].number}" if len(titles) > 1 else ""
        source.note(f"line {titles[0].number}, {quoted(titles[0].text)},{rest} was skipped as a heading")


def from_line(text: str, number: int) -> str:
    """The text with the lines before `number` emptied, so that the others keep their numbers."""
    start = 0
    for _ in range(number - 1):
        start = text.find("\n", start) + 1
    return "\n" * (number - 1) + text[start:]


def words(line: str) -> list[str]:
    """A line split at blanks and at any separator, without quotes."""
    return line.replace(",", " ").replace(";", " ").replace("|", " ").replace('"', " ").split()


def number(word: str) -> float | None:
    """The value of a plain decimal number."""
    try:
        return float(word) if "_" not in word and word[-1:] in "0123456789." else None
    except ValueError:
        return None
