"""Limits on the uploads that a server keeps."""

import math

from qdecode.errors import StoreError


class Quota:
    """What was stored under higher limits is still served, and may be replaced by anything that is no larger."""

    def __init__(self, most_codes: float = math.inf, most_bytes: float = math.inf) -> None:
        self._most_codes, self._most_bytes = most_codes, most_bytes
        self._sizes: dict[str, int] = {}
        self.used_bytes = 0

    def require_room(self, name: str, size: int = 0) -> None:
        if name not in self._sizes and len(self._sizes) >= self._most_codes:
            raise StoreError(
                f"the server has its limit of {self._most_codes:,} uploads (QDECODE_MAX_CODES); delete one"
            )
        growth = size - self._sizes.get(name, 0)
        if growth > 0 and self.used_bytes + growth > self._most_bytes:
            raise StoreError(
                f"{name} takes {size:,} bytes and the uploads have {self.used_bytes:,}, but their limit is "
                f"{self._most_bytes:,} (QDECODE_MAX_STORE_BYTES); delete some"
            )

    def add(self, name: str, size: int) -> None:
        self.remove(name)
        self._sizes[name] = size
        self.used_bytes += size

    def remove(self, name: str) -> None:
        self.used_bytes -= self._sizes.pop(name, 0)
