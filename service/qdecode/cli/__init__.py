"""The qdecode command."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from qdecode.cli.compile import compile_kernels
from qdecode.cli.serve import serve
from qdecode.errors import QdecodeError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.command()(serve)
app.command("compile")(compile_kernels)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"qdecode {version('qdecode')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Decoders for quantum LDPC codes."""


def main() -> None:
    try:
        app(prog_name="qdecode")
    except QdecodeError as error:
        sys.exit(f"qdecode: {error}")
