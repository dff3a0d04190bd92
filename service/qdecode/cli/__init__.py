"""The qdecode command."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from qdecode.cli import codes
from qdecode.cli.bench import bench
from qdecode.cli.compile import compile_kernels
from qdecode.cli.decode import decode
from qdecode.cli.learn import learn
from qdecode.cli.plot import plot
from qdecode.cli.serve import serve
from qdecode.cli.several_values import SeveralValues
from qdecode.cli.simulate import simulate
from qdecode.errors import QdecodeError, printable, quoted

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(serve)
app.command()(decode)
app.command("predict", hidden=True)(decode)  # PyMatching's names
app.command("count_mistakes", hidden=True)(decode)
app.command()(learn)
app.add_typer(codes.app, name="codes")
app.command()(bench)
app.command(cls=SeveralValues)(simulate)
app.command(cls=SeveralValues)(plot)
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
        sys.exit(f"qdecode: {printable(str(error))}")
    except OSError as error:
        subject = "a file" if error.filename is None else quoted(str(error.filename), 200)
        sys.exit(f"qdecode: {subject} cannot be used ({error.strerror or error}); check its path, rights and disk")
