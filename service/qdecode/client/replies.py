"""From the server's replies to the library's own results."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from qdecode.outputs import IN_JSON, OUTPUTS, Layout, text_to_bits
from qdecode.results import BatchResult, Commit, Result

Rows = dict[str, Any]
"""Fields under the names that they are stored as, with a row for each shot. None if no shot has that field."""


def result_from(reply: Mapping[str, Any], layout: Layout) -> Result:
    fields = {name: value for name, value in reply.items() if name not in OUTPUTS}
    for name, output in IN_JSON.items():
        fields[output.stored_as] = output.kind.from_json(reply[name], layout) if name in reply else None
    fields["expired"] = any(stage["stop"] == "deadline" for stage in reply["stages"])
    return Result._filled(layout, fields)


def rows_from_replies(replies: Iterable[Mapping[str, Any]], layout: Layout, names: Iterable[str]) -> Rows:
    results, rows = [result_from(reply, layout) for reply in replies], {}
    for output in map(OUTPUTS.__getitem__, names):
        values, dtype = [getattr(result, output.stored_as) for result in results], output.kind.dtype
        rows[output.stored_as] = (
            np.array(values, dtype).reshape(len(values), *output.shape(layout)) if dtype else values
        )
    return rows


def rows_from_records(data: bytes, shots: int, layout: Layout, names: Sequence[str]) -> Rows:
    outputs = [OUTPUTS[name] for name in names]
    records = np.frombuffer(data, [(own.name, own.wire_dtype, own.shape(layout)) for own in outputs], shots)
    return {own.stored_as: records[own.name].astype(own.kind.dtype) for own in outputs}


def batch_from(
    chunks: Sequence[Rows], absent: Iterable[str], layout: Layout, shots: int, code: str, digest: str
) -> BatchResult:
    rows: Rows = dict.fromkeys(OUTPUTS[name].stored_as for name in absent)
    for name, first in chunks[0].items():
        parts = [chunk[name] for chunk in chunks]
        rows[name] = list(chain.from_iterable(parts)) if isinstance(first, list) else np.concatenate(parts)
    return BatchResult._from_rows(layout, rows, shots, code, digest)


def commit_from(frame: Mapping[str, Any]) -> Commit:
    fields = {**frame, "observables": text_to_bits(frame["observables"])}
    commit = Commit(*(fields[name] for name in Commit._fields))
    commit.digest, commit.error_probability = frame["digest"], frame.get("error_probability")
    if "corrected_observables" in frame:
        commit.corrected_observables = text_to_bits(frame["corrected_observables"])
    return commit
