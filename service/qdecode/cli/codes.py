"""qdecode codes"""

from typing import Annotated, Any

import typer

from qdecode.cli.code_flags import code_keywords, with_code_flags
from qdecode.cli.common import AsJson, Url, connect, flag, note, print_json, print_table, written
from qdecode.cli.progress import working
from qdecode.errors import printable

app = typer.Typer(no_args_is_help=True, help="List, show, add, remove and export a server's codes.")

Name = Annotated[str, typer.Argument(help="The code's name on the server.")]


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
@with_code_flags
def add(
    name: Name,
    file: Annotated[str | None, typer.Argument(help="A file in any format; - is standard input.")] = None,
    url: Url = None,
    as_json: AsJson = False,
    **flags: Any,
) -> None:
    """Register a code, or replace one."""
    given = code_keywords({"file": file, **flags})
    with connect(url) as client, working("Registering"):
        code = client.register(name, **given)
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
