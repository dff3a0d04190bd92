"""Decoding a batch of any size, in requests that the server admits and answers soon."""

import time
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

import numpy as np

from qdecode.client import codes
from qdecode.client.pieces import Batch
from qdecode.client.results import RemoteBatchResult
from qdecode.client.session import Session
from qdecode.client.steps import Steps
from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import ConflictError, InputError, LimitError, quoted
from qdecode.model.arrays import Bits, numbers

OUTPUT = ("correction", "observables", "converged", "iterations", "weight", "gap", "unsatisfied", "expired")

_FIRST_SHOTS = 256
_PIECE_BYTES = 2**24
_PIECE_SECONDS = 2.0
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
            pieces = yield from _in_pieces(batch, fields, shots)
        except ConflictError:  # one version of the code answers a whole batch
            if (attempt := attempt + 1) > session.retries:
                raise
        else:
            rows = {name: _joined([piece[name] for piece in pieces]) for name in pieces[0]}
            return RemoteBatchResult(code, description["digest"], len(shots), batch.widths, rows)


def _in_pieces(batch: Batch, fields: dict[str, Any], shots: Bits) -> Steps[list[dict[str, Any]]]:
    if "trace" not in fields and not batch.checks:  # shots of no bytes cannot be counted in binary
        fields = {**fields, "trace": False, "posteriors": False}
    is_json = "trace" in fields
    own_rows = [name for name in ("priors", "erasures") if np.ndim(fields.get(name, 0)) == 2]
    for name in own_rows:
        if len(fields[name]) != len(shots):
            raise InputError(f"{name} has {len(fields[name])} rows, but needs one for each of the {len(shots)} shots")
    bits = batch.checks + batch.widths["correction"] + batch.widths["observables"]
    most = 1 if own_rows else max(1, _PIECE_BYTES // (bits * 4 + 400 if is_json else bits // 8 + 16))
    aim = min(_PIECE_SECONDS, (batch.session.timeout or np.inf) / 10)
    pieces: list[dict[str, Any]] = []
    done, size, began = 0, _FIRST_SHOTS, time.perf_counter()
    while done < len(shots) or not pieces:
        some, sent = shots[done : done + min(size, most)], time.perf_counter()
        own = {**fields, **{name: fields[name][done] if len(some) else None for name in own_rows}}
        if pieces and fields["deadline_us"] is not None:
            own["deadline_us"] = max(0.0, fields["deadline_us"] - (sent - began) * 1e6)
        try:
            pieces.append((yield from (batch.as_replies if is_json else batch.as_records)(own, some)))
        except LimitError:
            if len(some) <= 1:
                raise
            most = len(some) // 2
        else:
            done += len(some)
            size = max(_FIRST_SHOTS // 8, int(len(some) * min(_MOST_GROWTH, aim / (time.perf_counter() - sent))))
    return pieces


def _joined(parts: list[Any]) -> Any:
    if parts[0] is None:
        return None
    return list(chain.from_iterable(parts)) if isinstance(parts[0], list) else np.concatenate(parts)
