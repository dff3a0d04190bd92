"""Whatever a program holds of a code, as the bytes of a file. The library and the clients both read it so."""

from __future__ import annotations

import io
import os
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, TypeAlias

import numpy as np
import stim
from scipy import sparse

from qdecode.errors import InputError, quoted
from qdecode.formats.builtin import builtin_names, manifest_text
from qdecode.formats.export import code_text
from qdecode.model.arrays import MatrixLike, binary_matrix, probabilities
from qdecode.model.circuit import circuit_text
from qdecode.model.code import Code
from qdecode.model.limits import Limits

File: TypeAlias = "os.PathLike[str] | IO[Any] | MatrixLike | stim.Circuit | stim.DetectorErrorModel | Code"
"""A path or a built-in code's name; a file's bytes, or an open file; an array; strings of Paulis; a Stim object."""


def file_content(part: str, file: Any, limits: Limits | None) -> bytes:
    """Without `limits` a file of any size is read, for a server that has its own."""
    if isinstance(file, bytes | bytearray | memoryview):
        return bytes(file)
    if part in ("file", "circuit") and isinstance(file, str) and file in builtin_names() and not Path(file).is_file():
        return manifest_text(file).encode()
    if isinstance(file, str | os.PathLike):
        return _from_path(part, file, limits)
    if hasattr(file, "read"):
        content = file.read(limits.file_bytes + 1 if limits else -1)
        return content.encode() if isinstance(content, str) else bytes(content)
    if (text := _as_text(file)) is not None:
        return text.encode()
    buffer = io.BytesIO()
    if part == "priors":
        np.save(buffer, np.atleast_1d(probabilities(file)))
    elif sparse.issparse(file) or isinstance(file, Sequence) or hasattr(file, "__array__"):
        sparse.save_npz(buffer, binary_matrix(file, part))
    else:
        raise InputError(f"{part} is a {type(file).__name__}, but must be a path, bytes, an array or a Stim object")
    return buffer.getvalue()


def _from_path(part: str, path: str | os.PathLike[str], limits: Limits | None) -> bytes:
    try:
        with Path(path).open("rb") as stream:
            if limits:
                limits.require("file_bytes", os.fstat(stream.fileno()).st_size, f"{part} has {{}} bytes")
            return stream.read(limits.file_bytes + 1 if limits else -1)  # a pipe has no size
    except OSError as error:
        raise InputError(
            f"{quoted(os.fspath(path), 200)} cannot be read: {error.strerror}; give a file's path, or its text as bytes"
        ) from error


def _as_text(value: object) -> str | None:
    if isinstance(value, stim.Circuit):
        return circuit_text(value)
    if isinstance(value, stim.DetectorErrorModel):
        return str(value)
    if isinstance(value, Code):
        return code_text(value)
    if isinstance(value, Sequence) and value and all(isinstance(row, str | stim.PauliString) for row in value):
        return "\n".join(map(str, value))
    return None
