"""What the errors that a window commits do to the observables and to later rounds."""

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
