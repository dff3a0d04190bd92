"""Parses JSON, also with the comments, trailing commas and single quotes that people leave in it."""

import json
import re
from typing import Any

from qdecode.errors import InputError, quoted
from qdecode.model.limits import Limits

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_LOOSE = re.compile(_STRING + r"|'[^'\"\\\n]*'|(?:#|%|//).*|/\*(?s:.*?)(?:\*/|\Z)|\b(?:True|False|None)\b|[()]")
_TRAILING_COMMA = re.compile(_STRING + r"|,(?=\s*[\]}])")
_PYTHON = {"True": "true", "False": "false", "None": "null", "(": "[", ")": "]"}


def parse_json(text: str, limits: Limits) -> Any:
    limits.require("work_bytes", _memory(text), "parsing it takes about {} bytes", "save it as .npz instead")
    try:
        try:
            return json.loads(text, object_pairs_hook=_unique)
        except json.JSONDecodeError:
            strict = _TRAILING_COMMA.sub(lambda found: found[0].lstrip(","), _LOOSE.sub(_strict, text))
            return json.loads(strict, object_pairs_hook=_unique)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno} is not JSON: {error.msg}") from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError("it nests too deeply, or holds a number of thousands of digits") from error


def _memory(text: str) -> int:
    """Roughly what the Python objects take. A single digit is a shared object, and costs only its pointer."""
    commas = text.count(",")
    longer = max(0, len(text) - sum(map(text.count, " \t\n")) - 2 * commas)
    containers = 80 * (text.count("[") + text.count("(")) + 250 * (text.count("{") + text.count(":"))
    return containers + 9 * commas + min(32 * commas, 16 * longer) + 30 * text.count('"')


def _strict(found: re.Match[str]) -> str:
    token = found[0]
    if token[0] == '"':
        return token
    return f'"{token[1:-1]}"' if token[0] == "'" else _PYTHON.get(token, "\n" * token.count("\n"))


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members and members[key] != value:
            raise InputError(f"the key {quoted(key)} appears twice with different values, but must be unique")
        members[key] = value
    return members
