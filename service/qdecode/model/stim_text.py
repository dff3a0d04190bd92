"""The block structure of Stim's two languages.

Stim's parser overflows its stack on deep nesting, runs off the end of an unclosed tag, holds the GIL, and
names no line. So it is only ever given short runs of whole lines with no blocks in them.
"""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from qdecode.errors import InputError, quoted
from qdecode.model.limits import Limits

_CHUNK = 1 << 18
_DEEPEST = 100
_BYTES_PER_CHARACTER = 32
_TAG_OR_COMMENT = re.compile(r"\[(?<!rec\[)(?<!sweep\[)[^\]\n]*\]?|#.*")
_BRACE = re.compile(r"([{}])")
_REPEAT = re.compile(r"\s*repeat\s+([0-9]{1,30})\s*", re.IGNORECASE)


class Run(NamedTuple):
    """Instructions without blocks, as Stim parsed them."""

    parsed: Any
    words: int


class FirstPass(NamedTuple):
    repetitions: int


class Closing:
    """The end of the innermost block."""


def line_chunks(text: str) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each with the number of its first line."""
    line, start = 1, 0
    while start < len(text):
        stop = text.find("\n", start + _CHUNK) + 1 or len(text)
        yield line, text[start:stop]
        line += text.count("\n", start, stop)
        start = stop


def pieces(text: str, parse: Callable[[str], Any], limits: Limits) -> Iterator[Run | FirstPass | Closing]:
    """The text in order, without tags. `parse` is Stim's class for the language."""
    opened_on: list[int] = []
    blocks = 0
    for line, chunk in line_chunks(text):
        split = _BRACE.split(_TAG_OR_COMMENT.sub("", chunk), 2 * limits.repeat_blocks + 1)
        for before, brace in zip(split[::2], [*split[1::2], ""], strict=True):
            body, _, header = before.rpartition("\n") if brace == "{" else (before, "", "")
            if len(body) > 2 * _CHUNK:
                held = _BYTES_PER_CHARACTER * len(body)
                limits.require("work_bytes", held, f"a long line after line {line - 1} takes {{}} bytes to read")
            if body.strip():
                yield Run(_parsed(body, line, parse), len(body.replace("*", " ").split()))
            line += before.count("\n")
            if brace == "{":
                if not (repeat := _REPEAT.fullmatch(header)):
                    raise InputError(f"line {line} opens a block with {quoted(header)}, not with repeat N")
                blocks += 1
                limits.require("repeat_blocks", blocks, "there are at least {} repeat blocks")
                if len(opened_on) == _DEEPEST:
                    raise InputError(f"line {line} nests blocks more than {_DEEPEST} deep, which is the most")
                opened_on.append(line)
                yield FirstPass(int(repeat[1]))
            elif brace:
                if not opened_on:
                    raise InputError(f"line {line} closes a block, but none is open")
                opened_on.pop()
                yield Closing()
    if opened_on:
        raise InputError(f"the block that line {opened_on[-1]} opens is never closed with }}")


def first_sentence(message: str) -> str:
    """The gist of one of Stim's messages, some of which run to pages."""
    return message.strip().partition("\n")[0][:200].rstrip(".:")


def _parsed(body: str, first_line: int, parse: Callable[[str], Any]) -> Any:
    try:
        return parse(_plain(body))
    except (ValueError, IndexError) as whole:
        for line, text in enumerate(body.split("\n"), first_line):
            try:
                parse(_plain(text))
            except (ValueError, IndexError) as error:
                reason = first_sentence(str(error))
                raise InputError(f"Stim refuses line {line}, {quoted(text.strip())}: {reason}") from error
        raise InputError(f"Stim refuses the text from line {first_line}: {first_sentence(str(whole))}") from whole


def _plain(text: str) -> str:
    """Stim stops silently at a NUL, and cannot report a character outside ASCII."""
    return text.encode("ascii", "replace").decode().replace("\0", "?") + "\n"


def unrolled(circuit: Any) -> Iterator[Any]:
    """The instructions of a `stim.Circuit`. Unlike `flattened`, it holds only one turn of a loop."""
    for item in circuit:
        if item.name == "REPEAT":
            body = item.body_copy()
            for _ in range(item.repeat_count):
                yield from unrolled(body)
        else:
            yield item
