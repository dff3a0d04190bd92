"""Checks syndromes in the forms that users give them, and packs them."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from qdecode.decoders import bits
from qdecode.errors import InputError, quoted
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits, distinct_indices, numbers, place

_BITS_AT_ONCE = 2**17
_BRACKETED = re.compile(r"\s*(?:\[(.*)\]|\((.*)\))\s*", re.DOTALL)
_NOT_A_BIT = re.compile(r"[^01\s,]|[01]{2}(?=,)|(?<=,),")
"""Before a comma a bit stands alone: `10, 11` are more likely the indices of defects."""


class SyndromeReader:
    """For one problem. `owner` ends the sentence "... but b1 has 441 checks for X errors"."""

    def __init__(self, checks: int, owner: str, plural: str = "syndromes") -> None:
        """`plural` is the argument of a batch, which may also be `measurements` or `sweep`."""
        self._checks, self._owner, self._plural = checks, owner, plural

    def rows(self, syndromes: Any, bit_packed: bool) -> Bits:
        return self.packed(syndromes) if bit_packed else self.many(syndromes)

    def one(self, syndrome: Any, name: str = "syndrome") -> Bits:
        if isinstance(syndrome, str):
            array = _from_text(syndrome, name)
        else:
            if isinstance(syndrome, list) and not set(map(type, syndrome)) <= {int, bool, float}:
                _require_numbers(syndrome, name)
            array = numbers(syndrome, name)
        if array.ndim != 1:
            raise InputError(f"{name} has shape {array.shape}, but must be one flat row of bits")
        self._require_length(len(array), name, isinstance(syndrome, str))
        return np.ascontiguousarray(_as_bits(array, name))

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
        array = _rows(syndromes, self._plural, self._checks)
        self._require_length(array.shape[1], f"each row of {self._plural}")
        return np.packbits(_as_bits(array, self._plural), axis=1, bitorder="little")

    def packed(self, syndromes: Any) -> Bits:
        """Checks rows of b8 bytes."""
        width = bits.byte_count(self._checks)
        array = _rows(syndromes, self._plural, width)
        remedy = "; if these are plain bits, leave bit_packed out" if array.shape[1] == self._checks else ""
        if array.size and array.dtype != np.uint8:
            raise InputError(f"bit-packed {self._plural} must be uint8, not {array.dtype.name}{remedy}")
        if array.shape[1] != width:
            row = "syndrome" if self._plural == "syndromes" else f"row of {self._plural}"
            raise InputError(f"a packed {row} has {array.shape[1]} bytes, but needs {width}: {self._owner}{remedy}")
        if self._checks % 8 and array.size and (padding := array[:, -1] >> self._checks % 8).any():
            raise InputError(
                f"shot {np.flatnonzero(padding)[0]} has padding bits set in its last byte, "
                f"but they must be 0: {self._owner}"
            )
        return array

    def _some(self, syndromes: Sequence[Any], first: int) -> Bits:
        """Strings are read together, as NumPy's cost for each call is ten times that of decoding."""
        if all(type(syndrome) is str and len(syndrome) == self._checks for syndrome in syndromes):
            digits = _digits("".join(syndromes))
            if digits.max(initial=0) <= 1:
                return digits.reshape(len(syndromes), self._checks)
        return np.array(
            [self.one(syndrome, f"{self._plural}[{shot}]") for shot, syndrome in enumerate(syndromes, first)]
        )

    def _require_length(self, length: int, name: str, is_text: bool = False) -> None:
        if length != self._checks:
            remedy = "; if these are packed bytes, pass rows of them with bit_packed=True"
            could_be_packed = not is_text and length == bits.byte_count(self._checks)
            raise InputError(f"{name} has {length} bits, but {self._owner}{remedy if could_be_packed else ''}")


def _digits(text: str) -> Bits:
    return np.frombuffer(text.encode("ascii", "replace"), np.uint8) - np.uint8(ord("0"))


def _from_text(text: str, name: str) -> Bits:
    """`011`, or as a list is printed: `0 1 1`, `[0, 1, 1]`."""
    digits = _digits(text)
    if digits.max(initial=0) <= 1:
        return digits
    bracketed = _BRACKETED.fullmatch(text)
    start, stop = bracketed.span(bracketed.lastindex or 0) if bracketed else (0, len(text))
    if fault := _NOT_A_BIT.search(text, start, stop):
        raise InputError(f"{name}[{fault.start()}] is {quoted(fault[0])}, but a bit must be 0 or 1")
    return digits[digits <= 1]


def _require_numbers(values: list[Any], name: str) -> None:
    for index, value in enumerate(values):
        if not isinstance(value, int | float | np.number | np.bool_):
            raise InputError(f"{name}[{index}] is {quoted(value)}, but a bit must be 0 or 1")


def _rows(rows: Any, name: str, width: int) -> Array:
    array = numbers(rows, name)
    if array.shape == (0,):
        return array.reshape(0, width)
    if array.ndim != 2:
        raise InputError(f"{name} has shape {array.shape}, but needs a row for each shot")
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
