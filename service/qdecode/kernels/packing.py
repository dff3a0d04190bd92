"""Moves a shot between its packed bits and one lane of an array of masks.

A mask is a uint16 or uint32 for each check or column, whose bit i belongs to lane i. Arrays of masks are
padded to a multiple of 64.
"""

import numpy as np

from qdecode.kernels import bitsets
from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, step
from qdecode.kernels.compiler.scalars import read16, read32, write16, write32
from qdecode.kernels.graph import Array


@step
def put_lane(masks: Array, lane: int, words: Array) -> None:
    for group in range(2 * len(words)):
        others = lanes.both(lanes.load(masks, group), ~(1 << lane))
        chosen = lanes.mask32(read32(words, group))
        lanes.store(masks, group, lanes.select(chosen, lanes.either(others, 1 << lane), others))


@step
def take_lane(masks: Array, lane: int, words: Array) -> None:
    for group in range(2 * len(words)):
        write32(words, group, lanes.bits(lanes.differ(lanes.both(lanes.load(masks, group), 1 << lane), 0)))


@step
def put_wide_lanes(masks: Array, lane_bits: int, words: Array) -> None:
    """As `put_lane`, for uint32 masks, and into several lanes at once."""
    for group in range(4 * len(words)):
        others = lanes.both(lanes.load(masks, group), ~lane_bits)
        chosen = lanes.mask16(read16(words, group))
        lanes.store(masks, group, lanes.select(chosen, lanes.either(others, lane_bits), others))


@step
def take_wide_lane(masks: Array, lane: int, words: Array) -> None:
    for group in range(4 * len(words)):
        write16(words, group, lanes.bits(lanes.differ(lanes.both(lanes.load(masks, group), 1 << lane), 0)))


@inline
def read_syndrome(data: Array, packed: bool, checks: int, syndrome: Array) -> bool:
    """Packs a byte for each check, or b8, into words. Returns whether the bytes were a syndrome."""
    if len(data) != ((checks + 7) // 8 if packed else checks):
        return False
    bitsets.fill(syndrome, 0)
    if packed:
        for index in range(len(data)):
            syndrome[index >> 3] |= np.int64(data[index]) << 8 * (index & 7)
        return checks % 64 == 0 or syndrome[len(syndrome) - 1] >> checks % 64 == 0
    seen = 0
    for word in range(checks // 64):
        syndrome[word] = lanes.bits(lanes.differ(lanes.load(data, word), 0))
        seen |= lanes.union(lanes.load(data, word))
    for index in range(checks // 64 * 64, checks):
        syndrome[index >> 6] |= np.int64(data[index] & 1) << (index & 63)
        seen |= data[index]
    return seen <= 1
