"""The conversation on /decode/stream."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qdecode.client.failures import problem_error
from qdecode.client.operations import codes
from qdecode.client.operations.shots import as_json, request_text, result_of
from qdecode.client.sansio import Steps
from qdecode.client.session import Session
from qdecode.errors import InputError
from qdecode.results import Result


@dataclass
class Conversation:
    session: Session
    socket: Any
    error_type: str | None
    sent: int = 0
    received: int = 0


def stream(session: Session, fields: Mapping[str, Any]) -> Steps[Conversation]:
    yield from codes.describe(session, fields["code"])
    query = {**fields, "options": as_json(fields["options"])}
    return Conversation(session, (yield from session.connect("/decode/stream", query)), fields["error_type"])


def send(talk: Conversation, syndrome: object, fields: Mapping[str, object]) -> Steps[int]:
    if fixed := fields.keys() & {"code", "error_type"}:
        raise InputError(f"{min(fixed)} is set when a stream is opened; open another stream to change it")
    yield from talk.session.send(talk.socket, request_text({"syndrome": syndrome, **fields}))
    talk.sent += 1
    return talk.sent - 1


def receive(talk: Conversation, number: int | None = None) -> Steps[Result]:
    number = talk.received if number is None else number
    if not talk.received <= number < talk.sent:
        raise InputError(f"no answer to shot {number} is due; send a shot first, and receive each answer once")
    while talk.received <= number:
        reply = yield from talk.session.receive(talk.socket)
        talk.received += 1
    if "status" in reply:
        raise problem_error(reply)
    return (yield from result_of(talk.session, reply, talk.error_type))


def decode(talk: Conversation, syndrome: object, fields: Mapping[str, object]) -> Steps[Result]:
    return (yield from receive(talk, (yield from send(talk, syndrome, fields))))
