"""The client for asyncio."""

import asyncio
import os
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Callable, Coroutine, Iterable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import wraps
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

import httpx
from websockets.asyncio.client import connect, unix_connect

from qdecode.client.address import Verify
from qdecode.client.operations import batches, codes, rounds, shots, streams
from qdecode.client.results import RemoteResult
from qdecode.client.sansio import FAILURES, Connect, Receive, Request, Send, Step, Steps
from qdecode.client.session import Session

P = ParamSpec("P")
State = TypeVar("State")
T = TypeVar("T")


def _method(
    operation: Callable[Concatenate[State, P], Steps[T]],
) -> Callable[Concatenate[Any, P], Coroutine[Any, Any, T]]:
    @wraps(operation)
    async def method(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> T:
        result: T = await self._run(operation(self._state, *arguments, **keywords))
        return result

    return method


def _opener(
    operation: Callable[Concatenate[Session, P], Steps[State]], kind: Callable[[Any, State], T]
) -> Callable[Concatenate[Any, P], AbstractAsyncContextManager[T]]:
    @asynccontextmanager
    @wraps(operation)
    async def method(self: Any, /, *arguments: P.args, **keywords: P.kwargs) -> AsyncIterator[T]:
        state = await self._run(operation(self._state, *arguments, **keywords))
        try:
            yield kind(self._run, state)
        finally:
            await state.socket.close()

    return method


class _Socket:
    def __init__(self, run: Callable[[Steps[Any]], Any], state: Any) -> None:
        self._run, self._state = run, state


class AsyncStream(_Socket):
    """Shots of one code on one connection, answered in order. Use it from one task."""

    send = _method(streams.send)
    receive = _method(streams.receive)
    decode = _method(streams.decode)

    async def map(
        self, syndromes: Iterable[Any] | AsyncIterable[Any], *, ahead: int = 64, **fields: Any
    ) -> AsyncIterator[RemoteResult]:
        """The answer to each syndrome, with up to `ahead` of them under way."""
        due: deque[int] = deque()
        async for syndrome in syndromes if isinstance(syndromes, AsyncIterable) else _one_by_one(syndromes):
            due.append(await self.send(syndrome, **fields))
            if len(due) >= ahead:
                yield await self.receive(due.popleft())
        for number in due:
            yield await self.receive(number)


class AsyncRounds(_Socket):
    """Shot after shot, a round at a time. Use it from one task."""

    push = _method(rounds.push)
    peek = _method(rounds.peek)


class AsyncClient:
    """`Client` for asyncio: await its methods, and open `stream` and `rounds` with `async with`."""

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
        self._http = httpx.AsyncClient(**self._state.http_arguments(httpx.AsyncHTTPTransport))

    decode = _method(shots.decode)
    decode_batch = _method(batches.decode_batch)
    stream = _opener(streams.stream, AsyncStream)
    rounds = _opener(rounds.rounds, AsyncRounds)
    list_codes = _method(codes.list_codes)
    describe = _method(codes.describe)
    matrices = _method(codes.matrices)
    fetch = _method(codes.fetch)
    register = _method(codes.register)
    delete = _method(codes.delete)

    async def close(self) -> None:
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def _run(self, steps: Steps[T]) -> T:
        resume: Callable[[Any], Step] = steps.send
        outcome = None
        while True:
            try:
                step = resume(outcome)
            except StopIteration as end:
                result: T = end.value
                return result
            try:
                resume, outcome = steps.send, await self._take(step)
            except FAILURES as failure:
                resume, outcome = steps.throw, failure

    async def _take(self, step: Step) -> Any:
        match step:
            case Request(method, url, arguments):
                return await self._http.request(method, url, **arguments)
            case Connect(url, arguments) if self._state.uds:
                return await unix_connect(self._state.uds, url, **arguments)
            case Connect(url, arguments):
                return await connect(url, **arguments)
            case Send(socket, frame):
                return await socket.send(frame)
            case Receive(socket, seconds):
                try:
                    async with asyncio.timeout(seconds):
                        return await socket.recv()
                except TimeoutError:
                    return None
            case _:
                return await asyncio.sleep(step.seconds)


async def _one_by_one(items: Iterable[T]) -> AsyncIterator[T]:
    for item in items:
        yield item
