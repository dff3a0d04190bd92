"""The client that waits."""

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import wraps
from typing import Any, Concatenate, Generic, ParamSpec, Self, TypeVar

import httpx
from websockets.sync.client import connect, unix_connect

from qdecode.client.address import Verify
from qdecode.client.operations import batches, codes, rounds, shots, streams
from qdecode.client.results import RemoteResult
from qdecode.client.sansio import FAILURES, Connect, Receive, Request, Send, Step, Steps
from qdecode.client.session import Session

P = ParamSpec("P")
State = TypeVar("State")
T = TypeVar("T")
Talk = TypeVar("Talk", streams.Conversation, rounds.Conversation)


def _method(operation: Callable[Concatenate[State, P], Steps[T]]) -> Callable[Concatenate[Any, P], T]:
    @wraps(operation)
    def method(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        result: T = self._run(operation(self._state, *arguments, **keywords))
        return result

    return method


def _opener(
    operation: Callable[Concatenate[Session, P], Steps[State]], kind: Callable[[Any, State], T]
) -> Callable[Concatenate[Any, P], T]:
    @wraps(operation)
    def method(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        return kind(self._run, self._run(operation(self._state, *arguments, **keywords)))

    return method


class _Socket(Generic[Talk]):
    def __init__(self, run: Callable[[Steps[Any]], Any], state: Talk) -> None:
        self._run = run
        self._state: Talk = state

    def close(self) -> None:
        self._state.socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Stream(_Socket[streams.Conversation]):
    """Shots of one code on one connection, answered in order. Use it from one thread."""

    send = _method(streams.send)
    receive = _method(streams.receive)
    decode = _method(streams.decode)

    def map(self, syndromes: Iterable[Any], *, ahead: int = 64, **fields: Any) -> Iterator[RemoteResult]:
        """The answer to each syndrome, with up to `ahead` of them under way."""
        due: deque[int] = deque()
        for syndrome in syndromes:
            due.append(self.send(syndrome, **fields))
            if len(due) >= ahead:
                yield self.receive(due.popleft())
        yield from map(self.receive, due)


class Rounds(_Socket[rounds.Conversation]):
    """Shot after shot, a round at a time. Use it from one thread."""

    push = _method(rounds.push)
    peek = _method(rounds.peek)


class Client:
    """A running server, with `Decoder`'s methods and results. It can be shared between threads.

    `url` and the tokens default to QDECODE_URL, QDECODE_TOKEN and QDECODE_ADMIN_TOKEN. `timeout` bounds each wait, in
    seconds. `uds` is the path of a Unix socket, and `verify` a file of trusted certificates or an `ssl.SSLContext`.
    """

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        admin_token: str | None = None,
        timeout: float | None = 300.0,
        retries: int = 3,
        uds: str | os.PathLike[str] | None = None,
        verify: Verify = True,
    ) -> None:
        self._state = Session(url, token, admin_token, timeout, retries, uds, verify)
        self._http = httpx.Client(**self._state.http_arguments(httpx.HTTPTransport))

    decode = _method(shots.decode)
    decode_batch = _method(batches.decode_batch)
    stream = _opener(streams.stream, Stream)
    rounds = _opener(rounds.rounds, Rounds)
    list_codes = _method(codes.list_codes)
    describe = _method(codes.describe)
    matrices = _method(codes.matrices)
    fetch = _method(codes.fetch)
    register = _method(codes.register)
    delete = _method(codes.delete)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, steps: Steps[T]) -> T:
        resume: Callable[[Any], Step] = steps.send
        outcome = None
        while True:
            try:
                step = resume(outcome)
            except StopIteration as end:
                result: T = end.value
                return result
            try:
                resume, outcome = steps.send, self._take(step)
            except FAILURES as failure:
                resume, outcome = steps.throw, failure

    def _take(self, step: Step) -> Any:
        match step:
            case Request(method, url, arguments):
                return self._http.request(method, url, **arguments)
            case Connect(url, arguments) if self._state.uds:
                return unix_connect(self._state.uds, url, legacy=True, **arguments)
            case Connect(url, arguments):
                return connect(url, legacy=True, **arguments)
            case Send(socket, frame):
                return socket.send(frame)
            case Receive(socket, seconds):
                try:
                    return socket.recv(seconds)
                except TimeoutError:
                    return None
            case _:
                return time.sleep(step.seconds)
