"""Moves a shot between its packed bits and one lane of an array of masks.

A mask is a uint16 or uint32 for each check or column, whose bit i belongs to lane i. Arrays of masks are
padded to a multiple of 64.
"""

from qdecode.kernels import lanes
from qdecode.kernels.graph import Array
from qdecode.kernels.jit import step
from qdecode.kernels.scalars import read16, read32, write16, write32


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
