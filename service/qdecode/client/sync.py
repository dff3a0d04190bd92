"""The client that waits."""

from __future__ import annotations

import os
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, Protocol, Self, TypeVar, Unpack

import httpx
from numpy.typing import ArrayLike
from websockets.sync.client import connect, unix_connect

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
    def __call__(self, steps: Steps[T]) -> T: ...


class _Socket(Generic[Talk]):
    def __init__(self, run: _Run, state: Talk) -> None:
        self._run = run
        self._state: Talk = state

    def close(self) -> None:
        """Closes the WebSocket."""
        self._state.socket.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} to {self._state.session.place}>"


class Stream(_Socket[streams.Conversation]):
    """Shots of one code on one connection, answered in order. `Client.stream` opens one. Use it from one thread.

    Examples:
        >>> with Client() as client, client.stream("steane", p=0.05) as stream:
        ...     [result.correction.argmax().item() for result in stream.map(["001", "010"])]
        [0, 1]
    """

    @spelled_out(FrameKeywords)
    def send(
        self,
        syndrome: ArrayLike | None = None,
        *,
        defects: ArrayLike | None = None,
        id: object = None,
        **keywords: Unpack[FrameKeywords],
    ) -> int:
        """Sends a shot without waiting for its answer, and returns its number on this stream.

        Args:
            syndrome: A 0 or 1 for each check, of shape (checks,): an array, a list or a string.
            defects: In place of `syndrome`, the indices of the checks that fired.
            id: Any JSON value; the result repeats it.
            {inputs}
            **keywords: A `decoder` and `options` in place of the stream's.
        """
        return self._run(streams.send(self._state, syndrome, dict(keywords, defects=defects, id=id)))

    def receive(self, number: int | None = None) -> Result:
        """The next answer; or that to the shot `number`, passing over those before it.

        Raises:
            InputError: No such answer is due, or the server refused that shot. The stream stays open.
        """
        return self._run(streams.receive(self._state, number))

    @spelled_out(FrameKeywords)
    def decode(
        self,
        syndrome: ArrayLike | None = None,
        *,
        defects: ArrayLike | None = None,
        id: object = None,
        **keywords: Unpack[FrameKeywords],
    ) -> Result:
        """Sends a shot, and waits for its answer.

        Args:
            syndrome: A 0 or 1 for each check, of shape (checks,): an array, a list or a string.
            defects: In place of `syndrome`, the indices of the checks that fired.
            id: Any JSON value; the result repeats it.
            {inputs}
            **keywords: A `decoder` and `options` in place of the stream's.

        Raises:
            InputError: The server refused the shot. The stream stays open.
        """
        return self._run(streams.decode(self._state, syndrome, dict(keywords, defects=defects, id=id)))

    def map(
        self, syndromes: Iterable[ArrayLike], *, ahead: int = 64, **keywords: Unpack[FrameKeywords]
    ) -> Iterator[Result]:
        """The answer to each syndrome, with up to `ahead` of them under way. The keywords are those of `send`."""
        due: deque[int] = deque()
        for syndrome in syndromes:
            due.append(self.send(syndrome, **keywords))
            if len(due) >= ahead:
                yield self.receive(due.popleft())
        yield from map(self.receive, due)


class Rounds(_Socket[rounds.Conversation]):
    """Shot after shot, a round at a time. `Client.rounds` opens one. Use it from one thread.

    Examples:
        >>> with Client() as client, client.rounds("surface5-memory") as rounds:
        ...     *earlier, last = client.describe("surface5-memory")["rounds"]
        ...     for size in earlier:
        ...         commits = rounds.push([0] * size)
        ...     rounds.push([0] * last, last=True)[-1].final
        True
    """

    @spelled_out(RoundInputs)
    def push(self, bits: ArrayLike | None = None, last: bool = False, **inputs: Unpack[RoundInputs]) -> list[Commit]:
        """Sends one round's detection events, and returns the commits that have come since the last call.

        Args:
            bits: A 0 or 1 for each of the round's detectors: an array, a list or a string.
            last: Whether the round ends the shot. It then waits for the final commit.
            {inputs}

        Raises:
            InputError: This round or an earlier one of the shot was refused. The next round starts a new shot.
        """
        return self._run(rounds.push(self._state, bits, last, inputs))

    def peek(self) -> Commit:
        """The best observables as of the latest round. Nothing is committed, and the shot goes on."""
        return self._run(rounds.peek(self._state))


