"""Writes a row of fields for each shot, as CSV or JSON Lines."""

import json
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from qdecode.outputs import OUTPUTS, Output
from qdecode.results import BatchResult, json_column


class TableWriter:
    """With `marks`, each row ends with whether its shot is discarded."""

    def __init__(self, stream: BinaryIO, format: str, names: list[str], *, marks: bool = False) -> None:
        self._stream, self._fields, self._is_csv = stream, [OUTPUTS[name] for name in names], format == "csv"
        self._names = [*names, "discarded"] if marks else names
        if self._is_csv:
            stream.write(",".join(self._names).encode() + b"\n")

    def write(self, batch: BatchResult, discarded: NDArray[np.bool_]) -> None:
        columns = [*(_values(field, batch) for field in self._fields), discarded.tolist()][: len(self._names)]
        self._stream.write("".join(self._line(row) + "\n" for row in zip(*columns, strict=True)).encode())
        self._stream.flush()

    def _line(self, row: tuple[Any, ...]) -> str:
        if not self._is_csv:
            return json.dumps(dict(zip(self._names, row, strict=True)))
        # A lone empty cell is quoted, since readers skip a blank line.
        return ",".join(map(_cell, row)) or '""'


def _values(output: Output[Any, Any], batch: BatchResult) -> list[Any]:
    if output.wire_dtype.kind != "f":
        return json_column(batch, output) or []
    # Floats have the digits of a binary record's, so that a server's table is the same.
    values: list[Any] = getattr(batch, output.name).astype(output.wire_dtype).astype(str).astype(float).tolist()
    return values


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(str, value))
    return str(int(value) if isinstance(value, bool) else value)
