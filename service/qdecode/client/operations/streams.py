"""The conversation on /decode/stream."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from qdecode.client.failures import problem_error
from qdecode.client.operations import codes
from qdecode.client.operations.shots import as_json, request_text, result_of
from qdecode.client.results import RemoteResult
from qdecode.client.sansio import Steps
from qdecode.client.session import Session
from qdecode.errors import InputError


@dataclass
class Conversation:
    session: Session
    socket: Any
    error_type: str | None
    sent: int = 0
    received: int = 0


def stream(
    session: Session,
    /,
    code: str,
    *,
    error_type: str | None = None,
    decoder: str = "auto",
    options: Mapping[str, Any] | None = None,
    p: float | None = None,
    **keywords: Any,
) -> Steps[Conversation]:
    """Opens a WebSocket for shot after shot of one code. Other keywords are the decoder's options."""
    yield from codes.describe(session, code)
    query = dict(
        code=code, error_type=error_type, decoder=decoder, p=p, options=as_json({**(options or {}), **keywords})
    )
    return Conversation(session, (yield from session.connect("/decode/stream", query)), error_type)


def send(talk: Conversation, /, syndrome: Any = None, **fields: Any) -> Steps[int]:
    """Sends a shot without waiting for its answer, and returns its number on this stream.

    The fields are `defects`, `p`, `priors`, `erasures`, `trace`, `posteriors`, `deadline_us` and `id`.
    """
    if fixed := fields.keys() & {"code", "error_type"}:
        raise InputError(f"{min(fixed)} is set when a stream is opened; open another stream to change it")
    yield from talk.session.send(talk.socket, request_text({"syndrome": syndrome, **fields}))
    talk.sent += 1
    return talk.sent - 1


def receive(talk: Conversation, number: int | None = None) -> Steps[RemoteResult]:
    """The next answer; or that to the shot `number`, passing over those before it.

    A shot that was refused raises its error here, and the stream stays open.
    """
    number = talk.received if number is None else number
    if not talk.received <= number < talk.sent:
        raise InputError(f"no answer to shot {number} is due; send a shot first, and receive each answer once")
    while talk.received <= number:
        reply = yield from talk.session.receive(talk.socket)
        talk.received += 1
    if "status" in reply:
        raise problem_error(reply)
    return (yield from result_of(talk.session, reply, talk.error_type))


def decode(talk: Conversation, /, syndrome: Any = None, **fields: Any) -> Steps[RemoteResult]:
    """Sends a shot, and waits for its answer."""
    return (yield from receive(talk, (yield from send(talk, syndrome, **fields))))
