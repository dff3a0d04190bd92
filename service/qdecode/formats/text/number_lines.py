"""Lines of numbers, as alist and Matrix Market files hold them."""

from array import array
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdecode.errors import InputError, quoted
from qdecode.formats.text.clean import Line, number, words
from qdecode.model.arrays import Floats
from qdecode.model.limits import Limits

_BYTES_PER_WORD = 64  # while one line is split into strings


class NumberLines(NamedTuple):
    """All the numbers in order, with the length and the number of each line that holds any."""

    values: Floats
    lengths: NDArray[np.int64]
    lines: NDArray[np.int64]

    def line_of(self, index: int) -> int:
        return int(self.lines[np.searchsorted(np.cumsum(self.lengths), index, side="right")])

    def refuse(self, faults: NDArray[np.bool_], reason: str) -> None:
        """Raises at the first number that `faults` marks."""
        if faults.any():
            at = int(faults.argmax())
            raise InputError(f"line {self.line_of(at)} holds {self.values[at]:.15g}, but {reason}")


def read_numbers(lines: Iterable[Line], limits: Limits) -> NumberLines:
    values, lengths, numbers = array("d"), array("q"), array("q")
    for line in lines:
        held = 8 * len(values) + 16 * len(lengths) + _BYTES_PER_WORD * len(line.text) // 2
        if held > limits.work_bytes:
            limits.require("work_bytes", held, f"reading up to line {line.number} takes {{}} bytes")
        cells = words(line.text)
        try:
            values.extend(map(float, cells))
        except ValueError as error:
            word = next(cell for cell in cells if number(cell) is None)
            raise InputError(f"line {line.number} holds {quoted(word)}, which is not a number") from error
        lengths.append(len(cells))
        numbers.append(line.number)
    result = NumberLines(np.asarray(values), np.asarray(lengths), np.asarray(numbers))
    result.refuse(~(np.abs(result.values) < 2.0**63), "a number must be finite and below 2^63")
    return result


def is_whole_numbers(line: str) -> bool:
    cells = [number(cell) for cell in words(line[:200])[:8]]
    return bool(cells) and all(cell is not None and cell.is_integer() for cell in cells)
