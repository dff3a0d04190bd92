"""WebSocket /decode/rounds."""

import time
from functools import partial

from fastapi import APIRouter, WebSocket
from pydantic_core import to_json

from qdecode.decoders.bits import byte_count
from qdecode.decoders.rounds.decoder import RoundDecoder
from qdecode.decoders.rounds.frames import LAST, PEEK, flags_of, read_round
from qdecode.decoders.rounds.stream import attempt_peek, attempt_round, record_sizes, take_inputs, will_resume
from qdecode.engine.engine import timed
from qdecode.errors import ConflictError, InputError, QdecodeError
from qdecode.outputs import bits_to_text
from qdecode.registry.warm import Recipe
from qdecode.results import Commit
from qdecode.server.decoding import parsing
from qdecode.server.decoding.schemas import RoundsQuery
from qdecode.server.observability.metrics import Path
from qdecode.server.routes.connection import Connection, Frame

router = APIRouter()

_PEEK = bytes([PEEK])
_QUICK_BYTES = 2048


class _Rounds(Connection):
    route = "/decode/rounds"

    async def open(self) -> str:
        self._query = parsing.validated(RoundsQuery, parsing.single_values(self.socket.query_params))
        self._sizes: tuple[int, ...] = ()
        self._dropping = False
        self._waiting = self._iterations = self._defects = self._rounds = 0
        self._seconds = 0.0
        self._path: Path = "event_loop"
        """That of the shot's slowest window."""
        await self._take_code()
        return self._entry.code.digest

    async def run(self) -> None:
        self.service.metrics.backlogs.add(self._backlog)
        try:
            await super().run()
        finally:
            self.service.metrics.backlogs.discard(self._backlog)

    async def answer(self, frames: list[Frame], arrived: float) -> None:
        self.service.engine.note_single(arrived)
        for number, frame in enumerate(frames, 1):
            self._waiting, last = len(frames) - number, bool((flags_of(frame) or 0) & LAST)
            if self._dropping and not self._can_only_be_first(frame):
                self._dropping = not last
                continue
            self._dropping = False
            try:
                await (self._peek(arrived) if frame == _PEEK else self._push(frame, last, arrived))
            except QdecodeError as error:
                # What is left of the shot must not be taken for a new one, which would end in a wrong answer.
                self._stream.reset()
                self.mid_shot, self._dropping = False, not last
                await self.refuse(error, arrived)
            if last and self.protocol.is_draining:
                self.protocol.seal_if_due(mid_shot=False)
            await self.take_turns()

    async def _push(self, frame: Frame, last: bool, arrived: float) -> None:
        self.admit(frame)
        if isinstance(frame, str) or flags_of(frame) is None:
            raise InputError(
                "a round must be a binary frame that starts with the byte 0, or 1 on a shot's last round, "
                "plus any flags of 4, 8, 16 and 32; the byte 2 alone asks for a peek"
            )
        if not self.mid_shot:
            self._iterations, self._seconds, self._path = 0, 0.0, "event_loop"
            self._defects = self._rounds = 0
            if not self.service.registry.holds(self._entry):
                await self._take_code()
        self.mid_shot = not last
        events = frame[1:] if frame[0] <= LAST else await self._take_inputs(frame, last)
        self._defects += int.from_bytes(events, "little").bit_count()
        self._rounds += 1
        commits, started, seconds = timed(partial(attempt_round, self._stream, events, last))
        if commits is None:
            self._path = "resumed" if will_resume(self._stream) and self._path != "worker" else "worker"
            push = partial(self._stream.push, events, last=last, bit_packed=True)
            commits, started, seconds = await self.service.engine.run(partial(timed, push))
        for commit in commits or ():
            await self.socket.send_text(self._text(commit))
            self._count(commit, arrived, started, seconds)

    async def _take_inputs(self, frame: bytes, last: bool) -> bytes:
        """Returns the round's detection events."""
        stream = self._stream

        def take() -> bytes:
            events, inputs = read_round(frame, stream.next_size(last), partial(record_sizes, stream, last))
            return bytes(take_inputs(stream, events, last, True, inputs)[0])

        # The first of a kind may have to analyse the circuit.
        is_quick = frame[0] in self._known_flags and len(frame) <= _QUICK_BYTES
        events = take() if is_quick else await self.service.engine.run(take)
        self._known_flags.add(frame[0])
        return events

    async def _peek(self, arrived: float) -> None:
        peeked = attempt_peek(self._stream) or await self.service.engine.run(self._stream.peek)
        await self.socket.send_text(self._text(peeked, peek=True))
        self.answered(arrived)

    async def _take_code(self) -> None:
        """A shot ends on the code that it began on; the next takes the one that then has the name."""
        query = self._query
        entry = self.service.registry.entry(query.code)
        if self._sizes and entry.code.rounds != self._sizes:
            raise ConflictError(f"{entry.name} was replaced by a code with other rounds; reconnect to use it")
        recipe = Recipe(entry, None, query.decoder, query.options or {}, (query.window, query.commit))
        decoder: RoundDecoder = await self.service.decoder(recipe)
        self._entry, self._sizes, self._stream = entry, decoder.rounds, decoder.stream()
        self._known_flags: set[int] = set()
        self._expected = await self.service.engine.run(lambda: decoder._expected_defects)

    def _can_only_be_first(self, frame: Frame) -> bool:
        first, *middle = (1 + byte_count(size) for size in self._sizes[:-1] or self._sizes)
        return frame[:1] == b"\x00" and len(frame) == first and first not in middle and bool(middle)

    def _backlog(self) -> tuple[str, int]:
        return self._entry.name, self.protocol.waiting() + self._waiting + self._stream.uncommitted

    def _text(self, commit: Commit, **more: bool) -> str:
        fields: dict[str, object] = {
            "observables": bits_to_text(commit.observables),
            "digest": self._entry.code.digest,
            **more,
        }
        if commit.error_probability is not None:
            fields |= {"error_probability": commit.error_probability, "gap": commit.gap}
        if commit.corrected_observables is not None:
            fields["corrected_observables"] = bits_to_text(commit.corrected_observables)
        return to_json(commit._asdict() | fields).decode()

    def _count(self, commit: Commit, arrived: float, started: float, seconds: float) -> None:
        self.answered(arrived)
        self._iterations, self._seconds = self._iterations + commit.iterations, self._seconds + seconds
        if self._entry.name in self.service.registry:
            metrics, labels = self.service.metrics, (self._entry.name, self._query.decoder)
            metrics.commits[labels].observe(time.perf_counter() - arrived)
            if commit.final:
                metrics.series[labels].add_shot(self._path, commit, self._iterations, started - arrived, self._seconds)
                if self._expected:
                    expected = self._expected(self._rounds)
                    metrics.series[labels].add_detections(self._defects, *expected)


@router.websocket(_Rounds.route)
async def rounds(socket: WebSocket) -> None:
    await _Rounds.serve(socket)
