"""Takes gzip off, and tells the binary formats by their first bytes."""

import gzip
import io
import zlib
from collections.abc import Iterator

from qdecode.errors import InputError
from qdecode.formats.content import Source

_STEP = 1 << 16
_MOST_LAYERS = 3
_OURS = {b"\x93NUMPY": "npy", b"PK\x03\x04": "npz", b"PK\x05\x06": "npz"}
_RECOMPRESS = "send it plain or with gzip"
_FOREIGN = {
    tuple(bytes([0x80, protocol]) for protocol in range(2, 6)): (
        "a pickle, which is never loaded; save it with numpy.save or scipy.sparse.save_npz"
    ),
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): "a MAT-file, which is not read; save it with writematrix",
    (b"\x89HDF", b"HDF5-based Julia"): "HDF5, which is not read; save it as text or .npy",
    (b"\xfd7zXZ",): f"compressed with xz; {_RECOMPRESS}",
    (b"\x28\xb5\x2f\xfd",): f"compressed with zstd; {_RECOMPRESS}",
    tuple(b"BZh%d" % level for level in range(1, 10)): f"compressed with bzip2; {_RECOMPRESS}",
    (b"version https://git-lfs",): "a Git LFS pointer; fetch the real file with git lfs pull",
}


def gunzip(data: bytes, source: Source) -> bytes:
    source.limits.require("file_bytes", len(data), "it has {} bytes")
    for _ in range(_MOST_LAYERS):
        if not data.startswith(b"\x1f\x8b"):
            break
        source.gzip = True
        size = 0
        for piece in _inflate(data):  # measured before it is kept, since the size in the trailer may lie
            size += len(piece)
            source.limits.require("file_bytes", size, "its gzip expands to at least {} bytes")
        plain = io.BytesIO()
        plain.writelines(_inflate(data))
        data = plain.getvalue()
    return data


def _inflate(data: bytes) -> Iterator[bytes]:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while piece := stream.read(_STEP):
                yield piece
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"its gzip is damaged or cut short ({error}); compress it again") from error


def binary_format(data: bytes) -> str | None:
    """The name of a binary format that we read, or None. Well-known others are refused by name."""
    for marks, description in _FOREIGN.items():
        if data.startswith(marks):
            raise InputError(f"it is {description}")
    return next((name for mark, name in _OURS.items() if data.startswith(mark)), None)
