"""The client for asyncio."""

from __future__ import annotations

import asyncio
import os
from collections import deque
from collections.abc import AsyncIterable, AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, Generic, Protocol, Self, TypeVar, Unpack

import httpx
from numpy.typing import ArrayLike
from websockets.asyncio.client import connect, unix_connect

from qdecode.client.address import Verify
from qdecode.client.keywords import FrameKeywords, UploadKeywords
from qdecode.client.operations import batches, codes, rounds, shots, streams
from qdecode.client.sansio import FAILURES, Connect, Receive, Request, Send, Step, Steps
from qdecode.client.session import Session
from qdecode.formats.files import File
from qdecode.inputs import DecoderKeywords, RequestKeywords, RoundInputs, spelled_out
from qdecode.model.code import Code
from qdecode.results import BatchResult, Commit, Result

T = TypeVar("T")
Talk = TypeVar("Talk", streams.Conversation, rounds.Conversation)


class _Run(Protocol):
    async def __call__(self, steps: Steps[T]) -> T: ...


class _Socket(Generic[Talk]):
    def __init__(self, run: _Run, state: Talk) -> None:
        self._run = run
        self._state: Talk = state

    def __repr__(self) -> str:
        return f"<{type(self).__name__} to {self._state.session.place}>"


class AsyncStream(_Socket[streams.Conversation]):
    """`Stream` for asyncio. `AsyncClient.stream` opens one. Use it from one task."""

    @spelled_out(FrameKeywords)
    async def send(
        self,
        syndrome: ArrayLike | None = None,
        *,
        defects: ArrayLike | None = None,
        id: object = None,
        **keywords: Unpack[FrameKeywords],
    ) -> int:
        """Sends a shot without waiting for its answer, and returns its number on this stream.

        Its arguments and errors are those of `Stream.send`.
        """
        return await self._run(streams.send(self._state, syndrome, dict(keywords, defects=defects, id=id)))

    async def receive(self, number: int | None = None) -> Result:
        """The next answer; or that to the shot `number`, passing over those before it.

        Its arguments and errors are those of `Stream.receive`.
        """
        return await self._run(streams.receive(self._state, number))

    @spelled_out(FrameKeywords)
    async def decode(
        self,
        syndrome: ArrayLike | None = None,
        *,
        defects: ArrayLike | None = None,
        id: object = None,
        **keywords: Unpack[FrameKeywords],
    ) -> Result:
        """Sends a shot, and waits for its answer.

        Its arguments and errors are those of `Stream.decode`.
        """
        return await self._run(streams.decode(self._state, syndrome, dict(keywords, defects=defects, id=id)))

    async def map(
        self,
        syndromes: Iterable[ArrayLike] | AsyncIterable[ArrayLike],
        *,
        ahead: int = 64,
        **keywords: Unpack[FrameKeywords],
    ) -> AsyncIterator[Result]:
        """The answer to each syndrome, with up to `ahead` of them under way. The keywords are those of `send`."""
        due: deque[int] = deque()
        async for syndrome in syndromes if isinstance(syndromes, AsyncIterable) else _one_by_one(syndromes):
            due.append(await self.send(syndrome, **keywords))
            if len(due) >= ahead:
                yield await self.receive(due.popleft())
        for number in due:
            yield await self.receive(number)


class AsyncRounds(_Socket[rounds.Conversation]):
    """`Rounds` for asyncio. `AsyncClient.rounds` opens one. Use it from one task."""

    @spelled_out(RoundInputs)
    async def push(
        self, bits: ArrayLike | None = None, last: bool = False, **inputs: Unpack[RoundInputs]
    ) -> list[Commit]:
        """Sends one round's detection events, and returns the commits that have come since the last call.

        Its arguments and errors are those of `Rounds.push`.
        """
        return await self._run(rounds.push(self._state, bits, last, inputs))

    async def peek(self) -> Commit:
        """The best observables as of the latest round. Nothing is committed, and the shot goes on."""
        return await self._run(rounds.peek(self._state))


