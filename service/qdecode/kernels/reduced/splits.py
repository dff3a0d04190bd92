"""Finds the errors that are two other errors side by side."""

import math
from typing import NamedTuple

from qdecode.kernels.compiler.jit import inline, kernel
from qdecode.kernels.compiler.scalars import lowest_bit, unsigned
from qdecode.kernels.graph import Array

_MOST_CHECKS = 12
_PENALTY = 10
"""How many Y errors a division must explain to make up for one error across it that it does not."""
_MOST_TURNS = 12
"""Stim's circuits and fitted models settle in a few. The bound keeps the time linear."""


@kernel
def likeliest_splits(
    start: Array, check_key: Array, keys: Array, odds: Array, table: Array, best: Array, only_half: Array
) -> None:
    """For each of some distinct columns, the odds of the rarer half of its likeliest split into two of them.

    `only_half` is one of the two, for a column of three or more checks that has no other split; else −1.
    `check_key` hashes the check of each entry, and `keys` each column.
    `table` is −1, a power of two long, and at most half filled by the columns. A column with too many checks to try
    every split gets infinity.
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
            best[column], only_half[column] = math.inf, -1
            continue
        half, splits, likeliest = 0, 0, -1
        for turn in range(1, 1 << len(own) >> 1):  # a Gray code, which leaves the last check in the other half
            half ^= int(own[lowest_bit(turn)])
            first = _find(table, keys, half)
            second = _find(table, keys, half ^ keys[column]) if first >= 0 else -1
            splits += second >= 0
            if second >= 0 and min(odds[first], odds[second]) > best[column]:
                best[column], likeliest = min(odds[first], odds[second]), first
        only_half[column] = likeliest if splits == 1 and len(own) > 2 else -1


class Division(NamedTuple):
    """Of the checks of some distinct errors into two sides."""

    start: Array
    errors: Array
    """Each check's."""
    check_key: Array
    keys: Array
    logical: Array
    """Hashes of each check, and of each error's checks and observables."""
    worth: Array
    """What each error scores if it lies across the sides, and is the sum of an error on each."""
    table: Array
    """As `likeliest_splits` leaves it."""
    side: Array
    share: Array
    """The hash of each error's checks on the true side."""


@kernel
def polish_types(division: Division) -> tuple[int, int]:
    """Moves single checks to the other side for as long as that raises the score.

    Returns it, and the number of errors across the sides that are not the sum of an error on each.
    """
    side, share, on_true_side = division.side, division.share, 0
    for is_true in side:
        on_true_side += is_true
    for turn in range(_MOST_TURNS):
        moved = False
        for place in range(len(side)):
            check = len(side) - 1 - place if turn % 2 else place
            own, key = division.errors[division.start[check] : division.start[check + 1]], division.check_key[check]
            gain, after = 0, on_true_side + 1 - 2 * side[check]
            for error in own:
                gain += _score(division, error, share[error] ^ key) - _score(division, error, share[error])
            if gain > 0 and len(side) <= 8 * after <= 7 * len(side):
                side[check], on_true_side, moved = not side[check], after, True
                for error in own:
                    share[error] ^= key
        if not moved:
            break
    score = unexplained = 0
    for error in range(len(share)):
        own_score = _score(division, error, share[error])
        score, unexplained = score + own_score, unexplained + (own_score == -_PENALTY)
    return score, unexplained


@inline
def _score(division: Division, error: int, share: int) -> int:
    keys, logical = division.keys, division.logical
    if share == 0 or share == keys[error]:
        return 0
    first, second = _find(division.table, keys, share), _find(division.table, keys, share ^ keys[error])
    is_sum = min(first, second) >= 0 and logical[first] ^ logical[second] == logical[error]
    return division.worth[error] if is_sum else -_PENALTY


@inline
def _find(table: Array, keys: Array, key: int) -> int:
    slot = key & len(table) - 1
    while table[unsigned(slot)] >= 0 and keys[table[unsigned(slot)]] != key:
        slot = slot + 1 & len(table) - 1
    return table[unsigned(slot)]  # type: ignore[no-any-return]
