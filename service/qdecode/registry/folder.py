"""The codes in a read-only folder."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from stat import S_IFREG, S_ISDIR, S_ISREG

from qdecode.errors import InputError, QdecodeError
from qdecode.formats.files import file_content
from qdecode.formats.load import Loaded
from qdecode.formats.roles import LAYOUTS, PARTS, role_of
from qdecode.model.code import Code
from qdecode.registry.contents import Upload
from qdecode.registry.entry import Entry, require_name
from qdecode.registry.reader import Reader

_PART = f"(?P<part>{'|'.join(PARTS)})"
_PART_OF_CODE = [re.compile(f"(?ai){form}") for form in (f"(?P<name>.+)[._-]{_PART}", f"{_PART}[._-](?P<name>.+)")]
_EXTENSION = re.compile(r"(?i)(\.[a-z][a-z0-9]*)?(\.gz)?$")

_Files = list[tuple[str, Path]]
"""The files of one code, each with the part that it is."""


def folder_entries(folder: Path, reader: Reader, warn: Callable[[str], None]) -> Iterator[Entry]:
    """What makes no code is reported and skipped."""
    for name, candidates in sorted(_candidates(folder).items()):
        codes: dict[str, Code] = {}
        for files in candidates:
            try:
                require_name(name)
                loaded = _read(files, reader)
                codes[loaded.code.digest] = loaded.code
                for warning in loaded.warnings:
                    warn(f"Read {_listed(files)}, but {warning}")
            except QdecodeError as error:
                warn(f"Skipped {_listed(files)}: {error}")
        if len(codes) == 1:
            yield Entry(name, codes.popitem()[1], "folder")
        elif codes:
            every = _listed([file for files in candidates for file in files])
            warn(f"Skipped {every}: they are different codes with the one name {name}; rename all but one")


def _candidates(folder: Path) -> dict[str, list[_Files]]:
    found: defaultdict[str, list[_Files]] = defaultdict(list)
    groups: defaultdict[str, _Files] = defaultdict(list)
    for path in _visible(folder):
        stem = _stem(path)
        if S_ISDIR(_mode(path)):
            found[path.name].append([("file", path)])
        elif match := _PART_OF_CODE[0].fullmatch(stem) or _PART_OF_CODE[1].fullmatch(stem):
            groups[match["name"]].append((match["part"].lower(), path))
        else:
            found[stem].append([("file", path)])
    for name, files in groups.items():
        parts = {part for part, _ in files}
        if len(parts) > 1 and any(parts.issuperset(needed) for needed, _ in LAYOUTS):
            found[name].append(files)
        else:
            for _, path in files:
                found[_stem(path)].append([("file", path)])
    return found


def _read(files: _Files, reader: Reader) -> Loaded:
    if S_ISDIR(_mode(files[0][1])):
        files = [(part, path) for path in _visible(files[0][1]) if (part := role_of(_stem(path)))]
    parts: dict[str, bytes] = {}
    for part, path in files:
        if part in parts:
            raise InputError(f"{path.name} is a second file for {part}; keep only one")
        if not S_ISREG(_mode(path)):  # opening a pipe would wait for ever
            raise InputError(f"{path.name} is not a plain file; replace it with one")
        parts[part] = file_content(part, path, reader.limits)
    return reader.read(Upload(parts))


def _visible(folder: Path) -> list[Path]:
    try:
        return sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    except OSError as error:
        raise InputError(f"the folder {folder} cannot be read ({error.strerror}); check its permissions") from error


def _mode(path: Path) -> int:
    try:
        return path.stat().st_mode
    except OSError:
        return S_IFREG  # reading it will give the cause


def _stem(path: Path) -> str:
    return _EXTENSION.sub("", path.name)


def _listed(files: _Files) -> str:
    return ", ".join(str(path) for _, path in files)
