"""Fills in the header of a record."""

from qdecode.kernels.bitsets import WORDS_AT_ONCE, occupied
from qdecode.kernels.compiler.jit import inline, kernel, step
from qdecode.kernels.compiler.scalars import float_bits, lowest_bit, unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.record import ITERATIONS, STAGES, WEIGHT


@inline
def end_stage(record: Array, stage: int, iterations: int, stop: int) -> None:
    record[STAGES + stage] = iterations << 8 | stop
    record[ITERATIONS] += iterations


@step
def summarise_shot(record: Array, llr: Array, flip_start: Array, flips: Array) -> None:
    """Fills in the weight and the observables from the correction.

    Column j flips the observables `flips[flip_start[j]:flip_start[j + 1]]`, given as pairs of a word of the
    record and its bits.
    """
    correction = record[len(record) - (len(llr) + 63) // 64 :]
    weight = 0.0
    for first in range(0, len(correction), WORDS_AT_ONCE):
        found = occupied(correction, first)
        while found:
            index, found = first + lowest_bit(found), found & found - 1
            word = correction[unsigned(index)]
            while word:
                column, word = unsigned(index * 64 + lowest_bit(word)), word & word - 1
                weight += llr[column]
                for entry in range(flip_start[column], flip_start[unsigned(column + 1)]):
                    record[flips[entry, 0]] ^= flips[entry, 1]
    record[WEIGHT] = float_bits(weight)


@kernel
def summarise(records: Array, llr: Array, flip_start: Array, flips: Array) -> None:
    """`llr` has one row for all shots, or one for each."""
    for shot in range(len(records)):
        summarise_shot(records[shot], llr[min(shot, len(llr) - 1)], flip_start, flips)
