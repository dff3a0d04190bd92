"""What the errors that a window commits do to the observables and to later rounds, and a window's reweights."""

from qdecode.kernels import bitsets
from qdecode.kernels.compiler.jit import kernel
from qdecode.kernels.compiler.scalars import lowest_bit
from qdecode.kernels.graph import Array


@kernel
def add_effects(record: Array, correction_start: int, starts: Array, bits: Array, flipped: Array) -> None:
    """Toggles in `flipped`, for each flipped column j that `starts` has, `bits[starts[j]:starts[j + 1]]`."""
    committed = len(starts) - 1
    for index in range((committed + 63) // 64):
        word = record[correction_start + index] & bitsets.below(committed, index)
        while word:
            column, word = index * 64 + lowest_bit(word), word & word - 1
            for bit in bits[starts[column] : starts[column + 1]]:
                bitsets.toggle(flipped, bit)


@kernel
def merge_reweights(
    merged: Array, old: Array, new: Array, usual: Array, place: Array, columns: Array, priors: Array
) -> int:
    """Carries reweights over to a window, in which several errors may be one column. Returns how many columns change.

    An error of the column `merged` goes from the prior `old` to `new`. `place` is −1 for each column, and stays so.
    """
    count = 0
    for entry in range(len(merged)):
        column = merged[entry]
        if place[column] < 0:
            place[column], columns[count], priors[count], count = count, column, usual[column], count + 1
        others = (priors[place[column]] - old[entry]) / (1 - 2 * old[entry]) if old[entry] != 0.5 else 0.0
        others = min(max(others, 0.0), 1.0)
        priors[place[column]] = new[entry] + others * (1 - 2 * new[entry])
    for column in columns[:count]:
        place[column] = -1
    return count
