"""Takes gzip and zip off, and tells the binary formats by their first bytes."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Source
from qdecode.formats.roles import role_of

_STEP = 1 << 16
_MOST_LAYERS = 3
_MOST_MEMBERS = 1000
_OURS = {b"\x93NUMPY": "npy", b"MATLAB 5.0 MAT": "mat"}
_ZIP = b"PK\x03\x04", b"PK\x05\x06"
_WORKBOOKS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_RECOMPRESS = "send it plain or with gzip"
_FOREIGN = {
    tuple(bytes([0x80, protocol]) for protocol in range(2, 6)): (
        "a pickle, which is never loaded; save it with numpy.save or scipy.sparse.save_npz"
    ),
    (b"MATLAB 7.3 MAT",): "a MAT-file of version 7.3, which is HDF5 and is not read; save it with -v7",
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted Office file, which is not read; save it as .xlsx or CSV",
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
    if data.startswith(_ZIP):
        return _zipped_format(data)
    return next((name for mark, name in _OURS.items() if data.startswith(mark)), None)


def _zipped_format(data: bytes) -> str:
    with _opened(data) as archive:
        names = [name for name in archive.namelist()[: _MOST_MEMBERS + 1] if is_visible(name)]
    if _WORKBOOKS.intersection(names):
        return "xlsx"
    others = [name for name in names if not name.endswith(".npy")]
    return "npz" if len(others) < len(names) and not any(role_of(stem(name)) for name in others) else "zip"


def is_visible(name: str) -> bool:
    """Whether a member of an archive is a file that the user put there."""
    return not name.endswith("/") and not any(step.startswith((".", "__MACOSX")) for step in PurePosixPath(name).parts)


def stem(name: str) -> str:
    return PurePosixPath(name.removesuffix(".gz")).stem


def unzip(data: bytes, source: Source, is_wanted: Callable[[str], bool]) -> dict[str, bytes]:
    with _opened(data) as archive:
        members = [member for member in archive.infolist() if is_wanted(member.filename)]
        if len(members) > _MOST_MEMBERS:
            raise InputError(f"it has {len(members)} members, but a bundle may have at most {_MOST_MEMBERS}")
        size = sum(member.file_size for member in members)
        source.limits.require("file_bytes", size, "its members expand to {} bytes")
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InputError("it uses a compression other than deflate; save it with zip or numpy.savez_compressed")
        contents = {}
        for member in members:
            with archive.open(member) as stream:  # a sized read inflates no more than was declared
                contents[member.filename] = stream.read(member.file_size)
        return contents


@contextmanager
def _opened(data: bytes) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError) as error:
        raise InputError(f"its zip archive is damaged or locked: {quoted(str(error), 80)}") from error
