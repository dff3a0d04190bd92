"""Finds a model's rounds: runs of consecutive detectors that are measured together."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np
import stim

from qdecode.errors import InputError, quoted
from qdecode.model.arrays import Floats
from qdecode.model.code import Code
from qdecode.model.stim_text import unrolled

_AXES = 4
_PLACING = re.compile(r"^(detector|shift_detectors)(?:\(([^)]*)\))? D?(\d+)", re.MULTILINE)
_MOST_STEPS = 5_000_000
"""Past this many declarations or circuit steps, the user gives the rounds."""


def with_rounds(code: Code, sizes: str | Sequence[int]) -> Code:
    """`sizes` are the detectors of each round. As text they have commas, and `24x8` is eight rounds of 24."""
    if code.kind not in ("dem", "matrix"):
        raise InputError(f"rounds do not apply to a {code.kind} code; give them for an error model or a matrix")
    checks = code.sizes["checks"]
    runs = _runs(sizes) if isinstance(sizes, str) else [(size, 1) for size in sizes]
    if not all(isinstance(size, int | np.integer) and size > 0 for size, _ in runs):
        raise InputError(f"rounds is {quoted(sizes)}, but every round needs a whole number of detectors from 1 up")
    if (total := sum(size * times for size, times in runs)) != checks:
        raise InputError(f"the rounds hold {total} detectors in all, but the model has {checks}")
    return replace(code, rounds=tuple(int(size) for size, times in runs for _ in range(times)))


def _runs(text: str) -> list[tuple[int, int]]:
    runs = [re.fullmatch(r"\s*([0-9]{1,9})(?:x([0-9]{1,9}))?\s*", run) for run in text.strip(" []").split(",")]
    if not all(runs):
        raise InputError(f"rounds is {quoted(text)}, but must list the detectors of each round, as in 12,24x8,12")
    return [(int(run[1]), int(run[2] or 1)) for run in runs if run]


def _sizes(times: Any) -> tuple[int, ...]:
    """Cuts wherever all detectors before are earlier than all after."""
    cuts = np.flatnonzero(np.maximum.accumulate(times)[:-1] < np.minimum.accumulate(times[::-1])[::-1][1:]) + 1
    return tuple(np.diff([0, *cuts, len(times)]).tolist())


@dataclass
class Coordinates:
    """Those of one pass through a block of a model. A row is a detector's number, then its first coordinates."""

    repetitions: int = 1
    rows: list[Any] = field(default_factory=list)
    count: int = 0
    shift: Any = field(default_factory=lambda: np.zeros(1 + _AXES))

    def add_run(self, printed: str) -> None:
        for name, arguments, number in _PLACING.findall(printed) if "detector" in printed else ():
            row = np.zeros(1 + _AXES)
            given = arguments.split(",")[:_AXES] if arguments else []
            row[: 1 + len(given)] = [float(number), *map(float, given)]
            if name == "detector":
                self._add(row[None] + self.shift)
            else:
                self.shift = self.shift + row

    def add_block(self, block: "Coordinates") -> None:
        if block.count * block.repetitions > _MOST_STEPS:
            self.count += _MOST_STEPS + 1
        elif block.count and block.repetitions:
            passes = np.arange(block.repetitions)[:, None, None] * block.shift
            self._add((np.concatenate(block.rows) + passes).reshape(-1, 1 + _AXES) + self.shift)
        self.shift = self.shift + float(block.repetitions) * block.shift

    def _add(self, rows: Any) -> None:
        self.count += len(rows)
        if self.count <= _MOST_STEPS:
            self.rows.append(rows)

    def table(self, detectors: int) -> Floats | None:
        """None unless every detector has been placed."""
        if not 0 < detectors <= self.count <= _MOST_STEPS:
            return None
        rows, table = np.concatenate(self.rows), np.full((detectors, _AXES), np.nan)
        table[rows[:, 0].astype(np.int64)] = rows[:, 1:]
        if not np.isfinite(table).all() or not table.any():
            return None
        return table[:, : np.flatnonzero(table.any(axis=0))[-1] + 1].copy()


def rounds_by_time(coordinates: Floats) -> tuple[int, ...] | None:
    """Time is the coordinate that grows with the detectors in the most steps, short of numbering them."""
    found = [_sizes(times) for times in coordinates.T if len(np.unique(times)) <= len(coordinates) / 2]
    most = max(found, key=len, default=())
    return most if len(most) > 1 else None


def measurement_rounds(text: str, steps: int) -> tuple[int, ...] | None:
    """A round ends when something is measured again, or, after the first, when something new is measured."""
    circuit = stim.Circuit(text + "\n") if steps <= _MOST_STEPS else None
    if not circuit or not circuit.num_detectors:
        return None
    round_of: list[int] = []
    times: list[int] = []
    ever: set[object] = set()
    this_round: set[object] = set()
    now, began_anew = 0, False
    for instruction in unrolled(circuit):
        if instruction.name == "DETECTOR":
            seen = [target.value for target in instruction.targets_copy() if -target.value <= len(round_of)]
            times.append(max((round_of[back] for back in seen), default=times[-1] if times else 0))
        elif instruction.name == "MPAD" or instruction.name.startswith("HERALDED"):
            round_of += [now] * instruction.num_measurements
        elif instruction.num_measurements:
            for group in instruction.target_groups():
                measured = tuple((target.value, target.pauli_type) for target in group)
                is_new = now > 0 and measured not in ever
                if measured in this_round or (is_new and not began_anew):
                    ever.update(this_round)
                    now, this_round, began_anew = now + 1, set(), is_new and measured not in ever
                this_round.add(measured)
                round_of.append(now)
    sizes = _sizes(np.array(times))
    return sizes if len(sizes) > 1 else None


def rounds_text(rounds: Sequence[int]) -> str:
    """As `with_rounds` takes them.

    >>> rounds_text([12, 24, 24, 12])
    '12x1,24x2,12x1'
    """
    return ",".join(f"{size}x{len(list(run))}" for size, run in groupby(rounds))
