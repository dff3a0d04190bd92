"""Flags and output that several commands share."""

import inspect
import json
import os
import shutil
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, BinaryIO, TextIO

import typer

from qdecode.errors import printable
from qdecode.inputs import INPUTS, NOISE, Function

if TYPE_CHECKING:
    from qdecode.client.sync import Client

TABLE_FORMATS = "csv", "jsonl"


def flag(name: str, text: str, *aliases: str, **settings: Any) -> Any:
    """Spelled with dashes, and with underscores as Stim, sinter and PyMatching do."""
    spellings = (f"--{spelling}" for own in (name, *aliases) for spelling in (own.replace("_", "-"), own))
    return typer.Option(*dict.fromkeys(spellings), help=text, **settings)


Url = Annotated[
    str | None,
    flag("url", "The server, or unix:PATH for a socket.", envvar="QDECODE_URL", show_default="http://127.0.0.1:8000"),
]
AsJson = Annotated[bool, flag("json", "Print the result as JSON.")]
ErrorType = Annotated[str | None, flag("error_type", "X, Z or XZ, for a quantum code.")]
DecoderName = Annotated[str, flag("decoder", "A decoder, and any options, as in ms+lp:early_stop=false.")]
Rate = Annotated[float | None, flag("p", "The error rate, for a code that is not a model.", min=0, max=1)]
Threads = Annotated[int | None, flag("threads", "Threads that decode.", min=1, show_default="one for each core")]


def with_flags(command: Function, hints: Mapping[str, Any]) -> Function:
    """Gives a command, in place of its `**flags`, those of these flags that it lacks."""
    signature = inspect.signature(command)
    named = [own for own in signature.parameters.values() if own.kind is not own.VAR_KEYWORD]
    named += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=hint)
        for name, hint in hints.items()
        if name not in signature.parameters
    ]
    command.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in named}
    return command


def with_noise_flags(command: Function) -> Function:
    """Gives a command a flag for each input that changes the noise."""
    texts = {
        name: f"{declared.description.replace('`', '')} Give {declared.form.wanted}."
        for name, declared in INPUTS.items()
        if name in NOISE
    }
    return with_flags(command, {name: Annotated[str | None, flag(name, text)] for name, text in texts.items()})


def noise_from_flags(flags: dict[str, str | None]) -> dict[str, Any]:
    texts = {name: text for name, text in flags.items() if name in NOISE and text is not None}
    return {name: INPUTS[name].form.from_text(text, f"--{name}") for name, text in texts.items()}


def connect(url: str | None) -> "Client":
    from qdecode.client.sync import Client

    if url and url.startswith("unix:"):
        return Client("http://localhost", uds=url.removeprefix("unix:"))
    return Client(url)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def note(line: str) -> None:
    print(printable(line), file=sys.stderr)


def print_json(value: Any, file: TextIO | None = None) -> None:
    print(json.dumps(value), file=file)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], file: TextIO | None = None) -> None:
    """Plain columns, which a narrow terminal does not cut and which grep can read."""
    lines = [[printable(str(cell)) for cell in row] for row in [header, *rows]]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip(), file=file)


@contextmanager
def written(name: str) -> Iterator[BinaryIO]:
    """Standard output for `-`. A file takes its name only once it is complete."""
    if name == "-":
        yield sys.stdout.buffer
        return
    if Path(name).is_symlink() or (Path(name).exists() and not Path(name).is_file()):  # such as /dev/stdout
        with Path(name).open("wb") as stream:
            yield stream
        return
    draft = Path(name).with_name(f".qdecode-{os.urandom(6).hex()}.partial")
    try:
        with draft.open("xb") as stream:
            yield stream
        if Path(name).exists():
            shutil.copymode(name, draft)
        draft.replace(name)
    except OSError as error:
        error.filename = name if error.filename == str(draft) else error.filename
        raise
    finally:
        draft.unlink(missing_ok=True)