class Client:
    """A running server, with the methods and the results of `Decoder`. It can be shared between threads.

    Any method may raise `TokenError`, `BusyError` after the last retry, `UnreachableError`, `TimedOutError` or another
    `ServerError`.

    Examples:
        >>> with Client() as client:
        ...     client.describe("bb72")["k"]
        12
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
        """Connects at its first request.

        Args:
            url: The server. By default `QDECODE_URL`, or port 8000 of this machine.
            token: For decoding and reading. By default `QDECODE_TOKEN`.
            admin_token: For registering and deleting. By default `QDECODE_ADMIN_TOKEN`.
            timeout: The seconds of each wait, or None for no limit.
            retries: Further tries after a busy server or a failed connection.
            uds: The path of a Unix socket to use in place of TCP.
            verify: For HTTPS: a PEM file of trusted certificates, an `ssl.SSLContext`, or False.
        """
        self._state = Session(url, token, admin_token, timeout, retries, uds, verify)
        self._http = httpx.Client(**self._state.http_arguments(httpx.HTTPTransport))

    @spelled_out(RequestKeywords)
    def decode(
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

        Args:
            code: The name of a code on the server.
            syndrome: A 0 or 1 for each check, of shape (checks,): an array, a list or a string.
            defects: In place of `syndrome`, the indices of the checks that fired.
            id: Any JSON value; the result repeats it.
            error_type: For a CSS code, `"X"` (the default), `"Z"` or `"XZ"`, as in `Decoder.from_code`.
            decoder: `"auto"`, `"ms"`, `"lp"`, `"ms+lp"`, `"ms+osd"` or `"relay"`.
            options: The decoder's options.
            {inputs}
            **keywords: More options of the decoder, as in `effort="fast"`.

        Raises:
            UnknownCodeError: The server has no such code.
            InputError: The syndrome, the noise or an option does not fit the code.

        Examples:
            >>> client = Client()
            >>> client.decode("steane", "011", p=0.05).correction
            array([0, 0, 1, 0, 0, 0, 0], dtype=uint8)
            >>> client.close()
        """
        fields = shots.request_fields(code, error_type, decoder, options, keywords)
        return self._run(shots.decode(self._state, dict(fields, syndrome=syndrome, defects=defects, id=id)))

    @spelled_out(RequestKeywords)
    def decode_batch(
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

        Inputs may have a row for each shot, as they may there. A deadline is for the whole batch.

        Args:
            code: The name of a code on the server.
            syndromes: Zeros and ones of shape (shots, checks), or a list of strings.
            bit_packed: If true, `syndromes` is uint8 of shape (shots, ceil(checks / 8)), as Stim's `b8`.
            output: The fields to fetch, in binary. Floats are rounded to float32.
            details: Fetch every field as JSON, which is slower, adds `stages`, and rounds nothing.
            error_type: For a CSS code, `"X"` (the default), `"Z"` or `"XZ"`, as in `Decoder.from_code`.
            decoder: `"auto"`, `"ms"`, `"lp"`, `"ms+lp"`, `"ms+osd"` or `"relay"`.
            options: The decoder's options.
            {inputs}
            **keywords: More options of the decoder, as in `effort="fast"`.

        Raises:
            UnknownCodeError: The server has no such code.
            InputError: The shots, the noise or an option does not fit the code.

        Examples:
            >>> client = Client()
            >>> client.decode_batch("steane", ["011", "000"], output=["correction"]).packed_correction.tolist()
            [[4], [0]]
            >>> client.close()
        """
        fields = shots.request_fields(code, error_type, decoder, options, keywords)
        return self._run(batches.decode_batch(self._state, fields, syndromes, bit_packed, output, details))

    def stream(
        self,
        code: str,
        *,
        error_type: str | None = None,
        decoder: str = "auto",
        options: Mapping[str, object] | None = None,
        p: float | None = None,
        **keywords: Unpack[DecoderKeywords],
    ) -> Stream:
        """Opens a WebSocket for shot after shot of one code, which spares each an HTTP request.

        Args:
            code: The name of a code on the server.
            error_type: For a CSS code, `"X"` (the default), `"Z"` or `"XZ"`, as in `Decoder.from_code`.
            decoder: `"auto"`, `"ms"`, `"lp"`, `"ms+lp"`, `"ms+osd"` or `"relay"`.
            options: The decoder's options.
            p: The error rate of the shots that give none.
            **keywords: More options of the decoder, as in `effort="fast"`.

        Raises:
            UnknownCodeError: The server has no such code.
            InputError: The error type, the rate or an option does not fit the code.
        """
        fields = shots.request_fields(code, error_type, decoder, options, dict(keywords, p=p))
        return Stream(self._run, self._run(streams.stream(self._state, fields)))

    def rounds(
        self,
        code: str,
        *,
        window: int | None = None,
        commit: int | None = None,
        decoder: str | None = None,
        options: Mapping[str, object] | None = None,
        **keywords: Unpack[DecoderKeywords],
    ) -> Rounds:
        """Opens a WebSocket for shots that arrive round by round, as `RoundDecoder` takes them.

        Args:
            code: The name of a detector error model on the server.
            window: The rounds that are decoded together. By default twice the model's distance in time.
            commit: Those of them that each window settles. By default that distance.
            decoder: By default `"auto"`.
            options: The decoder's options.
            **keywords: More options of the decoder, as in `effort="fast"`.

        Raises:
            UnknownCodeError: The server has no such code.
            InputError: The code has no rounds, or `commit` is larger than `window`.
        """
        return Rounds(
            self._run,
            self._run(rounds.rounds(self._state, code, window, commit, decoder, {**(options or {}), **keywords})),
        )

    def list_codes(self) -> list[dict[str, Any]]:
        """The description of every code, as `describe` gives it, sorted by name."""
        return self._run(codes.list_codes(self._state))

    def describe(self, code: str) -> dict[str, Any]:
        """A code's `name`, `kind`, `digest` and `error_types`; `n` and `k`, or `checks`, `columns` and `observables`.

        Raises:
            UnknownCodeError: The server has no such code.
        """
        return self._run(codes.describe(self._state, code))

    def matrices(self, code: str) -> dict[str, Any]:
        """`hx`, `hz`, `lx` and `lz`, or `h` and `observables`, as SciPy CSR arrays of uint8; any `priors`, as float64.

        Raises:
            UnknownCodeError: The server has no such code.
        """
        return self._run(codes.matrices(self._state, code))

    def fetch(self, code: str) -> Code:
        """The code itself, as `load_code` would return it, to decode in this process.

        Raises:
            UnknownCodeError: The server has no such code.
        """
        return self._run(codes.fetch(self._state, code))

    def register(self, name: str, file: File | None = None, **keywords: Unpack[UploadKeywords]) -> dict[str, Any]:
        """Registers or replaces a code, and returns its description once it is ready to decode.

        Args:
            name: Its name on the server.
            file: Whatever `load_code` takes: a path, a file's bytes, an array, a Stim circuit or model, or a code.
            **keywords: Parts such as `hx` and `hz` in place of `file`, and the choices of `load_code`.

        Raises:
            InputError: A file cannot be read, or the parts make no code.
            TokenError: The server wants its admin token.
            ConflictError: The name is that of a fixed code.

        Examples:
            >>> client = Client()
            >>> client.register("my-422", hx=[[1, 1, 1, 1]], hz=[[1, 1, 1, 1]])["k"]
            2
            >>> client.delete("my-422")
            >>> client.close()
        """
        return self._run(codes.register(self._state, name, file, keywords))

    def delete(self, code: str) -> None:
        """Removes an uploaded code.

        Raises:
            UnknownCodeError: The server has no such code.
            TokenError: The server wants its admin token.
            ConflictError: The code is a fixed one.
        """
        self._run(codes.delete(self._state, code))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self._state.place}>"

    def close(self) -> None:
        """Closes its HTTP connections. Streams are closed by themselves."""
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
