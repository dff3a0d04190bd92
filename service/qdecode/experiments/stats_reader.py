"""Reads sinter's CSV, also as editors and spreadsheets save it. sinter's own reader names no line in its errors."""

import csv
import json
import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from qdecode.errors import InputError, quoted
from qdecode.experiments.extras import optional
from qdecode.formats.text.encoding import marked_encoding

sinter = optional("sinter", "sinter")

COLUMNS = ("shots", "errors", "discards", "seconds", "decoder", "strong_id", "json_metadata", "custom_counts")

_UNSEEN = str.maketrans("\u00a0\u202f", "  ", "\ufeff\u200b")
_COUNT = re.compile(r"(\d{1,18})(?:[.,]0{1,2})?|(\d{1,3}(?:,\d{3}){1,5}|\d{1,3}(?:[ ']\d{3}){1,5})")


def read_stats(data: bytes, name: str) -> list[Any]:
    """The rows as `sinter.TaskStats`. Files that were joined end to end may repeat the header."""
    try:
        return list(_rows(_text(data)))
    except InputError as error:
        raise InputError(f"{quoted(name, 200)} is not sinter's CSV: {error}") from error


def added_up(rows: Iterable[Any]) -> dict[str, Any]:
    """The totals, by strong id."""
    totals: dict[str, Any] = {}
    for row in rows:
        try:
            totals[row.strong_id] = totals[row.strong_id] + row if row.strong_id in totals else row
        except ValueError as error:
            raise InputError(
                f"rows with the strong_id {quoted(row.strong_id)} differ in their decoder or json_metadata; "
                "make them agree, or give them ids of their own"
            ) from error
    return totals


def _text(data: bytes) -> str:
    """A code page is not guessed, since labels would come out wrong."""
    encoding = marked_encoding(data[:4]) or "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"byte {error.start} is not {encoding} text; save the file as UTF-8") from error
    return re.sub(r"\r+\n?", "\n", text).translate(_UNSEEN).rstrip("\0\x1a")


def _rows(text: str) -> Iterator[Any]:
    header: list[str] = []
    delimiter = ","
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip(' \t,;|"') or line.lstrip().startswith(("#", "```")):
            continue
        if found := _header(line):
            header, delimiter = found
        elif header:
            try:
                yield _stats(header, _cells(line, delimiter))
            except (ValueError, csv.Error, RecursionError) as error:
                raise InputError(f"on line {number}, {error}; mend the line or remove it") from error
    if not header and text.strip():
        raise InputError(f"no line names the columns; start it with {','.join(COLUMNS)}")


def _header(line: str) -> tuple[list[str], str] | None:
    for delimiter in ",;\t|" if "shots" in line[:1000].lower() else "":
        names = [name.strip(' "').lower().replace(" ", "_") for name in line.split(delimiter)]
        missing = [name for name in COLUMNS[:-1] if name not in names]
        if not missing:
            return names, delimiter
        if len(missing) <= 2:
            raise InputError(f"its header lacks the column {missing[0]}; give it {','.join(COLUMNS)}")
    return None


def _cells(line: str, delimiter: str) -> list[str]:
    if line.count('"') % 2:
        raise ValueError("a quote is not closed")
    cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _stats(header: list[str], cells: list[str]) -> Any:
    row = dict(zip(header, cells, strict=False))
    if any(cells[len(header) :]):
        raise ValueError(f"there are {len(cells)} cells under {len(header)} columns")
    if missing := [name for name in COLUMNS[:-1] if not row.get(name)]:
        raise ValueError(f"{missing[0]} is empty")
    shots, errors, discards = (_count(name, row[name]) for name in COLUMNS[:3])
    if errors + discards > shots:
        raise ValueError(f"there are {errors} errors and {discards} discards in only {shots} shots")
    counts = _json("custom_counts", row.get("custom_counts") or "{}")
    if not isinstance(counts, dict) or not all(isinstance(count, int) for count in counts.values()):
        raise ValueError(f"custom_counts is {quoted(counts)}, not an object of whole numbers")
    facts = row["strong_id"], row["decoder"], _json("json_metadata", row["json_metadata"])
    return sinter.TaskStats(*facts, shots, errors, discards, _seconds(row["seconds"]), Counter(counts))


def _count(name: str, text: str) -> int:
    if not (match := _COUNT.fullmatch(text)):
        raise ValueError(f"{name} is {quoted(text)}, not a whole number in plain digits")
    return int(re.sub(r"\D", "", match[1] or match[2]))


def _seconds(text: str) -> float:
    try:
        seconds = float(text.replace(",", "" if "." in text else "."))
    except ValueError:
        seconds = math.nan
    if not 0 <= seconds < math.inf:
        raise ValueError(f"seconds is {quoted(text)}, not a number from 0 up")
    return seconds


def _json(name: str, text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        raise ValueError(f"{name} is {quoted(text)}, not JSON") from None
