"""Finds the few columns in which a row of priors differs from a usual one."""

from qdecode.kernels.compiler.jit import inline, kernel
from qdecode.kernels.graph import Array

UNIFORM, FAR = -1, -2


@kernel
def find_nearest(rows: Array, usual: Array, most: int, may_be_uniform: bool, nearest: Array, rates: Array) -> None:
    """For each row, the first of these that it differs from in at most `most` columns: row 0 of `usual`; UNIFORM, at
    the rate that is put in `rates`; row 1, if there is one. Else FAR.
    """
    for shot in range(len(rows)):
        row, rate, lead, others = rows[shot], 0.0, 0, 0
        if _differences(row, usual[0]) <= most:
            nearest[shot] = 0
            continue
        for prior in row[: len(row) * may_be_uniform]:  # Boyer and Moore's majority vote
            rate = rate if lead else prior
            lead += 1 if prior == rate else -1
        for prior in row:
            others += prior != rate
        if may_be_uniform and others <= most:
            nearest[shot], rates[shot] = UNIFORM, rate
        else:
            nearest[shot] = 1 if len(usual) > 1 and _differences(row, usual[1]) <= most else FAR


@inline
def _differences(row: Array, usual: Array) -> int:
    count = 0
    for column in range(len(row)):
        count += row[column] != usual[column]
    return count
