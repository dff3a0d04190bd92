"""Decoders that are ready to use, within a budget of memory."""

import threading
from collections import OrderedDict
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakSet

import numpy as np

from qdecode.decoders.decoder import Decoder
from qdecode.decoders.rounds.decoder import RoundDecoder
from qdecode.errors import LimitError
from qdecode.registry.entry import Entry

_DECODERS_KEPT = 512
_BUILDERS = 4
_BYTES_PER_ENTRY, _BYTES_PER_COLUMN = 100, 300
"""What is compiled from a problem, which its decoders share."""
_OWN_BYTES_PER_COLUMN = 50
"""A decoder's priors, in the forms that it needs."""

_WINDOW_BYTES_PER_COLUMN = 900
"""Windows share nothing with other decoders."""

_Key: TypeAlias = tuple[Entry, str | None, str, str, object]


class Recipe(NamedTuple):
    """Everything that a decoder is made from."""

    entry: Entry
    error_type: str | None = None
    decoder: str = "auto"
    options: Mapping[str, Any] = {}
    windows: tuple[int | None, int | None] | None = None
    """The window and the commit of a `RoundDecoder`; None for a `Decoder`."""

    @property
    def key(self) -> _Key:
        # repr tells 1 from 1.0 and True, which are not equally valid.
        return self.entry, self.entry.code.resolve(self.error_type), self.decoder, repr(self.options), self.windows


class _Kept(NamedTuple):
    recipe: Recipe
    decoder: Decoder | RoundDecoder
    shared_bytes: int


class WarmDecoders:
    """Drops the least recently used first, but never the only one. Safe to use from several threads."""

    def __init__(self, budget_bytes: int) -> None:
        self._budget = budget_bytes
        self._kept: OrderedDict[_Key, _Kept] = OrderedDict()
        self._building: dict[_Key, Future[Any]] = {}
        self._retired: WeakSet[Entry] = WeakSet()
        self._lock = threading.Lock()
        self._builders = ThreadPoolExecutor(_BUILDERS, "qdecode-build")

    def get(self, recipe: Recipe) -> Any:
        """The decoder, of the class that the recipe says, if it can be had at once."""
        key = recipe.key
        with self._lock:
            kept = self._kept.get(key)
            if kept is None:
                return None
            self._kept.move_to_end(key)
        return kept.decoder

    def build(self, recipe: Recipe) -> Future[Any]:
        """The decoder, made on another thread, and only once however many ask."""
        key = recipe.key
        with self._lock:
            future = self._building.get(key)
            if future is None:
                future = Future()
                future.set_running_or_notify_cancel()  # so that one who stops waiting cannot cancel it for all
                if key in self._kept:
                    future.set_result(self._kept[key].decoder)
                else:
                    self._builders.submit(self._build, recipe, future)
                    self._building[key] = future
        return future

    def recipes(self, entry: Entry) -> list[Recipe]:
        """Those of an entry's warm decoders, the most recently used last."""
        with self._lock:
            return [kept.recipe for kept in self._kept.values() if kept.recipe.entry is entry]

    def retire(self, entry: Entry) -> None:
        """Drops an entry's decoders, and keeps none that requests in flight still build."""
        with self._lock:
            self._retired.add(entry)
            dropped = [self._kept.pop(key) for key in list(self._kept) if key[0] is entry]
        dropped.clear()  # outside the lock, since freeing much memory is slow

    def close(self) -> None:
        self._builders.shutdown()

    def _build(self, recipe: Recipe, future: Future[Any]) -> None:
        key = recipe.key
        try:
            kept = _make(recipe)
        except Exception as error:
            with self._lock:
                del self._building[key]
            future.set_exception(error)
            return
        dropped = []
        with self._lock:
            del self._building[key]
            if recipe.entry not in self._retired:
                self._kept[key] = kept
            while len(self._kept) > 1 and (len(self._kept) > _DECODERS_KEPT or self._size() > self._budget):
                dropped.append(self._kept.popitem(last=False))
        future.set_result(kept.decoder)

    def _size(self) -> int:
        problems = {key[:2]: kept.shared_bytes for key, kept in self._kept.items() if not kept.recipe.windows}
        own = (
            kept.decoder.num_columns * (_WINDOW_BYTES_PER_COLUMN if kept.recipe.windows else _OWN_BYTES_PER_COLUMN)
            for kept in self._kept.values()
        )
        return sum(problems.values()) + sum(own)


def _make(recipe: Recipe) -> _Kept:
    entry, error_type, name, options, windows = recipe
    try:
        if windows:
            window, commit = windows
            rounds = RoundDecoder(
                entry.code, name=entry.name, window=window, commit=commit, decoder=name, options=options
            )
            return _Kept(recipe, rounds, 0)
        decoder = Decoder(entry.code, name=entry.name, error_type=error_type, decoder=name, options=options)
        with ThreadPoolExecutor(1) as passing:  # a thread keeps its workspace, which a builder has no use for
            passing.submit(decoder.decode, np.zeros(decoder.num_checks, np.uint8)).result()
    except MemoryError as error:
        raise LimitError(
            f"a decoder for {entry.name} does not fit in memory; use a smaller code, or give the server more"
        ) from error
    problem = entry.code.problem(error_type)
    entries = problem.checks.nnz + problem.observables.nnz
    return _Kept(recipe, decoder, _BYTES_PER_ENTRY * entries + _BYTES_PER_COLUMN * decoder.num_columns)
