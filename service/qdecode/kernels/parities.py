"""Parities of bits that are packed shot by shot, or across shots."""

from qdecode.kernels import bitsets
from qdecode.kernels.compiler.jit import kernel
from qdecode.kernels.compiler.scalars import count_bits, lowest_bit
from qdecode.kernels.graph import Array


@kernel
def add_products(rows: Array, starts: Array, bits: Array, flipped: Array) -> None:
    """Toggles in each row of `flipped`, for each one j of that row of `rows`, `bits[starts[j]:starts[j + 1]]`."""
    for shot in range(len(rows)):
        own = flipped[shot]
        for index in range(rows.shape[1]):
            word = rows[shot, index]
            while word:
                one, word = index * 64 + lowest_bit(word), word & word - 1
                for bit in bits[starts[one] : starts[one + 1]]:
                    bitsets.toggle(own, bit)


@kernel
def count_odd(events: Array, sets: Array, odd: Array, parity: Array) -> None:
    """For each set of detectors and each of its subsets, adds to `odd` the shots in which an odd number fired.

    `events` has a row of words for each detector, and `parity` is as long. A subset's number has a bit for each member.
    """
    for row in range(len(sets)):
        bitsets.fill(parity, 0)
        for turn in range(1, odd.shape[1]):  # a Gray code
            fired, count = events[sets[row, lowest_bit(turn)]], 0
            for index in range(len(parity)):
                parity[index] ^= fired[index]
                count += count_bits(parity[index])
            odd[row, turn ^ turn >> 1] += count
