"""Keeps the server's address space near what it uses, so that it runs under `ulimit -v`."""

import ctypes
import os
import sys
from contextlib import suppress

_M_ARENA_MAX = -8
_ARENAS = 2


def limit_reservations() -> None:
    """Call it before NumPy is imported or a thread is started."""
    # Nothing here uses BLAS, which would start a thread with a large buffer for each core.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # glibc reserves 64 MiB for each thread that allocates. Ours mostly do so under the GIL, and can share.
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(AttributeError):  # musl has no arenas, and no mallopt
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, _ARENAS)
