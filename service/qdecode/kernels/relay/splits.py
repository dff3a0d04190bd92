"""Finds the errors that are two other errors side by side."""

import math

from qdecode.kernels.graph import Array
from qdecode.kernels.jit import kernel
from qdecode.kernels.scalars import lowest_bit, unsigned

_MOST_CHECKS = 12


@kernel
def likeliest_splits(start: Array, check_key: Array, keys: Array, odds: Array, table: Array, best: Array) -> None:
    """For each of some distinct columns, the odds of the rarer half of its likeliest split into two of them.

    `check_key` hashes the check of each entry, and `keys` each column. `table` is −1, a power of two long, and
    at most half filled by the columns. A column with too many checks to try every split gets infinity.
    """
    last = len(table) - 1
    for column in range(len(keys)):
        slot = keys[column] & last
        while table[slot] >= 0:
            slot = slot + 1 & last
        table[slot] = column
    for column in range(len(keys)):
        own = check_key[start[column] : start[column + 1]]
        if len(own) > _MOST_CHECKS:
            best[column] = math.inf
            continue
        half = 0
        for turn in range(1, 1 << len(own) >> 1):  # a Gray code, which leaves the last check in the other half
            half ^= int(own[lowest_bit(turn)])
            rarer = math.inf
            for key in (half, half ^ keys[column]):
                slot = key & last
                while table[unsigned(slot)] >= 0 and keys[table[unsigned(slot)]] != key:
                    slot = slot + 1 & last
                rarer = min(rarer, odds[table[slot]] if table[slot] >= 0 else 0.0)
                if rarer == 0:
                    break
            best[column] = max(best[column], rarer)
