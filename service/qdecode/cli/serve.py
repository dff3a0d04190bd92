"""qdecode serve"""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError

from qdecode.cli.compile import compile_kernels
from qdecode.cli.footprint import limit_reservations
from qdecode.cli.progress import working
from qdecode.errors import InputError, quoted

if TYPE_CHECKING:
    from qdecode.registry.registry import Registry
    from qdecode.server.settings import Settings


def _flag(text: str, default: str) -> Any:
    return typer.Option(help=text, show_default=default)


def serve(
    context: typer.Context,
    host: Annotated[str | None, _flag("The address to listen on.", "127.0.0.1")] = None,
    port: Annotated[int | None, _flag("The port; 0 picks a free one.", "8000")] = None,
    uds: Annotated[str | None, _flag("A Unix socket to listen on, in place of the port.", "none")] = None,
    threads: Annotated[int | None, _flag("Threads that decode batches.", "one for each core")] = None,
    data_dir: Annotated[str | None, _flag("The folder that keeps uploaded codes.", "memory only")] = None,
    codes_dir: Annotated[str | None, _flag("A read-only folder of codes to serve.", "none")] = None,
    readers: Annotated[int | None, _flag("Uploads that are read at once, each in a process.", "2")] = None,
    max_body_bytes: Annotated[str | None, _flag("The largest body to decode.", "64MiB")] = None,
    max_frame_bytes: Annotated[str | None, _flag("The largest WebSocket frame.", "16MiB")] = None,
    max_reply_bytes: Annotated[str | None, _flag("The largest reply to a batch.", "256MiB")] = None,
    max_warm_bytes: Annotated[str | None, _flag("The memory for warm decoders.", "4GiB")] = None,
    max_upload_bytes: Annotated[str | None, _flag("All uploads under way, together.", "1GiB")] = None,
    max_read_seconds: Annotated[int | None, _flag("The time to read one code.", "300")] = None,
    max_file_bytes: Annotated[str | None, _flag("A code's file, sent or decompressed.", "256MiB")] = None,
    max_columns: Annotated[int | None, _flag("A code's columns, or a model's errors.", "2000000")] = None,
    max_rows: Annotated[int | None, _flag("A code's rows, detectors or observables.", "4000000")] = None,
    max_entries: Annotated[int | None, _flag("A matrix's ones, or a model's targets.", "20000000")] = None,
    max_repeat_blocks: Annotated[int | None, _flag("The repeat blocks in a Stim file.", "10000")] = None,
    max_circuit_steps: Annotated[int | None, _flag("The size of an unrolled circuit.", "50000000")] = None,
    max_circuit_seconds: Annotated[int | None, _flag("Stim's time to analyse a circuit.", "60")] = None,
    max_elimination_steps: Annotated[int | None, _flag("The work of one elimination.", "15000000000")] = None,
    max_work_bytes: Annotated[str | None, _flag("The scratch memory of one step of reading.", "1GiB")] = None,
) -> None:
    """Run the decoding service. Every flag is also a variable: QDECODE_PORT, and so on."""
    limit_reservations()
    # Imported here, so that other commands and --help do not wait for FastAPI and numba.
    from qdecode.server.listening import bound, url_of
    from qdecode.server.run import run

    settings = _settings({name: value for name, value in context.params.items() if value is not None})
    with bound(settings) as listener:
        compile_kernels()
        registry = _registry(settings)
        with working("Loading codes") as report:
            registry.load(settings.codes_dir, report, _log)
        if settings.data_dir is None:
            _log("Uploaded codes are held in memory only; give --data-dir to keep them over a restart")
        listener.listen()
        _log(f"Serving {len(registry.entries())} codes on {url_of(listener)} with {settings.threads} threads")
        run(settings, registry, listener)


def _log(line: str) -> None:
    print(line, file=sys.stderr)


def _registry(settings: "Settings") -> "Registry":
    from qdecode.registry.reader import Reader
    from qdecode.registry.registry import Registry
    from qdecode.registry.store import Store
    from qdecode.registry.warm import WarmDecoders

    store = Store(settings.data_dir) if settings.data_dir else None
    return Registry(Reader(settings.limits, settings.max_read_seconds), WarmDecoders(settings.max_warm_bytes), store)


def _settings(flags: dict[str, Any]) -> "Settings":
    from qdecode.server.settings import Settings

    try:
        return Settings(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        source = f"--{name.replace('_', '-')}" if name in flags else f"QDECODE_{name.upper()}"
        raise InputError(f"{source} is {quoted(fault['input'])}: {fault['msg']}") from error
