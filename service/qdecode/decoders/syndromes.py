"""Checks syndromes in the forms that users give them, and packs them."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from qdecode.decoders import bits
from qdecode.errors import InputError, quoted
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits, numbers, place

_BITS_AT_ONCE = 2**17


class SyndromeReader:
    """For one problem. `owner` ends the sentence "... but b1 has 441 checks for X errors"."""

    def __init__(self, checks: int, owner: str) -> None:
        self._checks, self._owner = checks, owner

    def one(self, syndrome: Any, name: str = "syndrome") -> Bits:
        if isinstance(syndrome, str):
            array = self._from_text(syndrome, name)
        else:
            if isinstance(syndrome, list) and not set(map(type, syndrome)) <= {int, bool, float}:
                _require_numbers(syndrome, name)
            array = _as_bits(numbers(syndrome, name), name)
        if array.ndim != 1:
            raise InputError(f"{name} has shape {array.shape}, but must be one flat row of bits")
        self._require_length(len(array), name)
        return np.ascontiguousarray(array)

    def either(self, syndrome: Any, defects: Any) -> Bits:
        if (syndrome is None) == (defects is None):
            raise InputError("give either syndrome or defects, and not both")
        if defects is None:
            return self.one(syndrome)
        fired = np.zeros(self._checks, np.uint8)
        fired[distinct_indices(defects, "defects", self._checks, self._owner)] = 1
        return fired

    def many(self, syndromes: Any) -> Bits:
        """Rows of b8 bytes, from a 2-D array or a sequence of syndromes."""
        if isinstance(syndromes, Sequence) and not isinstance(syndromes, str | bytes):
            packed = bytearray()
            step = max(1, _BITS_AT_ONCE // (self._checks + 1))
            for start in range(0, len(syndromes), step):
                packed += np.packbits(
                    self._some(syndromes[start : start + step], start), axis=1, bitorder="little"
                ).tobytes()
            return np.frombuffer(packed, np.uint8).reshape(len(syndromes), bits.byte_count(self._checks))
        array = _rows(numbers(syndromes, "syndromes"), self._checks)
        self._require_length(array.shape[1], "each row of syndromes")
        return np.packbits(_as_bits(array, "syndromes"), axis=1, bitorder="little")

    def packed(self, syndromes: Any) -> Bits:
        """Checks rows of b8 bytes."""
        width = bits.byte_count(self._checks)
        array = _rows(numbers(syndromes, "syndromes"), width)
        if array.size and array.dtype != np.uint8:
            raise InputError(f"bit-packed syndromes must be uint8, not {array.dtype.name}")
        if array.shape[1] != width:
            raise InputError(f"a packed syndrome has {array.shape[1]} bytes, but needs {width}: {self._owner}")
        if self._checks % 8 and array.size and (padding := array[:, -1] >> self._checks % 8).any():
            raise InputError(
                f"shot {np.flatnonzero(padding)[0]} has padding bits set in its last byte, "
                f"but they must be 0: {self._owner}"
            )
        return array

    def _some(self, syndromes: Sequence[Any], first: int) -> Bits:
        """Strings are read together, as NumPy's cost for each call is ten times that of decoding."""
        if all(type(syndrome) is str and len(syndrome) == self._checks for syndrome in syndromes):
            with suppress(InputError):
                return self._from_text("".join(syndromes), "").reshape(len(syndromes), self._checks)
        return np.array([self.one(syndrome, f"syndromes[{shot}]") for shot, syndrome in enumerate(syndromes, first)])

    def _require_length(self, length: int, name: str) -> None:
        if length != self._checks:
            raise InputError(f"{name} has {length} bits, but {self._owner}")

    def _from_text(self, text: str, name: str) -> Bits:
        digits = np.frombuffer(text.encode("ascii", "replace"), np.uint8) - np.uint8(ord("0"))
        if digits.max(initial=0) > 1:
            index = int((digits > 1).argmax())
            raise InputError(f"{name}[{index}] is {quoted(text[index])}, but a bit must be 0 or 1")
        return digits


def distinct_indices(values: Any, name: str, count: int, owner: str) -> Array:
    """A flat list of distinct integers below `count`."""
    array = numbers(values, name)
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise InputError(f"{name} must be a flat list of integer indices")
    indices = array.tolist()
    if not indices or (min(indices) >= 0 and max(indices) < count and len(set(indices)) == len(indices)):
        return array.astype(np.intp)
    outside = (array < 0) | (array >= count)
    if outside.any():
        where, index = place(name, outside)
        raise InputError(f"{where} is {array[index]}, but {owner}, numbered from 0")
    repeated = np.ones(len(array), bool)
    repeated[np.unique(array, return_index=True)[1]] = False
    where, index = place(name, repeated)
    raise InputError(f"{where} repeats {array[index]}, but each index may be listed only once")


def _require_numbers(values: list[Any], name: str) -> None:
    for index, value in enumerate(values):
        if not isinstance(value, int | float | np.number | np.bool_):
            raise InputError(f"{name}[{index}] is {quoted(value)}, but a bit must be 0 or 1")


def _rows(array: Array, width: int) -> Array:
    if array.shape == (0,):
        return array.reshape(0, width)
    if array.ndim != 2:
        raise InputError(f"syndromes has shape {array.shape}, but needs a row for each shot")
    return array


def _as_bits(array: Array, name: str) -> Bits:
    if array.dtype == np.bool_:
        return array.view(np.uint8)
    if array.dtype == np.uint8 and array.max(initial=0) <= 1:
        return array
    faults = (array != 0) & (array != 1)
    if faults.any():
        where, index = place(name, faults)
        raise InputError(f"{where} is {array[index]}, but a bit must be 0 or 1")
    return array.astype(np.uint8)
