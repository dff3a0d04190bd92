"""qdecode serve"""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import ValidationError

from qdecode.cli.compile import compile_kernels
from qdecode.cli.progress import working
from qdecode.errors import InputError, quoted

if TYPE_CHECKING:
    from qdecode.server.settings import Settings


def _flag(text: str, default: str) -> Any:
    return typer.Option(help=text, show_default=default)


def serve(
    context: typer.Context,
    host: Annotated[str | None, _flag("The address to listen on.", "127.0.0.1")] = None,
    port: Annotated[int | None, _flag("The port; 0 picks a free one.", "8000")] = None,
    threads: Annotated[int | None, _flag("Threads that decode batches.", "one for each core")] = None,
    max_body_bytes: Annotated[str | None, _flag("The largest body to decode.", "64MiB")] = None,
    max_frame_bytes: Annotated[str | None, _flag("The largest WebSocket frame.", "16MiB")] = None,
    max_reply_bytes: Annotated[str | None, _flag("The largest reply to a batch.", "256MiB")] = None,
) -> None:
    """Run the decoding service. Every flag is also a variable: QDECODE_PORT, and so on."""
    # Imported here, so that other commands and --help do not wait for FastAPI and numba.
    from qdecode.registry.registry import Registry
    from qdecode.server.run import bind, run

    settings = _settings({name: value for name, value in context.params.items() if value is not None})
    with bind(settings) as listener:
        compile_kernels()
        registry = Registry()
        with working("Loading codes") as report:
            registry.load(report)
        listener.listen()
        address, port = listener.getsockname()[:2]
        url = f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"
        print(
            f"Serving {len(registry.entries())} codes on {url} with {settings.threads} threads",
            file=sys.stderr,
        )
        run(settings, registry, listener)


def _settings(flags: dict[str, Any]) -> "Settings":
    from qdecode.server.settings import Settings

    try:
        return Settings(**flags)
    except ValidationError as error:
        fault = error.errors()[0]
        name = str(fault["loc"][0])
        source = f"--{name.replace('_', '-')}" if name in flags else f"QDECODE_{name.upper()}"
        raise InputError(f"{source} is {quoted(fault['input'])}: {fault['msg']}") from error
