"""Fits the server to its limits: little address space, for `ulimit -v`, and enough open files."""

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


def allow_open_files(connections: int) -> None:
    """The usual soft limit, 1024, would be met before ours. The rest is for surplus connections, and our own files."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = 2 * connections + 1024
        if 0 <= soft < wanted:
            with suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (min(wanted, hard) if hard >= 0 else wanted, hard))
