"""Codes from Stim's detector error models."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from qdecode.model.arrays import Floats, Matrix, from_coordinates
from qdecode.model.code import Code
from qdecode.model.limits import DEFAULT_LIMITS, Limits
from qdecode.model.rounds import Coordinates, rounds_by_time
from qdecode.model.stim_text import FirstPass, Run, pieces

_Indices = NDArray[np.int64]
_PROBABILITY = re.compile(r"error\(([^)]*)\)")
_ARGUMENTS = re.compile(r"\([^)]*\)")
# Words become negative numbers, so that NumPy can read a whole run at once. Longer words come first.
_ERROR, _SHIFT, _DECLARATION, _OBSERVABLE = -1, -2, -3, -4
_WORDS = {
    "error": _ERROR,
    "shift_detectors": _SHIFT,
    "detector": _DECLARATION,
    "logical_observable": _DECLARATION,
    "L": _OBSERVABLE,
    "D": "",
    "^": "",
}


def dem_code(dem: stim.DetectorErrorModel, limits: Limits = DEFAULT_LIMITS) -> Code:
    """The code whose column j is the j-th error of the flattened model. Nothing is merged.

    >>> code = dem_code(stim.DetectorErrorModel("error(0.1) D0 D1 ^ D1 D2 L0"))
    >>> code.matrices["h"].toarray().T.tolist()
    [[1, 0, 1]]
    """
    return dem_text_code(str(dem), limits)  # Stim prints every digit, and far faster than it makes objects


def dem_text_code(text: str, limits: Limits = DEFAULT_LIMITS) -> Code:
    """`dem_code` for the text of a model, which need not be trusted."""
    model, coordinates = _outline(text, limits)
    priors = np.empty(model.columns)
    checks, observables = [], []
    origin = np.zeros((1, 1), np.int64)
    for errors, columns, shifts in _occurrences(model, origin, origin):
        priors[columns + np.arange(len(errors.priors))] = errors.priors
        checks.append((shifts + errors.detectors[0], columns + errors.detectors[1]))
        observables.append((0 * shifts + errors.observables[0], columns + errors.observables[1]))
    matrices = {
        "h": _matrix(checks, (model.detectors, model.columns)),
        "observables": _matrix(observables, (model.observables, model.columns)),
    }
    table = coordinates.table(model.detectors)
    rounds = None if table is None else rounds_by_time(table)
    return Code("dem", matrices, priors + 0.0, rounds, coordinates=table)  # adding turns -0.0 into 0.0


class _Errors(NamedTuple):
    """A run of errors. Targets are (row, column) pairs, counted from the start of the run."""

    priors: Floats
    detectors: tuple[_Indices, _Indices]
    observables: tuple[_Indices, _Indices]


@dataclass
class _Block:
    """The sizes of one pass through a block, in Python's integers because Stim's own counts wrap."""

    repetitions: int = 1
    columns: int = 0
    entries: int = 0
    detectors: int = 0
    observables: int = 0
    shift: int = 0
    errors: _Errors | None = None
    children: list[tuple["_Block", int, int]] = field(default_factory=list)
    """Each with the column and the detector shift at which it starts."""

    def append(self, child: "_Block", limits: Limits) -> None:
        times = child.repetitions
        if times and child.columns:
            self.children.append((child, self.columns, self.shift))
        if times and child.detectors:
            self.detectors = max(self.detectors, self.shift + (times - 1) * child.shift + child.detectors)
        self.observables = max(self.observables, child.observables)
        self.columns += times * child.columns
        self.entries += times * child.entries
        self.shift += times * child.shift
        limits.require("columns", self.columns, "the flattened model has at least {} errors")
        limits.require("rows", self.detectors, "the flattened model has at least {} detectors")
        limits.require("rows", self.shift, "the flattened model shifts its detectors by {}")
        limits.require("rows", self.observables, "the model has {} observables")
        limits.require("entries", self.entries, "the flattened model has at least {} targets")


def _outline(text: str, limits: Limits) -> tuple[_Block, Coordinates]:
    blocks, places = [_Block()], [Coordinates()]
    for piece in pieces(text, stim.DetectorErrorModel, limits):
        if isinstance(piece, FirstPass):
            blocks.append(_Block(piece.repetitions))
            places.append(Coordinates(piece.repetitions))
        elif isinstance(piece, Run):
            printed = str(piece.parsed)
            blocks[-1].append(_read_run(printed, limits), limits)
            places[-1].add_run(printed)
        else:
            blocks[-2].append(blocks.pop(), limits)
            places[-2].add_block(places.pop())
    return blocks[0], places[0]


def _read_run(printed: str, limits: Limits) -> _Block:
    priors = np.array(_PROBABILITY.findall(printed), np.float64)
    printed = _ARGUMENTS.sub("", printed)
    for word, mark in _WORDS.items():
        printed = printed.replace(word, f"{mark} ")
    tokens = np.fromstring(printed, np.int64, sep=" ")

    is_instruction = (tokens < 0) & (tokens != _OBSERVABLE)
    instruction = tokens[is_instruction][np.cumsum(is_instruction) - 1]
    is_observable = np.roll(tokens == _OBSERVABLE, 1)
    is_shift = (tokens >= 0) & (instruction == _SHIFT)
    is_detector = (tokens >= 0) & ~is_observable & ~is_shift
    shift = sum(tokens[is_shift].tolist())
    limits.require("rows", shift, "the flattened model shifts its detectors by {}")
    row = tokens + np.cumsum(tokens * is_shift)
    column = np.cumsum(tokens == _ERROR) - 1

    flips_detector, flips_observable = (kind & (instruction == _ERROR) for kind in (is_detector, is_observable))
    return _Block(
        columns=len(priors),
        entries=int(flips_detector.sum() + flips_observable.sum()),
        detectors=int(row[is_detector].max(initial=-1)) + 1,
        observables=int(tokens[is_observable].max(initial=-1)) + 1,
        shift=shift,
        errors=_Errors(
            priors,
            (row[flips_detector], column[flips_detector]),
            (tokens[flips_observable], column[flips_observable]),
        ),
    )


def _occurrences(block: _Block, columns: _Indices, shifts: _Indices) -> Iterator[tuple[_Errors, _Indices, _Indices]]:
    """Each run of errors, with the columns and detector shifts at which its copies start, one a row."""
    passes = np.arange(block.repetitions)
    columns = (columns + passes * block.columns).reshape(-1, 1)
    shifts = (shifts + passes * block.shift).reshape(-1, 1)
    if block.errors:
        yield block.errors, columns, shifts
    for child, column, shift in block.children:
        yield from _occurrences(child, columns + column, shifts + shift)


def _matrix(places: list[tuple[_Indices, _Indices]], shape: tuple[int, int]) -> Matrix:
    index = np.int32 if max(shape) < 2**31 else np.int64
    rows, columns = (
        np.concatenate([np.empty(0, index), *(pair[axis].ravel() for pair in places)], dtype=index) for axis in (0, 1)
    )
    return from_coordinates(rows, columns, shape)
