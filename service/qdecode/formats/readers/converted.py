"""MAT-files and spreadsheets. Their readers trust the sizes that a file declares, so they run in a confined process."""

import struct
import zlib

from qdecode.errors import InputError, LimitError, quoted
from qdecode.formats.content import Source
from qdecode.formats.readers.unpack import unzip
from qdecode.model.confinement import Refusal, run_confined

_CONVERTER = "qdecode.formats.readers.converter"
_MAT_HEADER_BYTES, _MAT_COMPRESSED = 128, 15
_STEP = 1 << 12


def mat_as_npz(data: bytes, source: Source) -> bytes:
    _require_mat_size(data, source)
    return _converted(data, "mat", "SciPy could not read it", "it may be damaged, or else save it as sparse", source)


def sheets_as_csv(data: bytes, source: Source) -> dict[str, bytes]:
    """Each sheet that is not empty, under its name."""
    unzip(data, source, lambda name: True)  # for its limits
    remedy = "clear the cells far from the matrix, or save it as CSV"
    archive = _converted(data, "xlsx", "its cells could not be read", remedy, source)
    return unzip(archive, source, lambda name: True)


def _converted(data: bytes, format: str, task: str, remedy: str, source: Source) -> bytes:
    try:
        return run_confined(_CONVERTER, data, source.limits, task, remedy, format)
    except Refusal as refusal:
        if "limit exceeded" in str(refusal):  # calamine's own, on the cells between a sheet's corners
            raise LimitError(f"{task}: {quoted(str(refusal), 120)}; {remedy}") from None
        raise InputError(f"it is damaged or cut short: {quoted(str(refusal).strip()[-100:], 120)}") from None


def _require_mat_size(data: bytes, source: Source) -> None:
    """Each variable may be compressed by itself."""
    tag = struct.Struct("<II" if data[126:_MAT_HEADER_BYTES] == b"IM" else ">II")
    at, size = _MAT_HEADER_BYTES, 0
    while at + tag.size <= len(data):
        kind, length = tag.unpack_from(data, at)
        start, at = at + tag.size, min(len(data), at + tag.size + length)
        inflater = zlib.decompressobj()
        for piece in range(start, at, _STEP) if kind == _MAT_COMPRESSED else ():
            try:
                size += len(inflater.decompress(data[piece : min(at, piece + _STEP)]))
            except zlib.error as error:
                raise InputError(f"its compression is damaged ({error}); save it again") from error
            source.limits.require("file_bytes", size, "its variables expand to at least {} bytes")
