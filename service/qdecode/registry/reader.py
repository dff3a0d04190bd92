"""Reads files in other processes: parsing holds the GIL, and a crash must not take the server with it."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from dataclasses import asdict
from queue import Empty, SimpleQueue

from qdecode.errors import BusyError, InputError, LimitError, StoreError
from qdecode.formats.load import Loaded
from qdecode.model.limits import Limits
from qdecode.registry import reader_worker
from qdecode.registry.archive import Archive, read_archive, write_archive
from qdecode.registry.contents import Upload, pack_upload, unpack_loaded

_LIGHT_WORK_SECONDS = 3
"""A process is used again after this little CPU time. After more, its heap is worth more than a fresh start costs."""
_KILLED = -9


class Reader:
    """Has a process for each thread that is in `read`, and keeps idle ones for the next files."""

    def __init__(self, limits: Limits, seconds: float) -> None:
        self.limits, self._seconds = limits, seconds
        self._idle: SimpleQueue[subprocess.Popen[bytes]] = SimpleQueue()

    def read(self, upload: Upload) -> Loaded:
        header, arrays = pack_upload(upload)
        reply = self._ask(Archive({**header, "limits": asdict(self.limits)}, arrays))
        if "refusal" in reply.header:
            raise (LimitError if reply.header["past_limit"] else InputError)(reply.header["refusal"])
        return unpack_loaded(reply)

    def close(self) -> None:
        while process := self._take_idle():
            _end(process)

    def _ask(self, request: Archive) -> Archive:
        process, started, reusable = self._take_idle() or _start(), time.monotonic(), False
        assert process.stdin and process.stdout
        alarm = threading.Timer(self._seconds, process.kill)
        alarm.daemon = True
        try:
            alarm.start()
            write_archive(process.stdin, request)
            reply = read_archive(process.stdout)
            reusable = reply.header["seconds"] < _LIGHT_WORK_SECONDS and time.monotonic() - started < self._seconds / 2
            return reply
        except (OSError, StoreError) as error:
            with suppress(subprocess.TimeoutExpired):
                process.wait(1)
            raise self._failure(process.returncode, time.monotonic() - started) from error
        finally:
            alarm.cancel()
            if reusable:
                self._idle.put(process)
            else:
                _end(process)

    def _take_idle(self) -> "subprocess.Popen[bytes] | None":
        with suppress(Empty):
            while (process := self._idle.get_nowait()).poll() is not None:
                _end(process)
            return process
        return None

    def _failure(self, status: int | None, seconds: float) -> InputError:
        if seconds >= self._seconds:
            return LimitError(
                f"reading the file took longer than the read_seconds limit of {self._seconds:g}; "
                "send a smaller code, or one in a sparse format"
            )
        if status in (reader_worker.OUT_OF_MEMORY, _KILLED):
            return LimitError("reading the file ran out of memory; send a smaller code, or give the server more")
        return InputError(f"the reader crashed on the file (exit status {status}); save the code in another format")


def _start() -> "subprocess.Popen[bytes]":
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", reader_worker.__name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the server, which lets uploads finish
        )
    except OSError as error:
        raise BusyError(f"no process could be started to read the file ({error.strerror}); try again soon") from error


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(OSError), process:  # leaving closes its pipes
        process.wait()
