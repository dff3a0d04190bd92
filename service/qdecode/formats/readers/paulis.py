"""Pauli strings, one operator a line: `XZZXI`, `+XZZX_`, `X Z Z X I`, or with indices as in `X0*Z1`."""

import re
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Paulis, Source
from qdecode.formats.text.clean import Line, content_lines, skip_titles
from qdecode.model.arrays import from_coordinates

_WRAPPING = re.compile(r"(?:stim\.)?Pauli(?:String|List)?\(|\bP(?=\")|[\"'\[\](){}]")
_LABEL = re.compile(r"(?:[\w ]{1,30}?\s*[:=]|(?![IXYZixyz_]{1,8}\d)[A-Za-z_]{0,12}\d+[.)]?[\s,;]|-\s)[\s,;]*")
_LETTERS = re.compile(r"[IXYZixyz_.]+")
_GAPS = re.compile(r"[\s,;|*⊗·]+")
_FACTOR = re.compile(r"([IXYZ])_?([0-9]{1,18})")
_INDEXED = re.compile(r"(?:[IXYZ]_?[0-9]{1,18})+")
_LISTED = re.compile(r"(?<=[IXYZixyz_.]{2})\s*[,;]\s*(?=[+-]?[IXYZixyz_.]{2})")
_SIGNED = re.compile(r"[+-]?[IXYZ_]{2,}")
_RESEMBLES = re.compile(r"[IXYZ_]{2}")
_NOT_IDENTITY = re.compile(r"[XYZ]")


def is_pauli_line(text: str) -> bool:
    """Whether a line is, or but for a slip would be, a Pauli string; not a word such as `X` or `size`."""
    operator = next(_operators(text[:400]), "")
    letters = sum(map(operator.upper().count, "IXYZ"))
    if _INDEXED.match(operator) and not operator.strip("IXYZ_0123456789"):
        return True
    slips = len(operator) - letters - operator.count("_") - operator.count(".")
    return letters > 0 and len(operator) > 1 and slips * 4 <= len(operator) - operator.islower()


def read_paulis(text: str, source: Source) -> Paulis:
    lines = skip_titles(content_lines(text), lambda line: is_pauli_line(line) or _is_identity(line), source)
    return paulis_from_lines(lines, source)


def paulis_from_lines(lines: Iterable[Line], source: Source) -> Paulis:
    letters, qubits, weights = bytearray(), array("q"), array("q")
    width, indexed = None, False
    for line in lines:
        source.limits.require("work_bytes", 32 * len(line.text), f"line {line.number} takes {{}} bytes to read")
        if "-" in line.text.lstrip("- ") or (line.text.startswith("-") and line.text[1:2] != " "):
            source.note("signs were dropped, since they do not change which errors a stabilizer detects")
        for operator in _operators(line.text):
            if operator[0] == "i" and operator[1:].isupper():
                raise line.fault("has the phase i, but a stabilizer's sign must be + or -")
            if _LETTERS.fullmatch(operator) and not indexed:
                if len(operator) != (width := width or len(operator)):
                    raise line.fault(f"has {len(operator)} qubits, but the first operator has {width}")
                source.admit(0, width)
                factors = [(found[0], found.start()) for found in _NOT_IDENTITY.finditer(operator.upper())]
            elif _INDEXED.fullmatch(operator) and width is None:
                indexed = True
                factors = [(letter, int(index)) for letter, index in _FACTOR.findall(operator)]
                if len({index for _, index in factors}) < len(factors):
                    raise line.fault("names a qubit twice")
            else:
                stray = operator.strip("IXYZixyz_.")[:1] if not indexed else operator
                raise line.fault(f"holds {quoted(stray)}, but must be a Pauli string like those before it")
            letters.extend(ord(letter) for letter, _ in factors)
            qubits.extend(index for _, index in factors)
            weights.append(len(factors))
            source.admit(len(weights), 0, len(qubits))
    if not weights:
        raise InputError("it holds no Pauli string")

    columns, kinds = np.asarray(qubits), np.frombuffer(letters, np.uint8)
    if width is None:
        columns = columns - _base(int(columns.min()), source)
        source.admit(0, width := int(columns.max()) + 1)
    rows = np.repeat(np.arange(len(weights)), weights)
    x, z = (np.isin(kinds, list(pair)) for pair in (b"XY", b"ZY"))
    shape = len(weights), width
    return Paulis(from_coordinates(rows[x], columns[x], shape), from_coordinates(rows[z], columns[z], shape))


def _is_identity(text: str) -> bool:
    """The identity as Stim prints it, which has no letter to know it by."""
    return bool(re.fullmatch(r"[+-] ?_+", text))


def _operators(text: str) -> Iterator[str]:
    """The operators on a line, without labels, signs, quotes and separators."""
    text = _WRAPPING.sub(" ", text).strip(" \t,;")
    cells = [cell.strip() for cell in text.replace(";", ",").split(",", 8)]
    candidates = [cell for cell in cells if _RESEMBLES.search(cell)]
    if len(candidates) == 1 and _SIGNED.fullmatch(candidates[0]):
        text = candidates[0]  # one column of a table, among names and remarks
    elif label := _LABEL.match(text):
        text = text[label.end() :]
    for operator in _LISTED.split(text):
        if operator := _GAPS.sub("", operator).lstrip("+-"):
            yield operator


def _base(lowest: int, source: Source) -> int:
    base = source.choices.index_base
    if base is None:
        base = min(lowest, 1)
        if base:
            source.note_base(1)
    if lowest < base:
        raise InputError("it names qubit 0, but index_base=1 counts from 1")
    return base
