"""What a program holds, as a file that the server reads."""

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qdecode.errors import InputError, quoted
from qdecode.model.arrays import binary_matrix, probabilities


def file_bytes(part: str, value: Any) -> bytes:
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    if isinstance(value, str | os.PathLike):
        try:
            return Path(value).read_bytes()
        except OSError as error:
            raise InputError(
                f"{quoted(os.fspath(value), 200)} cannot be read ({error.strerror}); give a file's path, or its bytes"
            ) from error
    if type(value).__module__.startswith("stim"):
        return str(value).encode()
    buffer = io.BytesIO()
    if part == "priors":
        np.save(buffer, np.atleast_1d(probabilities(value)))
    else:
        sparse.save_npz(buffer, binary_matrix(value, part))
    return buffer.getvalue()
