"""qdecode codes"""

import sys
from typing import Annotated, Any

import typer

from qdecode.cli.common import AsJson, Url, connect, flag, note, print_json, print_table, written
from qdecode.cli.progress import working
from qdecode.errors import printable

app = typer.Typer(no_args_is_help=True, help="List, show, add, remove and export a server's codes.")

Name = Annotated[str, typer.Argument(help="The code's name on the server.")]
Part = Annotated[str | None, typer.Option(help="A file.", rich_help_panel="Parts, in place of one file")]
Choice = Annotated[str | None, typer.Option(rich_help_panel="Choices, where a file can be read in two ways")]


@app.command("list")
def list_codes(url: Url = None, as_json: AsJson = False) -> None:
    """List the codes."""
    with connect(url) as client:
        codes = client.list_codes()
    if as_json:
        print_json({"codes": codes})
    else:
        rows = [(code["name"], code["kind"], _size(code), code["digest"][:12]) for code in codes]
        print_table(("name", "kind", "size", "digest"), rows)


@app.command()
def show(name: Name, url: Url = None, as_json: AsJson = False) -> None:
    """Describe one code."""
    with connect(url) as client:
        description = client.describe(name)
    if as_json:
        print_json(description)
    else:
        first, *others = (
            (key, " ".join(map(str, value)) if isinstance(value, list) else value)
            for key, value in description.items()
            if value != []
        )
        print_table(first, others)


@app.command()
def add(
    context: typer.Context,
    name: Name,
    file: Annotated[str | None, typer.Argument(help="A file in any format; - is standard input.")] = None,
    hx: Part = None,
    hz: Part = None,
    lx: Part = None,
    lz: Part = None,
    h: Part = None,
    observables: Part = None,
    priors: Part = None,
    stabilizers: Part = None,
    format: Choice = None,
    kind: Choice = None,
    orientation: Choice = None,
    index_base: Choice = None,
    symplectic: Choice = None,
    header: Choice = None,
    lists: Choice = None,
    keys: Choice = None,
    rounds: Choice = None,
    url: Url = None,
    as_json: AsJson = False,
) -> None:
    """Register a code, or replace one."""
    given = {key: value for key, value in context.params.items() if key not in ("url", "as_json")}
    given |= {key: sys.stdin.buffer.read() for key, value in given.items() if value == "-" and key != "name"}
    with connect(url) as client, working("Registering"):
        code = client.register(**given)
    if as_json:
        print_json(code)
        return
    print(printable(f"Registered {code['name']}: {code['kind']}, {_size(code)}"))
    for part, reading in code["readings"].items():
        for remark in reading["notes"]:
            note(f"{part}, read as {reading['format']}: {remark}")


@app.command()
def remove(name: Name, url: Url = None, as_json: AsJson = False) -> None:
    """Remove an uploaded code."""
    with connect(url) as client:
        client.delete(name)
    if as_json:
        print_json({"removed": name})
    else:
        print(printable(f"Removed {name}"))


@app.command()
def export(
    name: Name,
    out: Annotated[str, flag("out", "The file to write; - is standard output.")] = "-",
    part: Annotated[str | None, flag("part", "Only this matrix, such as hx, as Matrix Market; or priors.")] = None,
    url: Url = None,
    as_json: Annotated[bool, flag("json", "Write the matrices as JSON, whatever the code's kind.")] = False,
) -> None:
    """Write a code as a file that add takes: a Stim model, Pauli strings or JSON."""
    from qdecode.formats.export import code_json, code_text, part_text

    with connect(url) as client:
        code = client.fetch(name)
    text = part_text(code, part) if part else code_json(code) if as_json else code_text(code)
    with written(out) as stream:
        stream.write(text.encode())


def _size(code: dict[str, Any]) -> str:
    if "n" in code:
        return f"[[{code['n']},{code['k']}]]"
    return f"{code['checks']} checks, {code['columns']} columns, {code['observables']} observables"
