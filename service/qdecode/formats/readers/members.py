"""Several files as one: the members of a zip archive, or the sheets of a spreadsheet."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace

from qdecode.errors import InputError, quoted
from qdecode.formats.content import Bundle, Content, Paulis, Source, Table
from qdecode.formats.readers.detect import text_format
from qdecode.formats.readers.unpack import binary_format
from qdecode.formats.roles import assign_roles, role_of
from qdecode.formats.text.clean import decode_text
from qdecode.model.code import Code

_HEAD_BYTES = 1 << 16


def read_members(files: Mapping[str, bytes], read: Callable[[bytes, Source], Content], source: Source) -> Content:
    """Parts are found by the files' names. A lone file may be a whole code."""
    names = [name for name, data in files.items() if role_of(name) or _holds_data(data)] or list(files)

    def member(name: str, part: str) -> Content:
        try:
            return read(files[name], replace(source, part=part))
        except InputError as error:
            raise type(error)(f"in {quoted(name)}, {error}") from error

    if len(names) == 1 and source.choices.keys is None:
        return member(names[0], source.part)
    roles = assign_roles(dict.fromkeys(names, 2), source)
    return Bundle({role: one_part(member(name, role), role, quoted(name)) for role, name in roles.items()})


def one_part(content: Content, part: str, name: str) -> "Table | Paulis":
    if isinstance(content, Code):
        raise InputError(f"{name} is a whole code, not one matrix; send it as the only file")
    if not isinstance(content, Bundle):
        return content
    if part not in content.parts:
        raise InputError(f"{name} is a bundle with no member for {part}; choose keys={part}:member")
    return content.parts[part]


def _holds_data(data: bytes) -> bool:
    """False for prose, such as a README or a sheet of remarks."""
    with suppress(InputError):
        return bool(
            data.startswith(b"\x1f\x8b") or binary_format(data) or text_format(decode_text(data[:_HEAD_BYTES]), "")
        )
    return False
