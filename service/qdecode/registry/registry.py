"""The codes that a server knows."""

import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qdecode.errors import ConflictError, InputError, UnknownCodeError, quoted
from qdecode.formats.builtin import builtin_code, builtin_names
from qdecode.formats.load import Reading
from qdecode.registry.archive import archive_bytes
from qdecode.registry.contents import Upload, pack_loaded
from qdecode.registry.entry import Entry, require_name
from qdecode.registry.folder import folder_entries
from qdecode.registry.quota import Quota
from qdecode.registry.reader import Reader
from qdecode.registry.store import Store, stored
from qdecode.registry.warm import Recipe, WarmDecoders

_RECIPES_CARRIED_OVER = 8
_FIXED = {"builtin": "is built in", "folder": "comes from --codes-dir"}


class Registered(NamedTuple):
    entry: Entry
    readings: Mapping[str, Reading]
    is_new: bool


class Registry:
    """Safe to use from several threads. Without a store, uploads last only as long as the process."""

    def __init__(
        self, reader: Reader, decoders: WarmDecoders, store: Store | None = None, quota: Quota | None = None
    ) -> None:
        self.decoders, self._reader, self._store = decoders, reader, store
        self.quota = quota or Quota()
        self._entries: dict[str, Entry] = {}
        self._changing = threading.Lock()
        """Held over a change to both the store and the entries, so that they agree. Lookups never wait for it."""

    def load(self, folder: Path | None, report: Callable[[str], None], warn: Callable[[str], None]) -> None:
        """Loads and warms the built-in codes, those in `folder`, and the stored ones. The first with a name wins."""
        for entry in self._found(folder, warn):
            report(entry.name)
            try:
                self.require_changeable(entry.name)
                self._warm(entry)
                self._entries[entry.name] = entry
                if self._store and entry.origin == "upload":
                    self.quota.add(entry.name, self._store.size(entry.name))
            except (ConflictError, InputError) as error:
                warn(f"Skipped {entry.name} in {'--codes-dir' if entry.origin == 'folder' else '--data-dir'}: {error}")
        self._reader.close()

    def __contains__(self, name: str) -> bool:
        return name in self._entries

    def holds(self, entry: Entry) -> bool:
        """Whether it is still the code that has its name."""
        return self._entries.get(entry.name) is entry

    def entries(self) -> list[Entry]:
        return sorted(self._entries.copy().values(), key=lambda entry: entry.name)

    def entry(self, name: str) -> Entry:
        entry = self._entries.get(name)
        if entry is None:
            raise UnknownCodeError(f"no code is named {quoted(name)}; GET /codes lists those that are registered")
        return entry

    def require_changeable(self, name: str) -> None:
        require_name(name)
        entry = self._entries.get(name)
        if entry and entry.origin in _FIXED:
            raise ConflictError(
                f"the code {name} {_FIXED[entry.origin]}, so it cannot be replaced or deleted; "
                "give your own code another name"
            )

    def register(self, name: str, upload: Upload) -> Registered:
        """Reads, warms and stores a code, and only then gives it the name."""
        self.require_changeable(name)
        self.quota.require_room(name)
        loaded = self._reader.read(upload)
        entry, kept = (
            Entry(name, loaded.code, "upload"),
            stored(name, upload, loaded) if self._store else pack_loaded(loaded),
        )
        size = archive_bytes(kept)
        self.quota.require_room(name, size)
        try:
            self._warm(entry)
            with self._changing:
                self.quota.require_room(name, size)  # another may have been kept meanwhile
                if self._store:
                    self._store.save(name, upload, loaded)
                self.quota.add(name, size)
                old = self._entries.get(name)
                self._entries[name] = entry
                self._settle(old)
        finally:
            if self._entries.get(name) is not entry:
                self.decoders.retire(entry)
        return Registered(entry, loaded.readings, old is None)

    def delete(self, name: str) -> None:
        with self._changing:
            self.entry(name)
            self.require_changeable(name)
            if self._store:
                self._store.delete(name)
            self.quota.remove(name)
            self._settle(self._entries.pop(name))

    def close(self) -> None:
        self._reader.close()
        self.decoders.close()

    def _found(self, folder: Path | None, warn: Callable[[str], None]) -> Iterator[Entry]:
        for name in builtin_names():
            yield Entry(name, builtin_code(name), "builtin")
        if folder:
            yield from folder_entries(folder, self._reader, warn)
        if self._store:
            yield from self._store.entries(warn, self._reader.read)

    def _warm(self, entry: Entry) -> None:
        """Also builds the decoders in use for the code that it replaces, so that their users see no pause."""
        _ = entry.code.digest  # cached here, and not on the event loop
        old = self._entries.get(entry.name)
        for recipe in self.decoders.recipes(old)[-_RECIPES_CARRIED_OVER:] if old else ():
            with suppress(InputError):  # it may not apply to the new code
                self.decoders.build(recipe._replace(entry=entry)).result()
        self.decoders.build(Recipe(entry)).result()

    def _settle(self, old: Entry | None) -> None:
        if old:
            self.decoders.retire(old)
        if self._store:
            self._store.sync()
