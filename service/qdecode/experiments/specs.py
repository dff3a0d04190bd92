"""Codes and decoders as people name them on a command line."""

import glob
import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple, Self

from qdecode.decoders.options import DECODERS, parse_options
from qdecode.errors import InputError, UnknownCodeError, quoted
from qdecode.formats.builtin import builtin_code, builtin_names, manifest_text
from qdecode.formats.load import load_code
from qdecode.model.code import Code

_COMMAS = re.compile(r",(?![^\[]*\])")


class DecoderSpec(NamedTuple):
    """A decoder with the options in which it differs from its defaults.

    >>> str(DecoderSpec.parse("ms+lp:handover=sum:alpha=0.75"))
    'ms+lp:handover=sum'
    """

    name: str
    options: dict[str, Any]

    @classmethod
    def parse(cls, text: str, options: str | None = None) -> Self:
        """`options` adds more, as a JSON object."""
        name, *settings = (word.strip() for word in text.split(":"))
        given = _value(options) if options else {}
        if sinters := re.fullmatch(r"qdecode(?:-(fast|accurate)|-(ms|lp|ms\+lp|ms\+osd|relay))?", name):
            name, settings = sinters[2] or "auto", [*[f"effort={sinters[1]}"] * bool(sinters[1]), *settings]
        if not isinstance(given, dict):
            raise InputError(f'the options are {quoted(options)}, but must be a JSON object such as {{"max_iter": 50}}')
        for setting in settings:
            key, equals, value = setting.partition("=")
            if not equals:
                raise InputError(f"the decoder's option {quoted(setting)} has no value; write it like ms:max_iter=50")
            given[key] = _value(value)
        return cls(name, parse_options(name, given).model_dump(mode="json", exclude_defaults=True))

    @property
    def version(self) -> int:
        return DECODERS[self.name].version

    def __str__(self) -> str:
        values = {key: json.dumps(value, separators=(",", ":")).strip('"') for key, value in self.options.items()}
        return ":".join([self.name, *(f"{key}={value}" for key, value in sorted(values.items()))])


def listed(values: Iterable[str]) -> list[str]:
    """The values of a flag that may be repeated, and may hold several with commas."""
    return [item.strip() for value in values for item in ([value] if _is_whole(value) else _COMMAS.split(value))]


def _is_whole(text: str) -> bool:
    """The names that sinter likes have commas, and so may a pattern for them."""
    return is_file(text) or bool(re.search(r"[*?]", text) and next(glob.iglob(text, recursive=True), None))  # noqa: PTH207


def is_file(text: str) -> bool:
    """Pipes count, as from the shell's <(...)."""
    try:
        return Path(text).exists() and not Path(text).is_dir()
    except OSError:
        return False


def find_code(text: str, **choices: Any) -> Code:
    """A built-in code by its name, or else the code in a file."""
    if text in builtin_names():
        return load_code(manifest_text(text).encode(), **choices) if choices else builtin_code(text)
    if not is_file(text):
        raise UnknownCodeError(
            f"{quoted(text, 200)} is neither a file nor a built-in code; give a path, or one of "
            + ", ".join(builtin_names())
        )
    return load_code(text, **choices)


def code_metadata(text: str) -> dict[str, Any]:
    """A code's name; or, by sinter's convention, the terms in a file's name such as `d=3,p=0.001.stim`."""
    name = text if text in builtin_names() else re.sub(r"(\.[A-Za-z]\w*)?(\.gz)?$", "", Path(text).name, count=1)
    terms = [term.partition("=") for term in name.split(",")]
    if all(key and equals for key, equals, _ in terms):
        return {key: _value(value) for key, _, value in terms}
    return {"code": name}


def _value(text: str) -> Any:
    try:
        return json.loads({"True": "true", "False": "false"}.get(text, text), parse_constant=str)
    except ValueError:
        return text
