"""Compiled kernels on disk. A cache that is read-only, full or damaged costs a compile, never the start."""

import hashlib
import logging
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching
from numba.core.compiler_lock import global_compiler_lock

_CHECKSUM_BYTES = 32


def cache_on_disk(dispatcher: Any) -> None:
    dispatcher._cache = own = _Cache(dispatcher.py_func)
    compile_or_load = dispatcher.compile

    def compile_once(signature: Any) -> Any:
        with global_compiler_lock, own.turn:
            return compile_or_load(signature)

    dispatcher.compile = compile_once


@cache
def _sources_digest() -> str:
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    content = b"".join(path.read_bytes() for path in sources)
    # Environments with two versions of numba would overwrite each other's files.
    return hashlib.sha256(content + numba.__version__.encode()).hexdigest()[:16]


@cache
def cache_folder() -> Path:
    """Named after all the kernels' source: numba's own cache would miss a change in a callee's file."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111  (never raises)
    return Path(numba.config.CACHE_DIR or home) / "qdecode" / _sources_digest()


class _Locator(caching.UserWideCacheLocator):  # type: ignore[misc]
    """Unlike numba's locators, this one accepts a folder that can only be read."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    @classmethod
    def from_function(cls, py_func: object, py_file: str) -> "_Locator":
        return cls(py_func, py_file)


class _CacheImpl(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _CheckedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """LLVM ends the process on damaged code, so each file has a checksum, and names what it holds."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        found = super().load(key)
        return found[1] if found and found[0] == key else None

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # a damaged pickle can raise anything; the next save replaces it
            return {}

    def _save_data(self, name: str, data: Any) -> None:
        content = self._dump(data)
        with self._open_for_write(self._data_path(name)) as stream:
            stream.write(hashlib.sha256(content).digest() + content)

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    _impl_class = _CacheImpl

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self._cache_path, self._impl.filename_base, stamp)
        self.turn = ExitStack()
        """Holds the lock from a miss until the kernel is saved, so that other processes wait for it."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = super().load_overload(signature, context)
        if found is None:
            _announce()
            self.turn.enter_context(_locked(Path(self._cache_path, f"{self._impl.filename_base}.lock")))
            found = super().load_overload(signature, context)
        return found

    def _guard_against_spurious_io_errors(self) -> AbstractContextManager[None]:
        return suppress(OSError)


@cache
def _announce() -> None:
    logging.getLogger("qdecode").warning(
        "qdecode is compiling its kernels for this CPU, which takes up to a few minutes, once; they are kept in %s",
        cache_folder(),
    )


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Where no lock can be had, each process compiles for itself."""
    with ExitStack() as held:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
                stream = held.enter_context(path.open("ab"))
                fcntl.flock(stream, fcntl.LOCK_EX)
                held.callback(fcntl.flock, stream, fcntl.LOCK_UN)  # a forked child would keep it past the close
        yield
