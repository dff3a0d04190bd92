"""Stim's error models and circuits as files."""

import re

import stim

from qdecode.errors import InputError
from qdecode.formats.content import Source
from qdecode.formats.text.clean import content_lines, from_line, skip_titles
from qdecode.model.circuit import circuit_text_code
from qdecode.model.code import Code
from qdecode.model.error_model import dem_text_code
from qdecode.model.stim_text import line_chunks

_NAME = re.compile(r"([A-Za-z]\w*)(\[[^\]]*\]?)?(\()?")
_WORD = re.compile(r"\b(?!rec\b|sweep\b)[^\W\d_]{2}")
_FOREIGN_COMMENT = re.compile(r"^[ \t]*(?:%|//).*", re.MULTILINE)
_MODEL_WORDS = ("error", "shift_detectors", "logical_observable")
_GATES = {alias for gate in stim.gate_data().values() for alias in gate.aliases}


def language_of(line: str) -> str | None:
    """`dem` or `circuit` for an instruction of only one of them, `stim` for one of both, else None."""
    found = _NAME.match(line)
    if not found or not (found[3] or _is_targets(line[found.end() :])):
        return None
    name = found[1].lower()
    if name in _MODEL_WORDS or (name == "detector" and re.search(r"\s[Dd]\d", line)):
        return "dem"
    if name in ("detector", "repeat"):
        return "stim"
    return "circuit" if name.upper() in _GATES else None


def read_dem(text: str, source: Source) -> Code:
    # Counting is far quicker than parsing up to the limit.
    source.limits.require("columns", text.count("\nerror("), "the model has at least {} errors")
    return dem_text_code(_instructions(text, source), source.limits)


def read_circuit(text: str, source: Source) -> Code:
    gauges = bool(source.choices.allow_gauge_detectors)
    code = circuit_text_code(_instructions(text, source), source.limits, allow_gauge_detectors=gauges)
    if not code.sizes["checks"]:
        raise InputError("it has no DETECTOR, so there is no syndrome to decode")
    if not code.sizes["columns"]:
        source.warn("no noise reaches a detector, so only a shot with no defects has a solution")
    return code


def _is_targets(rest: str) -> bool:
    return rest[:1] in ("", " ", "\t") and not _WORD.search(rest)


def _instructions(text: str, source: Source) -> str:
    """Only prose counts as a title: a misspelt first instruction must be refused, not skipped."""

    def is_instruction(line: str) -> bool:
        found = _NAME.match(line)
        if not found:
            return line[0] in "{}"
        rest = line[found.end() :]
        return bool(language_of(line) or found[2] or found[3] or (rest and _is_targets(rest)))

    first = next(skip_titles(content_lines(text), is_instruction, source))
    return "".join(_FOREIGN_COMMENT.sub("", chunk) for _, chunk in line_chunks(from_line(text, first.number)))