class AsyncClient:
    """`Client` for asyncio: await its methods, and open `stream` and `rounds` with `async with`.

    Examples:
        >>> async def main():
        ...     async with AsyncClient() as client, client.stream("steane") as stream:
        ...         return await asyncio.gather(client.decode("steane", "011"), stream.decode("011"))
        >>> [result.converged for result in asyncio.run(main())]
        [True, True]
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
        """Its arguments are those of `Client`."""
        self._state = Session(url, token, admin_token, timeout, retries, uds, verify)
        self._http = httpx.AsyncClient(**self._state.http_arguments(httpx.AsyncHTTPTransport))

    @spelled_out(RequestKeywords)
    async def decode(
        self,
        code: str,
        syndrome: ArrayLike | None = None,
        *,
        defects: ArrayLike | None = None,
        id: object = None,
        error_type: str | None = None,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
        **keywords: Unpack[RequestKeywords],
    ) -> Result:
        """Decodes one shot, with the answer that `Decoder.decode` gives.

        Its arguments and errors are those of `Client.decode`.
        """
        fields = shots.request_fields(code, error_type, decoder, options, keywords)
        return await self._run(shots.decode(self._state, dict(fields, syndrome=syndrome, defects=defects, id=id)))

    @spelled_out(RequestKeywords)
    async def decode_batch(
        self,
        code: str,
        syndromes: ArrayLike | None = None,
        *,
        bit_packed: bool = False,
        output: Sequence[str] = batches.EVERY_OUTPUT,
        details: bool = False,
        error_type: str | None = None,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
        **keywords: Unpack[RequestKeywords],
    ) -> BatchResult:
        """Decodes any number of shots, with the answers that `Decoder.decode_batch` gives.

        Its arguments and errors are those of `Client.decode_batch`.
        """
        fields = shots.request_fields(code, error_type, decoder, options, keywords)
        return await self._run(batches.decode_batch(self._state, fields, syndromes, bit_packed, output, details))

    def stream(
        self,
        code: str,
        *,
        error_type: str | None = None,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
        p: float | None = None,
        **keywords: Unpack[DecoderKeywords],
    ) -> AbstractAsyncContextManager[AsyncStream]:
        """Opens a WebSocket for shot after shot of one code, which spares each an HTTP request.

        Its arguments and errors are those of `Client.stream`.
        """
        fields = shots.request_fields(code, error_type, decoder, options, dict(keywords, p=p))
        return self._opened(AsyncStream, streams.stream(self._state, fields))

    def rounds(
        self,
        code: str,
        *,
        window: int | None = None,
        commit: int | None = None,
        decoder: str | None = None,
        options: Mapping[str, object] | None = None,
        **keywords: Unpack[DecoderKeywords],
    ) -> AbstractAsyncContextManager[AsyncRounds]:
        """Opens a WebSocket for shots that arrive round by round, as `RoundDecoder` takes them.

        Its arguments and errors are those of `Client.rounds`.
        """
        return self._opened(
            AsyncRounds, rounds.rounds(self._state, code, window, commit, decoder, {**(options or {}), **keywords})
        )

    async def list_codes(self) -> list[dict[str, Any]]:
        """The description of every code, as `describe` gives it, sorted by name."""
        return await self._run(codes.list_codes(self._state))

    async def describe(self, code: str) -> dict[str, Any]:
        """A code's `name`, `kind`, `digest` and `error_types`; `n` and `k`, or `checks`, `columns` and `observables`.

        Its arguments and errors are those of `Client.describe`.
        """
        return await self._run(codes.describe(self._state, code))

    async def matrices(self, code: str) -> dict[str, Any]:
        """`hx`, `hz`, `lx` and `lz`, or `h` and `observables`, as SciPy CSR arrays of uint8; any `priors`, as float64.

        Its arguments and errors are those of `Client.matrices`.
        """
        return await self._run(codes.matrices(self._state, code))

    async def fetch(self, code: str) -> Code:
        """The code itself, as `load_code` would return it, to decode in this process.

        Its arguments and errors are those of `Client.fetch`.
        """
        return await self._run(codes.fetch(self._state, code))

    async def register(self, name: str, file: File | None = None, **keywords: Unpack[UploadKeywords]) -> dict[str, Any]:
        """Registers or replaces a code, and returns its description once it is ready to decode.

        Its arguments and errors are those of `Client.register`.
        """
        return await self._run(codes.register(self._state, name, file, keywords))

    async def delete(self, code: str) -> None:
        """Removes an uploaded code.

        Its arguments and errors are those of `Client.delete`.
        """
        await self._run(codes.delete(self._state, code))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._state.place}>"

    async def close(self) -> None:
        """Closes its HTTP connections."""
        await self._http.aclose()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @asynccontextmanager
    async def _opened(self, kind: Callable[[_Run, Talk], T], steps: Steps[Talk]) -> AsyncIterator[T]:
        state = await self._run(steps)
        try:
            yield kind(self._run, state)
        finally:
            await state.socket.close()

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
