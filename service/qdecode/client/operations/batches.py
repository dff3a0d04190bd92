"""Decoding a batch of any size, in requests that the server admits and answers soon."""

import time
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from qdecode.client.failures import json_object
from qdecode.client.operations import codes
from qdecode.client.operations.shots import as_json, bit_text, post_json
from qdecode.client.results import RemoteBatchResult, RemoteResult
from qdecode.client.sansio import Steps
from qdecode.client.session import Session
from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import ConflictError, InputError, LimitError, quoted
from qdecode.model.arrays import Bits, numbers

OUTPUT = ("correction", "observables", "converged", "iterations", "weight", "gap", "unsatisfied", "expired")

_FIRST_SHOTS = 256
_CHUNK_BYTES = 2**24
_CHUNK_SECONDS = 2.0
_MOST_GROWTH = 32


def decode_batch(
    session: Session,
    /,
    code: str,
    syndromes: Any,
    *,
    bit_packed: bool = False,
    error_type: str | None = None,
    decoder: str = "auto",
    options: Mapping[str, Any] | None = None,
    p: float | None = None,
    priors: Any = None,
    erasures: Any = None,
    trace: bool = False,
    posteriors: bool = False,
    deadline_us: float | None = None,
    output: Sequence[str] = OUTPUT,
    details: bool = False,
    **keywords: Any,
) -> Steps[RemoteBatchResult]:
    """Decodes a row of `syndromes` for each shot, as `Decoder.decode_batch` does.

    `output` lists the fields to fetch, in binary. `details` fetches all as JSON, which is slower, adds `stages`,
    and keeps `weight` and `gap` from being rounded to float32. Other keywords are the decoder's options.
    """
    output = output.split(",") if isinstance(output, str) else output
    if not output or not set(output) <= set(OUTPUT):
        raise InputError(f"output is {quoted(output)}, but must list some of {', '.join(OUTPUT)}")
    fields: dict[str, Any] = dict(code=code, error_type=error_type, decoder=decoder, p=p, deadline_us=deadline_us)
    fields["options"] = {**(options or {}), **keywords}
    if details or trace or posteriors or priors is not None or erasures is not None:
        noise = {"priors": priors, "erasures": erasures}
        fields |= {name: numbers(value, name) for name, value in noise.items() if value is not None}
        fields.update(trace=trace, posteriors=posteriors)
    attempt = 0
    while True:
        try:
            description = yield from codes.describe(session, code)
            checks = yield from codes.check_count(session, description, error_type)
            reader = SyndromeReader(checks, f"{code} has {checks} checks")
            shots = reader.packed(syndromes) if bit_packed else reader.many(syndromes)
            batch = Batch(session, description, checks, codes.widths(description, error_type), output)
            chunks = yield from _in_chunks(batch, fields, shots)
        except ConflictError:  # one version of the code answers a whole batch
            if (attempt := attempt + 1) > session.retries:
                raise
        else:
            rows = {name: _joined([chunk[name] for chunk in chunks]) for name in chunks[0]}
            return RemoteBatchResult(code, description["digest"], len(shots), batch.widths, rows)


