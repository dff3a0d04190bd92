"""Loads a code from files of any format."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from qdecode.errors import InputError, LimitError
from qdecode.formats.assemble import as_kind, assemble, require_layout
from qdecode.formats.choices import Choices
from qdecode.formats.content import Bundle, Content, Paulis, Source, Table
from qdecode.formats.readers.dispatch import read_file
from qdecode.model.code import Code
from qdecode.model.limits import DEFAULT_LIMITS, Limits
from qdecode.model.rounds import with_rounds

File: TypeAlias = str | os.PathLike[str] | bytes
"""A path, or the content of a file."""

NO_CHOICES = Choices()


@dataclass(frozen=True)
class Reading:
    """How one file was read."""

    format: str
    gzip: bool
    notes: tuple[str, ...]
    """What was skipped or assumed, each with the choice that would change it."""


@dataclass(frozen=True)
class Loaded:
    code: Code
    readings: Mapping[str, Reading]


def load_code(
    file: File | None = None,
    *,
    hx: File | None = None,
    hz: File | None = None,
    lx: File | None = None,
    lz: File | None = None,
    h: File | None = None,
    observables: File | None = None,
    priors: File | None = None,
    stabilizers: File | None = None,
    format: str | None = None,
    kind: str | None = None,
    orientation: str | None = None,
    index_base: int | None = None,
    symplectic: str | None = None,
    header: str | None = None,
    lists: str | None = None,
    keys: str | None = None,
    rounds: str | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> Code:
    """Reads a code or a detector error model from one file, or from several parts.

    A file is a path or its bytes, and may be gzipped. Its format is told from its content: alist, Matrix Market, dense
    text, NumPy, JSON, Pauli strings, a manifest, or a Stim model or circuit. The arguments from `format` on settle what
    could be read in two ways.

    Args:
        file: A whole code in one file.
        hx: A CSS code's X checks, with `hz`.
        hz: Its Z checks.
        lx: Its X logical operators. They are computed if they are left out.
        lz: Its Z logical operators.
        h: A lone check matrix.
        observables: For `h`, the columns that flip each observable.
        priors: For `h`, the probability that each column flips.
        stabilizers: The generators of any stabilizer code.
        format: `alist`, `mtx`, `dense`, `npy`, `npz`, `json`, `paulis`, `manifest`, `dem` or `circuit`.
        kind: What to make of the files: `css`, `stabilizer`, `matrix` or `dem`.
        orientation: Whether an alist gives its `columns` or its `rows` first.
        index_base: The number of the first row, column or qubit: 0 or 1.
        symplectic: The order of a binary stabilizer matrix's columns: `xz`, `zx` or `interleaved`.
        header: Whether the first row of numbers names the columns: `yes` or `no`.
        lists: Whether a JSON row holds its `bits`, or the `indices` of its ones.
        keys: The members of a bundle that hold the parts, as in `hx:first,hz:second`.
        rounds: The detectors of each round of a model, as in `12,24x8,12`.
        limits: How large the code may be.

    Raises:
        InputError: A file cannot be read, or the parts make no code. The message says where.
        LimitError: The code is larger than `limits`.

    Examples:
        >>> load_code(b"XZZXI\\nIXZZX\\nXIXZZ\\nZXIXZ").sizes
        {'n': 5, 'k': 1}
        >>> load_code(hx=b"1 1 1 1", hz=b"[[1, 1, 1, 1]]")
        <Code css n=4 k=2>
    """
    files = {"file": file, "hx": hx, "hz": hz, "lx": lx, "lz": lz, "h": h}
    files |= {"observables": observables, "priors": priors, "stabilizers": stabilizers}
    parts = {name: file_content(name, given, limits) for name, given in files.items() if given is not None}
    choices = Choices(format, kind, orientation, index_base, symplectic, header, lists, keys, rounds)
    return read_code(parts, choices=choices, limits=limits).code


def read_code(parts: Mapping[str, bytes], *, choices: Choices = NO_CHOICES, limits: Limits = DEFAULT_LIMITS) -> Loaded:
    """The code in `{"file": data}`, or in named parts, and how each was read. Raises only `InputError`."""
    if "file" not in parts:
        require_layout(list(parts))
    elif len(parts) > 1:
        raise InputError("a whole file does not go with other parts; send one or the other")
    sources = [Source(name, choices, limits) for name in parts]
    try:
        return _read_all(parts, sources)
    except LimitError:
        raise
    except InputError:
        # An alist's orientation is guessed from its shape, which misleads where checks outnumber qubits.
        guessed = choices.orientation is None and any(source.format.startswith("alist") for source in sources)
        for orientation in ("columns", "rows") if guessed else ():
            with suppress(InputError):
                chosen = replace(choices, orientation=orientation)
                return _read_all(parts, [Source(name, chosen, limits) for name in parts])
        raise


def file_content(name: str, file: File, limits: Limits) -> bytes:
    """The bytes of the part `name`."""
    if isinstance(file, bytes | bytearray | memoryview):
        return bytes(file)
    if not isinstance(file, str | os.PathLike):
        raise InputError(f"{name} must be a path or a file's bytes, not a {type(file).__name__}")
    try:
        with Path(file).open("rb") as stream:
            limits.require("file_bytes", os.fstat(stream.fileno()).st_size, f"{name} has {{}} bytes")
            return stream.read(limits.file_bytes + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"{os.fspath(file)[:200]!r} cannot be read: {error.strerror}") from error


def _read_all(parts: Mapping[str, bytes], sources: list[Source]) -> Loaded:
    main = next(source for source in sources if source.part in ("file", "hx", "h", "stabilizers"))
    kind = main.choices.kind
    found: dict[str, Table | Paulis] = {}
    code = None
    for source in sources:
        content = read_file(parts[source.part], source)
        if source.part != "file":
            found[source.part] = _one_part(content, source)
        elif isinstance(content, Code):
            code = as_kind(content, kind, source)
        elif isinstance(content, Bundle):
            found, kind = dict(content.parts), kind or content.kind
        else:
            found["h"] = content
    code = code or assemble(found, kind, main)
    if main.choices.rounds is not None:
        code = with_rounds(code, main.choices.rounds)
    return Loaded(code, {one.part: Reading(one.format, one.gzip, tuple(one.notes)) for one in sources})


def _one_part(content: Content, source: Source) -> Table | Paulis:
    if isinstance(content, Code):
        raise InputError(f"{source.part} is a whole {source.format}, not one matrix; send it as the only file")
    if not isinstance(content, Bundle):
        return content
    if source.part not in content.parts:
        raise InputError(f"{source.part} is a bundle with no such member; choose keys={source.part}:member")
    return content.parts[source.part]
