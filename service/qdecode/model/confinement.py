"""Runs a library's compiled code on a user's file in a process of its own, with limits on its memory and time.

The child imports this too, so it loads nothing heavy.
"""

import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress

from qdecode.errors import InputError, LimitError, quoted
from qdecode.model.limits import Limits

_REFUSED, _OUT_OF_MEMORY = 3, 4


class Refusal(Exception):
    """The library refused the file, in these words."""


def run_confined(module: str, data: bytes, limits: Limits, task: str, remedy: str, *arguments: str) -> bytes:
    """What the module writes when it is given `data`. `task` is as in "Stim could not analyse the circuit"."""
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-m", module, str(limits.work_bytes), str(limits.circuit_seconds), *arguments],
            input=data,
            capture_output=True,
            timeout=limits.circuit_seconds,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired as error:
        raise LimitError(f"{task} within the circuit_seconds limit of {limits.circuit_seconds}; {remedy}") from error
    message = child.stderr.decode(errors="replace")
    if child.returncode == _REFUSED:
        raise Refusal(message)
    # Compiled code often meets a failed allocation with a signal and not an exception.
    if child.returncode == _OUT_OF_MEMORY or child.returncode < 0:
        raise LimitError(f"{task} within the work_bytes limit of {limits.work_bytes:,}; {remedy}")
    if child.returncode:
        raise InputError(f"{task}, and failed with {quoted(message.strip()[-100:], 120)}")
    return child.stdout


def serve_confined(work: Callable[..., None], refusals: tuple[type[Exception], ...], own_bytes: int) -> int:
    """The child's side: calls `work` with the data and the arguments. `own_bytes` are those of its imports."""
    memory_bytes, seconds, *arguments = sys.argv[1:]
    _confine(int(memory_bytes) + own_bytes, int(seconds))
    try:
        work(sys.stdin.buffer.read(), *arguments)
    except MemoryError:
        return _OUT_OF_MEMORY
    except refusals as error:
        sys.stderr.buffer.write(str(error).encode(errors="replace"))
        return _REFUSED
    return 0


def _confine(memory_bytes: int, seconds: int) -> None:
    if sys.platform != "win32":
        import resource

        for kind, most in (
            (resource.RLIMIT_AS, memory_bytes),
            (resource.RLIMIT_CPU, seconds + 1),  # ends the work even if the parent has been killed
            (resource.RLIMIT_CORE, 0),
        ):
            with suppress(ValueError, OSError):  # a lower limit is in force already
                resource.setrlimit(kind, (most, most))
