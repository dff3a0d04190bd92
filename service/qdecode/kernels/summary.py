"""Fills in the header of a record."""

from qdecode.kernels.bitsets import WORDS_AT_ONCE, has, occupied
from qdecode.kernels.compiler.jit import inline, kernel, step
from qdecode.kernels.compiler.scalars import float_bits, lowest_bit, unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import log_ratio
from qdecode.kernels.record import HEADER, ITERATIONS, STAGES, WEIGHT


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


@kernel
def summarise_reweighted(
    records: Array, usual: Array, llr: Array, flips: tuple[Array, Array], starts: Array, columns: Array, priors: Array
) -> None:
    """Anew, under a row of a CSR matrix for each shot, or one for all. `llr` is a copy of `usual`, and stays one."""
    correction_start = records.shape[1] - (len(llr) + 63) // 64
    for shot in range(len(records)):
        record, row = records[shot], min(shot, len(starts) - 2)
        for entry in range(starts[row], starts[row + 1]):
            column, prior = unsigned(columns[unsigned(entry)]), priors[unsigned(entry)]
            counts = prior != 0.5 and 0 < prior < 1 and has(record[correction_start:], column)
            llr[column] = log_ratio(prior) if counts else 0.0
        record[HEADER:correction_start] = 0
        summarise_shot(record, llr, flips[0], flips[1])
        for column in columns[starts[row] : starts[row + 1]]:
            llr[unsigned(column)] = usual[unsigned(column)]
