"""The flags that give a code in parts, and that settle how its files are read."""

import sys
from typing import Annotated, Any

from qdecode.cli.common import flag, with_flags
from qdecode.formats.choices import ALLOWED, CHOICES, Choices
from qdecode.inputs import Function

_PARTS = {
    "hx": "A CSS code's X checks.",
    "hz": "Its Z checks.",
    "lx": "Its X logical operators.",
    "lz": "Its Z logical operators.",
    "h": "A lone check matrix.",
    "observables": "For --h, the columns that flip each observable.",
    "priors": "For --h, each column's probability.",
    "stabilizers": "The generators of any stabilizer code.",
    "logicals": "For --stabilizers, its logical operators; for a subsystem code, the bare ones.",
    "gauges": "The gauge operators of a subsystem code.",
    "gx": "A CSS subsystem code's X gauge operators.",
    "gz": "Its Z gauge operators.",
    "circuit": "Beside a model, the circuit whose measurements it is to take.",
}
_PARTS_PANEL, _CHOICES_PANEL = "Parts, in place of one file", "Choices, where a file can be read in two ways"
_FREE_CHOICES = {"keys": "As in hx:first,hz:second.", "rounds": "The detectors of each round, as in 12,24x8,12."}


def with_code_flags(command: Function) -> Function:
    """Gives a command these flags, in place of its `**flags`."""
    hints: dict[str, Any] = {
        name: Annotated[str | None, flag(name, text, rich_help_panel=_PARTS_PANEL)] for name, text in _PARTS.items()
    }
    for name in CHOICES:
        if ALLOWED.get(name, ("",))[0] is True:
            hints[name] = Annotated[bool | None, flag(name, "As in Stim.", rich_help_panel=_CHOICES_PANEL)]
        else:
            text = _FREE_CHOICES.get(name) or f"One of {', '.join(map(str, ALLOWED[name]))}."
            hints[name] = Annotated[str | None, flag(name, text, rich_help_panel=_CHOICES_PANEL)]
    return with_flags(command, hints)


def code_keywords(flags: dict[str, Any]) -> dict[str, Any]:
    """Those of `load_code` and `register`. A file named `-` is standard input."""
    choices = Choices.from_text({name: str(flags[name]) for name in CHOICES if flags.get(name) is not None})
    files = {name: flags[name] for name in ("file", *_PARTS) if flags.get(name) is not None}
    files |= {name: sys.stdin.buffer.read() for name, path in files.items() if path == "-"}
    return files | {name: value for name, value in vars(choices).items() if value is not None}
