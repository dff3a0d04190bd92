"""Rows of bits packed into int64 words, as kernels take them: bit j of a row is bit j % 64 of word j // 64."""

import numpy as np

from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits


def word_count(bits: int) -> int:
    return (bits + 63) // 64


def byte_count(bits: int) -> int:
    return (bits + 7) // 8


def widen(packed: Bits) -> Array:
    """Rows of b8 bytes as rows of words."""
    rows, width = packed.shape
    padded = np.zeros((rows, word_count(8 * width) * 8), np.uint8)
    padded[:, :width] = packed
    return padded.view(np.int64)


def pack(bits: Array) -> Array:
    return widen(np.packbits(bits, axis=1, bitorder="little"))


def unpack(words: Array, count: int) -> Bits:
    return np.unpackbits(words.view(np.uint8), axis=-1, count=count, bitorder="little")
