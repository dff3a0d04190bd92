"""Takes the detectors that only herald out of a syndrome, and puts their own errors back into a correction.

`decoders/backends/heralds.py` explains the change of variables.
"""

from typing import NamedTuple

from qdecode.kernels import bitsets
from qdecode.kernels.compiler.jit import kernel
from qdecode.kernels.compiler.scalars import lowest_bit
from qdecode.kernels.graph import Array


class Heralds(NamedTuple):
    """Pinned."""

    check: Array
    """For each detector, its number among those that stay; or −1 less its number among the heralds."""
    effect_start: Array
    effect: Array
    """The checks that each herald's reference column fires."""
    change_start: Array
    column: Array
    prior: Array
    """The reweights of each herald, when it fires."""
    reference: Array
    """For each herald."""
    reference_of: Array
    """For each column, that of its herald; −1 if it has none, or is one."""


@kernel
def take_out(heralds: Heralds, syndromes: Array, rest: Array, starts: Array, columns: Array, priors: Array) -> None:
    """`rest` is zero, and becomes the other checks. The last three become a row of reweights for each shot."""
    starts[0] = count = 0
    for shot in range(len(syndromes)):
        for index in range(syndromes.shape[1]):
            word = syndromes[shot, index]
            while word:
                check, word = heralds.check[index * 64 + lowest_bit(word)], word & word - 1
                if check >= 0:
                    bitsets.toggle(rest[shot], check)
                    continue
                for fired in heralds.effect[heralds.effect_start[-1 - check] : heralds.effect_start[-check]]:
                    bitsets.toggle(rest[shot], fired)
                for entry in range(heralds.change_start[-1 - check], heralds.change_start[-check]):
                    columns[count], priors[count], count = heralds.column[entry], heralds.prior[entry], count + 1
        starts[shot + 1] = count


@kernel
def put_back(heralds: Heralds, syndromes: Array, records: Array, correction_start: int) -> None:
    """A reference column flips where its herald's other columns do not explain the herald."""
    for shot in range(len(records)):
        correction = records[shot, correction_start:]
        for index in range(len(correction)):
            word = correction[index]
            while word:
                reference, word = heralds.reference_of[index * 64 + lowest_bit(word)], word & word - 1
                if reference >= 0:
                    bitsets.toggle(correction, reference)
        for index in range(syndromes.shape[1]):
            word = syndromes[shot, index]
            while word:
                check, word = heralds.check[index * 64 + lowest_bit(word)], word & word - 1
                if check < 0:
                    bitsets.toggle(correction, heralds.reference[-1 - check])
