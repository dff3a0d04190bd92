"""Run as a module: each upload on standard input gets its code, or its refusal, on standard output."""

import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

from qdecode.errors import InputError, LimitError, StoreError
from qdecode.formats.load import read_code
from qdecode.model.limits import Limits
from qdecode.registry.archive import Archive, read_archive, write_archive
from qdecode.registry.contents import pack_loaded, unpack_upload

OUT_OF_MEMORY = 4


def _answer() -> Archive:
    try:
        request = read_archive(sys.stdin.buffer)
        limits, (parts, choices) = Limits(**request.header["limits"]), unpack_upload(request)
        del request
        return pack_loaded(read_code(parts, choices=choices, limits=limits))
    except InputError as error:
        return Archive({"refusal": str(error), "past_limit": isinstance(error, LimitError)}, {})


def _main() -> None:
    if sys.platform != "win32":
        signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    with suppress(OSError):  # where memory runs out, Linux should end this process and not the server
        Path("/proc/self/oom_score_adj").write_text("1000")
    try:
        with suppress(StoreError):  # the input has ended, so the server has gone
            while True:
                started = time.process_time()
                header, arrays = _answer()
                write_archive(sys.stdout.buffer, Archive({**header, "seconds": time.process_time() - started}, arrays))
                del arrays
    except MemoryError:
        sys.exit(OUT_OF_MEMORY)


if __name__ == "__main__":
    _main()
