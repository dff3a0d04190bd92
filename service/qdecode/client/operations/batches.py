"""Decoding a batch of any size, in chunks that the server admits and answers soon."""

import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qdecode.client import replies
from qdecode.client.failures import json_object
from qdecode.client.operations import codes
from qdecode.client.operations.shots import as_json, post_json
from qdecode.client.sansio import Steps
from qdecode.client.session import Session
from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import ConflictError, InputError, LimitError, quoted
from qdecode.inputs import DETAILS, LISTS
from qdecode.model.arrays import Bits, numbers
from qdecode.outputs import ASKED, IN_RECORDS, OUTPUTS, WITH_GAP, Layout, bits_to_text
from qdecode.results import BatchResult

EVERY_OUTPUT = tuple(name for name in IN_RECORDS if name not in ASKED)

_FIRST_SHOTS = 256
_CHUNK_BYTES = 2**24
_CHUNK_SECONDS = 2.0
_MOST_GROWTH = 32


class _Batch(NamedTuple):
    """What all chunks share."""

    session: Session
    digest: str
    checks: int
    layout: Layout
    output: Sequence[str]
    is_json: bool

    def as_records(self, fields: Mapping[str, Any], shots: Bits) -> Steps[replies.Rows]:
        names = sorted({*self.output, "converged"})  # a record of no bytes could not be counted
        query = {**fields, "options": as_json(fields["options"]), "format": "b8", "output": ",".join(names)}
        response = yield from self.session.request("POST", "/decode/batch", query, content=shots.tobytes())
        if response.headers.get("x-qdecode-digest") != self.digest:
            raise codes.replaced(fields["code"])
        rows = replies.rows_from_records(response.content, len(shots), self.layout, names)
        return {name: own for name, own in rows.items() if name != "converged" or name in self.output}

    def as_replies(self, fields: Mapping[str, Any], shots: Bits) -> Steps[replies.Rows]:
        syndromes = list(map(bits_to_text, np.unpackbits(shots, axis=1, count=self.checks, bitorder="little")))
        response = yield from post_json(self.session, "/decode/batch", {**fields, "syndromes": syndromes})
        results = json_object(self.session.place, response.content, "results")["results"]
        if any(reply["digest"] != self.digest for reply in results):
            raise codes.replaced(fields["code"])
        return replies.rows_from_replies(results, self.layout, self.output)


def decode_batch(
    session: Session, fields: dict[str, Any], syndromes: object, bit_packed: bool, output: Sequence[str], details: bool
) -> Steps[BatchResult]:
    output = output.split(",") if isinstance(output, str) else output
    if not output or not set(output) <= IN_RECORDS.keys():
        raise InputError(f"output is {quoted(output)}, but must list some of {', '.join(IN_RECORDS)}")
    code, error_type = fields["code"], fields["error_type"]
    fields = fields | {name: numbers(fields[name], name) for name in fields.keys() & LISTS}
    fields |= dict.fromkeys(ASKED.intersection(output), True)
    absent = [name for name in OUTPUTS if not _is_answered(name, fields)]
    attempt = 0
    while True:
        try:
            description = yield from codes.describe(session, code)
            checks = yield from codes.check_count(session, description, error_type)
            reader = SyndromeReader(checks, f"{code} has {checks} checks")
            shots = reader.packed(syndromes) if bit_packed else reader.many(syndromes)
            # A long list would not fit in a query, and shots of no bytes cannot be counted in binary.
            is_json = details or bool(fields.keys() & (DETAILS | LISTS)) or not checks
            fetched = [name for name in (OUTPUTS if is_json else output) if name not in absent]
            layout = codes.layout(description, error_type)
            batch = _Batch(session, description["digest"], checks, layout, fetched, is_json)
            chunks = yield from _in_chunks(batch, fields, shots)
        except ConflictError:  # one version of the code answers a whole batch
            if (attempt := attempt + 1) > session.retries:
                raise
        else:
            return replies.batch_from(chunks, absent, layout, len(shots), code=code, digest=batch.digest)


def _is_answered(name: str, fields: Mapping[str, Any]) -> bool:
    when = OUTPUTS[name].kind.when
    return name in fields if when == "asked" else when == "always" or fields["decoder"] in WITH_GAP


def _in_chunks(batch: _Batch, fields: dict[str, Any], shots: Bits) -> Steps[list[replies.Rows]]:
    own_rows = [name for name in sorted(fields.keys() & LISTS) if fields[name].ndim == 2]
    for name in own_rows:
        if len(fields[name]) != len(shots):
            raise InputError(f"{name} has {len(fields[name])} rows, but needs one for each of the {len(shots)} shots")
    bits = batch.checks + batch.layout.columns + batch.layout.observables
    most = 1 if own_rows else max(1, _CHUNK_BYTES // (bits * 4 + 400 if batch.is_json else bits // 8 + 16))
    aim = min(_CHUNK_SECONDS, (batch.session.timeout or np.inf) / 10)
    chunks: list[replies.Rows] = []
    done, size, began = 0, _FIRST_SHOTS, time.perf_counter()
    while done < len(shots) or not chunks:
        some, sent = shots[done : done + min(size, most)], time.perf_counter()
        own = {**fields, **{name: fields[name][done] if len(some) else None for name in own_rows}}
        if chunks and "deadline_us" in fields:
            own["deadline_us"] = max(0.0, fields["deadline_us"] - (sent - began) * 1e6)
        try:
            chunks.append((yield from (batch.as_replies if batch.is_json else batch.as_records)(own, some)))
        except LimitError:
            if len(some) <= 1:
                raise
            most = len(some) // 2
        else:
            done += len(some)
            size = max(_FIRST_SHOTS // 8, int(len(some) * min(_MOST_GROWTH, aim / (time.perf_counter() - sent))))
    return chunks
