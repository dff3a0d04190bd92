"""The one place where text is cleaned of what editors, spreadsheets and people add to it."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Source
from qdecode.formats.text.encoding import marked_encoding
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
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_COLOUR = re.compile(r"\x1b\[[\d;]{0,30}m")
_FENCE = re.compile(r"```\w*[ \t]*$", re.MULTILINE)
# A spreadsheet's #N/A and the sign in 5% are faults in the data: dropping them would hide that.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]{3,6}[!?]|NV\b).*|%(?<!\d%)(?!(?<=\d %)(?:[,;\t]|$)).*|//.*", re.MULTILINE)
_NUMBERED = re.compile(r'"?([A-Za-z_]*)([0-9]{1,9})"?([,;:\t])')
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
        text = _decode_legacy(data.removeprefix(codecs.BOM_UTF8))
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    for plain, others in _LOOKALIKES.items():
        for other in others:
            text = text.replace(other, plain)
    if not text.isascii():
        text = "".join(chunk if chunk.isascii() else chunk.translate(_FULL_WIDTH) for _, chunk in line_chunks(text))
    text = _FENCE.sub("", _COLOUR.sub("", text)) if "\x1b" in text or "`" in text else text
    if text.endswith(("\0", "\x1a")):  # padding, or the end-of-file mark of DOS
        text = text[:-4096] + text[-4096:].rstrip("\0\x1a")
    for control in _CONTROLS:
        if (at := text.find(control)) >= 0:
            line = text.count("\n", 0, at) + 1
            raise InputError(
                f"it is neither text (line {line} holds the byte {ord(control):#04x}) nor a binary format that is read"
            )
    return text


def _decode_legacy(data: bytes) -> str:
    """Data is ASCII in every code page, so a wrong guess can only spoil a title or a comment."""
    if b"\\" in data:  # which may be half of a Japanese character, and would then break a JSON string
        with suppress(UnicodeDecodeError):
            return data.decode("cp932")
    return data.decode("cp1252", "replace")


def content_lines(text: str, first_number: int = 1) -> Iterator[Line]:
    """The lines without their comments, leaving out blank ones and a spreadsheet's empty rows."""
    for start, chunk in line_chunks(text):
        if "#" in chunk or "%" in chunk or "/" in chunk:
            chunk = _COMMENT.sub("", chunk)
        if not chunk.isspace() and chunk.strip(_PUNCTUATION + "\n"):
            for number, line in enumerate(chunk.split("\n"), start + first_number - 1):
                if line.strip(_PUNCTUATION):
                    yield Line(number, line.strip())


def skip_titles(lines: Iterator[Line], is_data: Callable[[str], object], source: Source) -> Iterator[Line]:
    """The lines from the first one of data on."""
    titles: list[Line] = []
    for line in lines:
        if is_data(line.text):
            if titles and _counts_on(titles[-1].text, line.text):
                raise titles[-1].fault("is numbered like the rows after it, but cannot be read as one")
            _note_titles(titles, source)
            yield line
            yield from lines
            return
        titles.append(line)
        if len(titles) > _MOST_TITLE_LINES:
            break
    raise titles[0].fault("and the lines after it hold no data") if titles else InputError("it holds no data")


def _counts_on(line: str, following: str) -> bool:
    first, second = _NUMBERED.match(line), _NUMBERED.match(following)
    if not first or not second or first.group(1, 3) != second.group(1, 3):
        return False
    return int(first[2]) + 1 == int(second[2])


def _note_titles(titles: list[Line], source: Source) -> None:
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
