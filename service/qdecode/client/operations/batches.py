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
from qdecode.decoders.shots import Shots, read_records, source_of, with_noise
from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import ConflictError, InputError, LimitError, quoted
from qdecode.inputs import DETAILS, LISTS, NOISE, RECORDS
from qdecode.model.reweights import SHOT_ENTRY, to_wire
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
    widths: dict[str, int]
    """Of the inputs that are bits."""
    layout: Layout
    output: Sequence[str]
    is_json: bool

    def as_records(self, fields: Mapping[str, Any], shots: Shots) -> Steps[replies.Rows]:
        names = sorted({*self.output, "converged"})  # a record of no bytes could not be counted
        query = {**fields, "options": as_json(fields["options"]), "format": "b8", "output": ",".join(names)}
        parts = dict(_as_file(name, rows) for name, rows in shots.rows.items())
        body: dict[str, Any] = {"content": parts["syndromes"]} if [*parts] == ["syndromes"] else {"files": parts}
        response = yield from self.session.request("POST", "/decode/batch", query, **body)
        if response.headers.get("x-qdecode-digest") != self.digest:
            raise codes.replaced(fields["code"])
        rows = replies.rows_from_records(response.content, shots.size, self.layout, names)
        return {name: own for name, own in rows.items() if name != "converged" or name in self.output}

    def as_replies(self, fields: Mapping[str, Any], shots: Shots) -> Steps[replies.Rows]:
        listed = {name: self._as_list(name, rows) for name, rows in shots.rows.items()}
        response = yield from post_json(self.session, "/decode/batch", {**fields, **listed})
        results = json_object(self.session.place, response.content, "results")["results"]
        if any(reply["digest"] != self.digest for reply in results):
            raise codes.replaced(fields["code"])
        return replies.rows_from_replies(results, self.layout, self.output)

    def _as_list(self, name: str, rows: Any) -> Any:
        if name in self.widths:
            return list(map(bits_to_text, np.unpackbits(rows, axis=1, count=self.widths[name], bitorder="little")))
        if name == "priors":  # JSON has one row for a request
            return rows[0] if len(rows) else None
        return rows.mappings() if name == "reweights" else rows


def _as_file(name: str, rows: Any) -> tuple[str, bytes]:
    if name == "reweights":
        return name, to_wire(rows, SHOT_ENTRY)
    if rows.dtype == np.uint8:
        return name, rows.tobytes()
    return name + "_f64" * (name == "soft_measurements"), rows.astype("<f8").tobytes()


def decode_batch(
    session: Session, fields: dict[str, Any], syndromes: object, bit_packed: bool, output: Sequence[str], details: bool
) -> Steps[BatchResult]:
    output = output.split(",") if isinstance(output, str) else output
    if not output or not set(output) <= IN_RECORDS.keys():
        raise InputError(f"output is {quoted(output)}, but must list some of {', '.join(IN_RECORDS)}")
    code, error_type = fields["code"], fields["error_type"]
    fields = fields | dict.fromkeys(ASKED.intersection(output), True)
    is_measured = source_of({**fields, "syndromes": syndromes}) != "syndromes"
    absent = [name for name in OUTPUTS if not _is_answered(name, fields, is_measured)]
    attempt = 0
    while True:
        try:
            description = yield from codes.describe(session, code)
            if is_measured:
                sizes = (yield from codes.record_sizes(session, code))[0]
                widths = {"measurements": sizes.measurements, "sweep": sizes.sweep_bits}
                rows = read_records(sizes, fields, bit_packed)
                rows = {name: own for name, own in rows.items() if name != "sweep" or sizes.sweep_bits}
            else:
                widths = {"syndromes": (checks := (yield from codes.check_count(session, description, error_type)))}
                rows = {"syndromes": SyndromeReader(checks, f"{code} has {checks} checks").rows(syndromes, bit_packed)}
            layout = codes.layout(description, error_type)
            shots = with_noise(rows, {name: fields[name] for name in fields.keys() & NOISE}, layout.columns)
            shared = {name: value for name, value in fields.items() if name not in NOISE | RECORDS} | shots.shared
            # A long list would not fit in a query, and shots of no bytes cannot be counted in binary.
            is_json = details or bool(shared.keys() & (DETAILS | LISTS)) or not next(iter(widths.values()))
            fetched = [name for name in (OUTPUTS if is_json else output) if name not in absent]
            batch = _Batch(session, description["digest"], widths, layout, fetched, is_json)
            chunks = yield from _in_chunks(batch, shared, shots)
        except ConflictError:  # one version of the code answers a whole batch
            if (attempt := attempt + 1) > session.retries:
                raise
        else:
            return replies.batch_from(chunks, absent, layout, shots.size, code=code, digest=batch.digest)


def _is_answered(name: str, fields: Mapping[str, Any], is_measured: bool) -> bool:
    answered = {
        "always": True,
        "asked": name in fields,
        "has_gap": fields["decoder"] in WITH_GAP,
        "measured": is_measured,
    }
    return answered[OUTPUTS[name].kind.when]


def _in_chunks(batch: _Batch, fields: dict[str, Any], shots: Shots) -> Steps[list[replies.Rows]]:
    bits = 8 * shots.nbytes // max(shots.size, 1) + batch.layout.columns + batch.layout.observables
    most = max(1, _CHUNK_BYTES // (bits * 4 + 400 if batch.is_json else bits // 8 + 16))
    most = 1 if batch.is_json and "priors" in shots.rows else most
    aim = min(_CHUNK_SECONDS, (batch.session.timeout or np.inf) / 10)
    chunks: list[replies.Rows] = []
    done, size, began = 0, _FIRST_SHOTS, time.perf_counter()
    while done < shots.size or not chunks:
        some, own, sent = shots.part(slice(done, done + min(size, most))), dict(fields), time.perf_counter()
        if chunks and "deadline_us" in fields:
            own["deadline_us"] = max(0.0, fields["deadline_us"] - (sent - began) * 1e6)
        try:
            chunks.append((yield from (batch.as_replies if batch.is_json else batch.as_records)(own, some)))
        except LimitError:
            if some.size <= 1:
                raise
            most = some.size // 2
        else:
            done += some.size
            size = max(_FIRST_SHOTS // 8, int(some.size * min(_MOST_GROWTH, aim / (time.perf_counter() - sent))))
    return chunks
