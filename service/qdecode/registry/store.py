"""Uploaded codes on disk, one file each."""

import errno
import hashlib
import os
import re
import secrets
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from qdecode.errors import QdecodeError, StoreError
from qdecode.formats.load import Loaded
from qdecode.model.circuit import with_circuit
from qdecode.registry.archive import Archive, damaged, read_archive, write_archive
from qdecode.registry.contents import SOURCE, Upload, pack_loaded, pack_upload, unpack_loaded, unpack_upload
from qdecode.registry.entry import Entry

_ENTRY, _PARTIAL, _SET_ASIDE = ".qdcode", ".qdpartial", ".qdskipped"
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


class Store:
    """A change is atomic, and lasts once `sync` has returned. Make one change at a time."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._skipped: set[Path] = set()
        try:
            missing = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
            for path in missing:
                _sync_folder(path.parent)
            files = list(folder.iterdir())
        except OSError as error:
            raise StoreError(
                f"the folder {folder} cannot hold uploads ({error.strerror}); choose another --data-dir"
            ) from error
        for path in files:
            if path.suffix == _PARTIAL:
                with suppress(OSError):
                    path.unlink()

    def entries(self, warn: Callable[[str], None], read: Callable[[Upload], Loaded] | None = None) -> Iterator[Entry]:
        """The stored codes. A file that cannot be read is reported, and left as it is.

        With `read`, an entry that was stored without its circuit gets that from its source.
        """
        for path in sorted(self._folder.glob(f"*{_ENTRY}")):
            try:
                entry, lacks_circuit = self._read(path)
                yield _with_circuit(entry, path, read, warn) if read and lacks_circuit else entry
            except StoreError as error:
                self._skipped.add(path)
                warn(f"Skipped {path}: {error}")

    def save(self, name: str, upload: Upload, loaded: Loaded) -> None:
        archive, path = stored(name, upload, loaded), self._path(name)
        unique = f"{path.stem}.{secrets.token_hex(8)}"
        partial = path.with_name(unique + _PARTIAL)
        try:
            with _explained(f"{name} could not be stored, so nothing has changed"):
                with partial.open("xb") as stream:
                    write_archive(stream, archive)
                    _flush_to_disk(stream.fileno())
                if path in self._skipped:
                    with suppress(FileNotFoundError):
                        path.rename(path.with_name(unique + _SET_ASIDE))
                    self._skipped.remove(path)
                partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()

    def size(self, name: str) -> int:
        return self._path(name).stat().st_size

    def delete(self, name: str) -> None:
        with _explained(f"{name} could not be removed from the store, so nothing has changed"):
            self._path(name).unlink(missing_ok=True)

    def sync(self) -> None:
        with _explained("the change was made, but may not survive a loss of power"):
            _sync_folder(self._folder)

    def _path(self, name: str) -> Path:
        """The hash tells names apart where the file system would not. The rest is for people."""
        hint = re.sub(r"[^a-z0-9]+", "_", name.lower())[:40]
        return self._folder / f"{hint}-{hashlib.sha256(name.encode()).hexdigest()[:32]}{_ENTRY}"

    def _read(self, path: Path) -> tuple[Entry, bool]:
        try:
            with path.open("rb") as stream:
                archive = read_archive(stream, path.stat().st_size, lambda name: not name.startswith(SOURCE))
                if stream.read(1):
                    raise damaged("it goes on past its checksum")
            loaded = unpack_loaded(archive)
        except OSError as error:
            raise StoreError(f"it cannot be read ({error.strerror}); check its permissions and the disk") from error
        except MemoryError as error:
            raise StoreError("it does not fit in memory; give the server more") from error
        name = archive.header.get("name")
        if not isinstance(name, str) or not name.isprintable():
            raise damaged("it names no code")
        if self._path(name) != path:
            raise StoreError(f"it holds the code {name}; rename it to {self._path(name).name} to have it served")
        code, formats = loaded.code, {reading.format for reading in loaded.readings.values()}
        lacks_circuit = code.kind == "dem" and code.circuit is None and not formats.isdisjoint(("circuit", "manifest"))
        return Entry(name, code, "upload"), lacks_circuit


def _with_circuit(entry: Entry, path: Path, read: Callable[[Upload], Loaded], warn: Callable[[str], None]) -> Entry:
    """The matrices, and so the digest, stay those that were stored."""
    try:
        with path.open("rb") as stream:
            archive = read_archive(stream, path.stat().st_size, lambda name: name.startswith(SOURCE))
        return replace(entry, code=with_circuit(entry.code, read(Upload(*unpack_upload(archive))).code))
    except (QdecodeError, OSError, TypeError, LookupError) as error:
        warn(f"{entry.name} is served, but takes no measurements, since its circuit could not be read again: {error}")
        return entry


def stored(name: str, upload: Upload, loaded: Loaded) -> Archive:
    """What a code's file holds."""
    source, code = pack_upload(upload), pack_loaded(loaded)
    return Archive({"name": name, **code.header, **source.header}, {**code.arrays, **source.arrays})


@contextmanager
def _explained(outcome: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "the disk is full; free some space" if error.errno in _NO_ROOM else "check --data-dir and its disk"
        raise StoreError(f"{outcome} ({error.strerror}): {remedy}, and try again") from error


def _flush_to_disk(descriptor: int) -> None:
    """On macOS, fsync stops at the drive's own cache."""
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # not every file system has it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    os.fsync(descriptor)


def _sync_folder(folder: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _flush_to_disk(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some network file systems have no such call
                raise
        finally:
            os.close(descriptor)
