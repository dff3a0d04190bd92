"""A code under its name."""

import re
from dataclasses import dataclass
from typing import Literal, TypeAlias

from qdecode.errors import InputError, quoted
from qdecode.model.code import Code

Origin: TypeAlias = Literal["builtin", "folder", "upload"]

_NAME = re.compile(r"[\w(\[][\w .,+=@()\[\]-]{0,199}(?<! )")


@dataclass(frozen=True, eq=False)
class Entry:
    """One version of a named code. Whoever holds it can go on using it after the name is given to another."""

    name: str
    code: Code
    origin: Origin


def require_name(name: str) -> None:
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{quoted(name)} cannot name a code; start with a letter or digit, "
            "and use at most 200 letters, digits, inner spaces and _ . , + - = @ ( ) [ ]"
        )
