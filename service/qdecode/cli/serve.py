"""qdecode serve"""

import os
import signal
import threading
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError

from qdecode.cli.compile import compile_kernels
from qdecode.cli.process_limits import allow_open_files, limit_reservations
from qdecode.cli.progress import working
from qdecode.errors import InputError, quoted

if TYPE_CHECKING:
    from qdecode.registry.registry import Registry
    from qdecode.server.settings import Settings

_CLOSING_SECONDS = 3


def _flag(text: str, default: str) -> Any:
    return typer.Option(help=text, show_default=default)


def serve(
    context: typer.Context,
    host: Annotated[str | None, _flag("The address to listen on.", "127.0.0.1")] = None,
    port: Annotated[int | None, _flag("The port; 0 picks a free one.", "8000")] = None,
    uds: Annotated[str | None, _flag("A Unix socket to listen on, in place of the port.", "none")] = None,
    threads: Annotated[int | None, _flag("Threads that decode batches.", "one for each usable core")] = None,
    data_dir: Annotated[str | None, _flag("The folder that keeps uploaded codes.", "memory only")] = None,
    codes_dir: Annotated[str | None, _flag("A read-only folder of codes to serve.", "none")] = None,
    readers: Annotated[int | None, _flag("Uploads that are read at once, each in a process.", "2")] = None,
    token_file: Annotated[str | None, _flag("A file with the token to decode and read.", "QDECODE_TOKEN")] = None,
    admin_token_file: Annotated[str | None, _flag("A file with the token for changes.", "QDECODE_ADMIN_TOKEN")] = None,
    allowed_hosts: Annotated[str | None, _flag("The server's names, with commas; * is any.", "by address")] = None,
    allowed_origins: Annotated[str | None, _flag("Other origins whose pages may connect.", "none")] = None,
    tls_cert: Annotated[str | None, _flag("A PEM certificate chain, to serve HTTPS.", "none")] = None,
    tls_key: Annotated[str | None, _flag("The certificate's private key.", "in the same file")] = None,
    log_format: Annotated[str | None, _flag("json or text.", "text on a terminal")] = None,
    lame_duck_seconds: Annotated[float | None, _flag("After SIGTERM, the time to go on serving.", "0")] = None,
    grace_seconds: Annotated[float | None, _flag("After that, the time to finish accepted work.", "20")] = None,
    max_queue_seconds: Annotated[float | None, _flag("The accepted work that may wait.", "2")] = None,
    max_queue_bytes: Annotated[str | None, _flag("All bodies, frames and replies under way.", "256MiB")] = None,
    max_connections: Annotated[int | None, _flag("Open connections, streams included.", "1024")] = None,
    max_stall_seconds: Annotated[float | None, _flag("The wait for a slow sender or reader.", "20")] = None,
    max_body_bytes: Annotated[str | None, _flag("The largest body to decode.", "64MiB")] = None,
    max_frame_bytes: Annotated[str | None, _flag("The largest WebSocket frame.", "16MiB")] = None,
    max_reply_bytes: Annotated[str | None, _flag("The largest reply to a batch.", "256MiB")] = None,
    max_warm_bytes: Annotated[str | None, _flag("The memory for warm decoders.", "4GiB")] = None,
    max_upload_bytes: Annotated[str | None, _flag("All uploads under way, together.", "1GiB")] = None,
    max_codes: Annotated[int | None, _flag("The uploaded codes that are kept.", "10000")] = None,
    max_store_bytes: Annotated[str | None, _flag("Their size together, on disk or else in memory.", "16GiB")] = None,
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
    from qdecode.server.middleware.access import Access
    from qdecode.server.observability import logs
    from qdecode.server.protocol.listening import bound, tls_context, url_of
    from qdecode.server.run import run
    from qdecode.server.service import Service

    settings = _settings({name: value for name, value in context.params.items() if value is not None})
    logs.configure(settings.log_format)
    allow_open_files(settings.max_connections)
    tls, log = tls_context(settings), logs.log
    with bound(settings) as listener:
        signal.signal(signal.SIGTERM, lambda *_: _leave(settings))  # until the server takes it over
        access = Access(settings, listener)
        compile_kernels()
        registry = _registry(settings)
        with working("Loading codes") as report:
            registry.load(settings.codes_dir, report, log.warning)
        for line in access.warnings():
            log.warning(line)
        if settings.data_dir is None:
            log.info("Uploaded codes are held in memory only; give --data-dir to keep them over a restart")
        service, url = Service(settings, registry), url_of(listener, "https" if tls else "http")
        listener.listen(settings.max_connections)
        log.info(f"Serving {len(registry.entries())} codes on {url} with {settings.threads} threads")
        try:
            run(service, access, listener, tls)
        finally:
            # An upload that outlasted the grace period may hold a thread for minutes. The store is safe to leave.
            backstop = threading.Timer(_CLOSING_SECONDS, _leave, [settings])
            backstop.start()
            service.close()
            backstop.cancel()
    log.info("Stopped")


def _leave(settings: "Settings") -> None:
    if settings.uds:
        settings.uds.unlink(missing_ok=True)
    os._exit(0)


def _registry(settings: "Settings") -> "Registry":
    from qdecode.registry.quota import Quota
    from qdecode.registry.reader import Reader
    from qdecode.registry.registry import Registry
    from qdecode.registry.store import Store
    from qdecode.registry.warm import WarmDecoders

    store = Store(settings.data_dir) if settings.data_dir else None
    reader, quota = (
        Reader(settings.limits, settings.max_read_seconds),
        Quota(settings.max_codes, settings.max_store_bytes),
    )
    return Registry(reader, WarmDecoders(settings.max_warm_bytes), store, quota)


def _settings(flags: dict[str, Any]) -> "Settings":
    from qdecode.server.settings import Settings

    try:
        return Settings(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        source = f"--{name.replace('_', '-')}" if name in flags else f"QDECODE_{name.upper()}"
        raise InputError(f"{source} is {quoted(fault['input'])}: {fault['msg']}") from error