def _in_chunks(batch: "Batch", fields: dict[str, Any], shots: Bits) -> Steps[list[dict[str, Any]]]:
    if "trace" not in fields and not batch.checks:  # shots of no bytes cannot be counted in binary
        fields = {**fields, "trace": False, "posteriors": False}
    is_json = "trace" in fields
    own_rows = [name for name in ("priors", "erasures") if np.ndim(fields.get(name, 0)) == 2]
    for name in own_rows:
        if len(fields[name]) != len(shots):
            raise InputError(f"{name} has {len(fields[name])} rows, but needs one for each of the {len(shots)} shots")
    bits = batch.checks + batch.widths["correction"] + batch.widths["observables"]
    most = 1 if own_rows else max(1, _CHUNK_BYTES // (bits * 4 + 400 if is_json else bits // 8 + 16))
    aim = min(_CHUNK_SECONDS, (batch.session.timeout or np.inf) / 10)
    chunks: list[dict[str, Any]] = []
    done, size, began = 0, _FIRST_SHOTS, time.perf_counter()
    while done < len(shots) or not chunks:
        some, sent = shots[done : done + min(size, most)], time.perf_counter()
        own = {**fields, **{name: fields[name][done] if len(some) else None for name in own_rows}}
        if chunks and fields["deadline_us"] is not None:
            own["deadline_us"] = max(0.0, fields["deadline_us"] - (sent - began) * 1e6)
        try:
            chunks.append((yield from (batch.as_replies if is_json else batch.as_records)(own, some)))
        except LimitError:
            if len(some) <= 1:
                raise
            most = len(some) // 2
        else:
            done += len(some)
            size = max(_FIRST_SHOTS // 8, int(len(some) * min(_MOST_GROWTH, aim / (time.perf_counter() - sent))))
    return chunks


def _joined(parts: list[Any]) -> Any:
    if parts[0] is None:
        return None
    return list(chain.from_iterable(parts)) if isinstance(parts[0], list) else np.concatenate(parts)


_ON_THE_WIRE = {
    "converged": "?",
    "iterations": "<u4",
    "weight": "<f4",
    "gap": "<f4",
    "unsatisfied": "<u4",
    "expired": "?",
}
_HELD = {"converged": "?", "iterations": "i8", "weight": "f8", "gap": "f8", "unsatisfied": "i8", "expired": "?"}
_WITH_GAP = ("auto", "relay")


class Batch(NamedTuple):
    """What all chunks share. A chunk's answer is a row for each shot, under `RemoteBatchResult`'s names."""

    session: Session
    description: Mapping[str, Any]
    checks: int
    widths: dict[str, int]
    output: Sequence[str]

    def as_records(self, fields: Mapping[str, Any], shots: Bits) -> Steps[dict[str, Any]]:
        names = set(self.output) - (set() if fields["decoder"] in _WITH_GAP else {"gap"})
        layout = np.dtype([self._column(name) for name in sorted(names | {"converged"})])
        query = {**fields, "options": as_json(fields["options"]), "output": ",".join(layout.names or ())}
        response = yield from self.session.request("POST", "/decode/batch", query, content=shots.tobytes())
        if response.headers.get("x-qdecode-digest") != self.description["digest"]:
            raise codes.replaced(fields["code"])
        records = np.frombuffer(response.content, layout, len(shots))
        rows: dict[str, Any] = {"gap": None} if "gap" in self.output else {}
        for name in names:
            rows[name if name in _HELD else f"packed_{name}"] = records[name].astype(_HELD.get(name, "u1"))
        return {"trace": None, "posteriors": None, **rows}

    def as_replies(self, fields: Mapping[str, Any], shots: Bits) -> Steps[dict[str, Any]]:
        syndromes = [bit_text(row) for row in np.unpackbits(shots, axis=1, count=self.checks, bitorder="little")]
        response = yield from post_json(self.session, "/decode/batch", {**fields, "syndromes": syndromes})
        replies = json_object(self.session.place, response.content, "results")["results"]
        if any(reply["digest"] != self.description["digest"] for reply in replies):
            raise codes.replaced(fields["code"])
        results = [RemoteResult.of(reply, self.widths["correction"]) for reply in replies]

        def each(name: str) -> list[Any]:
            return [getattr(result, name) for result in results]

        rows: dict[str, Any] = {name: np.array(each(name), dtype) for name, dtype in _HELD.items()}
        for name, width in self.widths.items():
            table = np.array(each(name), np.uint8).reshape(len(results), width)
            rows[f"packed_{name}"] = np.packbits(table, axis=1, bitorder="little")
        rows.update(stages=each("stages"), trace=each("trace") if fields["trace"] else None, posteriors=None)
        if fields["posteriors"]:
            rows["posteriors"] = np.array(each("posteriors")).reshape(len(results), self.widths["correction"])
        has_gap = "gap" in replies[0] if replies else fields["decoder"] in _WITH_GAP
        return rows if has_gap else {**rows, "gap": None}

    def _column(self, name: str) -> tuple[Any, ...]:
        return (name, "u1", ((self.widths[name] + 7) // 8,)) if name in self.widths else (name, _ON_THE_WIRE[name])
