"""Changes to the registry, made off the event loop and within bounds."""

import asyncio
import re
from concurrent.futures import ThreadPoolExecutor

from fastapi import Request

from qdecode.errors import BusyError, LimitError
from qdecode.registry.contents import Upload
from qdecode.registry.registry import Registered, Registry
from qdecode.server.settings import Settings
from qdecode.server.uploads.body import query_choices, read_parts

_NAMED_LIMIT = re.compile(r"(?<=the )([a-z_]+) limit of [\d,.]*\d")


class Uploads:
    def __init__(self, settings: Settings, registry: Registry) -> None:
        self._settings, self._registry = settings, registry
        self._registering = ThreadPoolExecutor(settings.readers, "qdecode-upload")
        self._deleting = ThreadPoolExecutor(1, "qdecode-delete")
        self._held_bytes = 0

    async def put(self, name: str, request: Request) -> Registered:
        """A body is received before it takes a reader, so that a slow sender keeps nobody waiting."""
        self._registry.require_changeable(name)
        choices = query_choices(request.query_params)
        own_bytes = 0

        def hold(size: int) -> None:
            nonlocal own_bytes
            own_bytes += size
            self._held_bytes += size
            self._admit(own_bytes)

        try:
            upload = Upload(await read_parts(request, self._settings.limits, hold), choices)
            return await asyncio.wrap_future(self._registering.submit(self._registry.register, name, upload))
        except LimitError as error:
            raise LimitError(_NAMED_LIMIT.sub(_with_setting, str(error))) from error
        except MemoryError as error:
            raise LimitError("the upload does not fit in memory; send less, or give the server more") from error
        finally:
            self._held_bytes -= own_bytes

    async def delete(self, name: str) -> None:
        await asyncio.wrap_future(self._deleting.submit(self._registry.delete, name))

    def close(self) -> None:
        for pool in (self._registering, self._deleting):
            pool.shutdown(cancel_futures=True)

    def _admit(self, own_bytes: int) -> None:
        most = self._settings.max_upload_bytes
        if own_bytes > most:
            raise LimitError(f"the upload is larger than the upload_bytes limit of {most:,}; gzip its files")
        if self._held_bytes > most:
            raise BusyError(f"the uploads under way fill all {most:,} bytes (QDECODE_MAX_UPLOAD_BYTES); try again soon")


def _with_setting(limit: re.Match[str]) -> str:
    setting = f"max_{limit[1]}"
    return f"{limit[0]} (QDECODE_{setting.upper()})" if setting in Settings.model_fields else limit[0]
