"""The codes that a server knows, and their decoders."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from qdecode.decoders.decoder import Decoder
from qdecode.errors import UnknownCodeError, quoted
from qdecode.formats.builtin import builtin_code, builtin_names
from qdecode.model.code import Code

_DECODERS_KEPT = 512


@dataclass(frozen=True, eq=False)
class Entry:
    """One version of a named code. Whoever holds it can go on using it after the name is given to another."""

    name: str
    code: Code


class Recipe(NamedTuple):
    """Everything that a decoder is made from."""

    entry: Entry
    error_type: str | None
    decoder: str
    options: Mapping[str, Any]

    @property
    def key(self) -> tuple[object, ...]:
        # repr tells 1 from 1.0 and True, which are not equally valid.
        return self.entry, self.entry.code.resolve(self.error_type), self.decoder, repr(self.options)


class Registry:
    """Safe to use from several threads."""

    def __init__(self) -> None:
        self._entries: dict[str, Entry] = {}
        self._warm: OrderedDict[tuple[object, ...], Decoder] = OrderedDict()
        self._lock = threading.Lock()

    def load(self, report: Callable[[str], None]) -> None:
        """Loads the built-in codes, and warms each one's default decoder."""
        for name in builtin_names():
            report(name)
            entry = Entry(name, builtin_code(name))
            self.decoder(Recipe(entry, None, "auto", {}))
            self._entries[name] = entry

    def entries(self) -> list[Entry]:
        return sorted(self._entries.values(), key=lambda entry: entry.name)

    def entry(self, name: str) -> Entry:
        entry = self._entries.get(name)
        if entry is None:
            raise UnknownCodeError(f"no code is named {quoted(name)}; GET /codes lists those that are registered")
        return entry

    def warm_decoder(self, recipe: Recipe) -> Decoder | None:
        """The decoder, if it can be had at once."""
        key = recipe.key
        with self._lock:
            decoder = self._warm.get(key)
            if decoder is not None:
                self._warm.move_to_end(key)
        return decoder

    def decoder(self, recipe: Recipe) -> Decoder:
        """The decoder, which may take a while to make."""
        decoder = self.warm_decoder(recipe)
        if decoder is None:
            entry, error_type, name, options = recipe
            decoder = Decoder(entry.code, name=entry.name, error_type=error_type, decoder=name, options=options)
            decoder.decode(np.zeros(decoder.num_checks, np.uint8))
            with self._lock:
                self._warm[recipe.key] = decoder
                if len(self._warm) > _DECODERS_KEPT:
                    self._warm.popitem(last=False)
        return decoder
