"""The conversation on /decode/rounds."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qdecode.client.failures import problem_error
from qdecode.client.operations import codes
from qdecode.client.operations.shots import as_json
from qdecode.client.replies import commit_from
from qdecode.client.sansio import Steps
from qdecode.client.session import Session
from qdecode.decoders.rounds import frames
from qdecode.decoders.shots import RecordSizes, source_of
from qdecode.decoders.syndromes import SyndromeReader
from qdecode.errors import InputError
from qdecode.inputs import ROUND_INPUTS, given
from qdecode.model.priors import few_priors
from qdecode.model.reweights import ENTRY, to_wire
from qdecode.results import Commit

_END_OF_SHOT, _PEEK = bytes([frames.LAST]), bytes([frames.PEEK])


@dataclass
class Conversation:
    session: Session
    socket: Any
    description: dict[str, Any]
    records: tuple[RecordSizes, list[int]] | None = None
    """Those of the circuit, and the measurements of each round, once they are needed."""
    pushed: int = 0
    """The rounds of the present shot that were sent."""
    unfinished: int = 0
    """The shots that were ended, and whose final commit or problem is still to be read."""
    peeks: int = 0
    """Those that were asked for, and whose answer is still to be read. More than one, if a caller was interrupted."""
    unread: list[Commit] = field(default_factory=list)
    """The commits that came while a peek was awaited."""


def rounds(
    session: Session,
    code: str,
    window: int | None,
    commit: int | None,
    decoder: str | None,
    options: Mapping[str, object],
) -> Steps[Conversation]:
    description = yield from codes.describe(session, code)
    query = dict(
        code=code, window=window, commit=commit, decoder=decoder, options=as_json(options) if options else None
    )
    return Conversation(session, (yield from session.connect("/decode/rounds", query)), description)


def push(talk: Conversation, bits: Any, last: bool, inputs: Mapping[str, Any]) -> Steps[list[Commit]]:
    session = talk.session
    yield from _finish_given_up(talk)
    try:
        sent = yield from _frame(talk, bits, last, given(inputs, ROUND_INPUTS))
    except InputError:
        talk.unread.clear()
        if talk.pushed:
            yield from _send(talk, _END_OF_SHOT)
        raise
    yield from _send(talk, sent)
    commits, talk.unread = talk.unread, []
    while (frame := (yield from _next_frame(talk) if last else session.poll(talk.socket))) is not None:
        if "status" in frame:
            if not last:
                yield from _give_up(talk)
            raise problem_error(frame)
        if "peek" in frame:  # whoever asked for it was interrupted
            talk.peeks -= 1
            continue
        commits.append(commit_from(frame))
        if frame["final"]:
            break
    return commits


def peek(talk: Conversation) -> Steps[Commit]:
    yield from _finish_given_up(talk)
    yield from talk.session.send(talk.socket, _PEEK)
    talk.peeks += 1
    while True:
        frame = yield from talk.session.receive(talk.socket)
        if "status" in frame:
            yield from _give_up(talk)
            raise problem_error(frame)
        talk.peeks -= "peek" in frame
        if "peek" not in frame:
            talk.unread.append(commit_from(frame))
        elif not talk.peeks:
            return commit_from(frame)


def _finish_given_up(talk: Conversation) -> Steps[None]:
    """Reads what is left of a shot that was given up."""
    while talk.unfinished:
        yield from _next_frame(talk)
        talk.peeks = 0


def _give_up(talk: Conversation) -> Steps[None]:
    """After a refusal the server drops frames until the shot ends, and says no more of it."""
    talk.pushed, talk.peeks, talk.unread = 0, 0, []
    yield from talk.session.send(talk.socket, _END_OF_SHOT)


def _send(talk: Conversation, frame: bytes) -> Steps[None]:
    yield from talk.session.send(talk.socket, frame)
    talk.pushed = 0 if frame[0] & frames.LAST else talk.pushed + 1
    talk.unfinished += frame[0] & frames.LAST


def _next_frame(talk: Conversation) -> Steps[dict[str, Any] | None]:
    frame = yield from talk.session.receive(talk.socket)
    talk.unfinished -= "status" in frame or frame["final"]
    return frame


def _frame(talk: Conversation, bits: Any, last: bool, inputs: dict[str, Any]) -> Steps[bytes]:
    source, index, flags = source_of({**inputs, "syndromes": bits}, "bits"), talk.pushed, frames.LAST * bool(last)
    if source == "syndromes":
        size = _size(talk.description.get("rounds", []), index, last, bits)
        row = SyndromeReader(size, f"round {index} has {size} detectors").one(bits, "the round")
        payload = np.packbits(row, bitorder="little").tobytes()
    else:
        if talk.records is None:
            whole, reply = yield from codes.record_sizes(talk.session, talk.description["name"])
            talk.records = whole, reply.get("rounds", [])
        whole, rounds = talk.records
        sizes = RecordSizes(_size(rounds, index, last, inputs[source]), whole.sweep_bits, f"round {index}")
        record = sizes.shot({source: inputs[source]})[source]
        is_floats = record.dtype != np.uint8
        flags |= (
            frames.SOFT_FLOATS if is_floats else frames.MEASUREMENTS if source == "measurements" else frames.SOFT_BYTES
        )
        payload = (record.astype("<f8") if is_floats else record).tobytes()
        if "sweep" in inputs:
            flags, payload = flags | frames.SWEEP, payload + whole.one("sweep", inputs["sweep"]).tobytes()
    few = few_priors(
        talk.description["columns"], None, None, reweights=inputs.get("reweights"), erasures=inputs.get("erasures")
    )
    if few is not None:
        flags, payload = flags | frames.REWEIGHTS, payload + to_wire(few, ENTRY)
    return bytes([flags]) + payload


def _size(sizes: list[int], index: int, last: bool, values: Any) -> int:
    """Padding would hide a wrong length from the server. A shot that ends early or late is for it to judge."""
    is_in_step = index < len(sizes) and bool(last) == (index == len(sizes) - 1)
    return sizes[index] if is_in_step else len(values) if hasattr(values, "__len__") else 0
