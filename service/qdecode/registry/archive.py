"""A JSON header and named arrays under one checksum: the form of stored entries, and of a reader's messages.

docs/store.md gives the layout.
"""

import hashlib
import json
import math
import re
import struct
import sys
from collections.abc import Callable, Mapping
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdecode.errors import StoreError

VERSION = 1

_MAGIC = b"QDECODE\n"
_PREAMBLE = struct.Struct("<8sII")
_PLAIN_NUMBERS = re.compile(r"\|[iu]1|<[iu][248]|<f[48]")
_STEP = 1 << 20


class Archive(NamedTuple):
    header: Mapping[str, Any]
    arrays: Mapping[str, NDArray[Any]]


def archive_bytes(archive: Archive) -> int:
    return sum(piece.nbytes for piece in _pieces(archive)) + hashlib.sha256().digest_size


def _pieces(archive: Archive) -> list[memoryview]:
    arrays = {name: np.asarray(array, array.dtype.newbyteorder("<"), "C") for name, array in archive.arrays.items()}
    listing = [{"name": name, "dtype": array.dtype.str, "shape": array.shape} for name, array in arrays.items()]
    header = json.dumps({**archive.header, "arrays": listing}).encode()
    return [memoryview(_PREAMBLE.pack(_MAGIC, VERSION, len(header)) + header), *map(_memory, arrays.values())]


def write_archive(stream: IO[bytes], archive: Archive) -> None:
    checksum = hashlib.sha256()
    for piece in _pieces(archive):
        checksum.update(piece)
        stream.write(piece)
    stream.write(checksum.digest())
    stream.flush()


def read_archive(
    stream: IO[bytes], most_bytes: int = sys.maxsize, wanted: Callable[[str], bool] = lambda name: True
) -> Archive:
    """Arrays that are not `wanted` are checked but not kept. No size past `most_bytes` is believed."""
    source = _Checked(stream, most_bytes)
    magic, version, header_size = _PREAMBLE.unpack(source.take(_PREAMBLE.size).tobytes())
    if magic != _MAGIC:
        raise damaged("it does not start as an entry does")
    if version > VERSION:
        raise StoreError(f"it has format version {version}, but this release reads up to {VERSION}; upgrade qdecode")
    arrays = {}
    try:
        header = json.loads(source.take(header_size).tobytes())
        for listed in header.pop("arrays"):
            if not _PLAIN_NUMBERS.fullmatch(listed["dtype"]):
                raise damaged("an array does not hold plain numbers")
            dtype = np.dtype(listed["dtype"])
            size = math.prod(map(int, listed["shape"])) * dtype.itemsize
            if wanted(listed["name"]):
                array = source.take(size).view(dtype).reshape(listed["shape"])
                arrays[listed["name"]] = array.astype(dtype.newbyteorder("="), copy=False)
            else:
                source.skip(size)
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError) as error:
        raise damaged("its header cannot be read") from error
    if source.checksum.digest() != stream.read(source.checksum.digest_size):
        raise damaged("its checksum does not match")
    return Archive(header, arrays)


def damaged(sign: str) -> StoreError:
    return StoreError(f"it is damaged, since {sign}; restore it from a backup, or upload the code again")


def _memory(array: NDArray[Any]) -> memoryview:
    return array.reshape(-1).view(np.uint8).data


class _Checked:
    """Reads exact amounts, and sums them up."""

    def __init__(self, stream: IO[bytes], most_bytes: int) -> None:
        self._stream, self._left = stream, most_bytes
        self.checksum = hashlib.sha256()

    def take(self, size: int) -> NDArray[np.uint8]:
        if size > self._left:
            raise damaged("it is cut short")
        self._left -= size
        taken = np.empty(size, np.uint8)
        for start in range(0, size, _STEP):
            count = min(_STEP, size - start)
            piece = self._stream.read(count)
            if len(piece) < count:
                raise damaged("it is cut short")
            self.checksum.update(piece)
            taken[start : start + count] = np.frombuffer(piece, np.uint8)
        return taken

    def skip(self, size: int) -> None:
        for start in range(0, size, _STEP):
            self.take(min(_STEP, size - start))
