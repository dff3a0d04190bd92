"""WebSocket /decode/stream."""

from itertools import accumulate, groupby, pairwise
from typing import Any

from fastapi import APIRouter, WebSocket

from qdecode.errors import ConflictError, InputError, QdecodeError
from qdecode.server.decoding import batches, expiry, parsing
from qdecode.server.decoding.replies import RecordFormat, ResolvedRequest
from qdecode.server.decoding.schemas import DecodeOptions, ShotRequest
from qdecode.server.decoding.small_frames import SmallFrames
from qdecode.server.routes.connection import Connection, Frame

router = APIRouter()

_WORTH_LANES = 12
"""Fewer waiting frames are quicker one by one."""


class _Stream(Connection):
    route = "/decode/stream"

    async def open(self) -> str | None:
        self._defaults, framing = parsing.query_fields(self.socket.query_params, framing=True)
        # A frame's format is never guessed, so that a short frame and a long one are read alike.
        self._framing = framing.model_copy(update={"format": framing.format})
        self._small: SmallFrames | None = None
        self._watch: expiry.ExpiryWatch | None = None
        if "code" not in self._defaults:
            return None
        resolved = await self._resolve(parsing.validated(DecodeOptions, self._defaults))
        records = RecordFormat(resolved, framing)
        if resolved.asked.deadline_us is not None and "expired" not in records.names:
            self.warning = expiry.WARNING
            if expiry.ExpiryWatch.is_needed(records):
                self._watch = expiry.ExpiryWatch(records)
                self._framing.output = self._watch.output
        self._small = SmallFrames(self.service, resolved, self._framing)
        return resolved.entry.code.digest

    async def _resolve(self, asked: DecodeOptions) -> ResolvedRequest:
        return await self.service.resolve(asked, per_call=self._framing.input != "syndromes")

    async def answer(self, frames: list[Frame], arrived: float) -> None:
        if len(frames) == 1:
            return await self._answer_one(frames[0], arrived)
        for small, group in groupby(frames, self._small_way):
            run = list(group)
            if small and len(run) >= _WORTH_LANES:
                await self._answer_together(small, run, arrived)
            else:
                for frame in run:
                    await self._answer_one(frame, arrived)
                    await self.take_turns()

    def shortcut(self, frame: bytes, arrived: float) -> bytes | None:
        small = self._small_way(frame)
        reply = small.attempt(frame, arrived, "shortcut") if small else None
        if reply is not None:
            self.answered(arrived)
        return reply and self._as_asked(reply)

    def _as_asked(self, records: bytes) -> bytes:
        return self._watch.checked(records) if self._watch else records

    def _small_way(self, frame: Frame) -> SmallFrames | None:
        small = self._small
        fits = (
            small
            and isinstance(frame, bytes)
            and small.fits(frame)
            and self.service.registry.holds(small.resolved.entry)
        )
        return small if fits else None

    async def _answer_together(self, small: SmallFrames, frames: list[Any], arrived: float) -> None:
        try:
            records = await small.records(b"".join(frames), arrived)
        except QdecodeError as error:
            for _ in frames:
                await self.refuse(error, arrived)
            return
        ends = accumulate((len(frame) // small.width * small.record_width for frame in frames), initial=0)
        replies = [records[start:stop] for start, stop in pairwise(ends)]
        if self._watch is None:
            await self.protocol.send_binary(replies)
            return self.answered(arrived, frames=len(frames))
        for reply in replies:
            try:
                await self.protocol.send_binary([self._as_asked(reply)])
            except QdecodeError as error:
                await self.refuse(error, arrived)
            else:
                self.answered(arrived)

    async def _answer_one(self, frame: Frame, arrived: float) -> None:
        fields: dict[str, Any] = {}
        try:
            self.admit(frame)
            if isinstance(frame, str):
                fields = parsing.with_defaults(parsing.json_object(frame), self._defaults)
                reply = self.service.attempt(parsing.validated(ShotRequest, fields), arrived)
                if not isinstance(reply, bytes):
                    reply = await self.service.finish(reply, self.claim)
                await self.socket.send_text(reply.decode())
            elif small := self._small_way(frame):
                reply = small.attempt(frame, arrived, "event_loop") or await small.records(frame, arrived)
                await self.protocol.send_binary([self._as_asked(reply)])
            else:
                await self.socket.send_bytes(self._as_asked(await self._records(frame, arrived)))
        except QdecodeError as error:
            await self.refuse(error, arrived, id=fields.get("id"))
        else:
            self.answered(arrived)

    async def _records(self, frame: bytes, arrived: float) -> bytes:
        if self._small is None:
            raise InputError(f"a binary frame needs its code in the query, as in {self.route}?code=b1")
        if not frame:
            raise InputError("the frame is empty, but must hold at least one shot")
        if not self.service.registry.holds(self._small.resolved.entry):
            self._small = SmallFrames(self.service, await self._follow(self._small.resolved), self._framing)
        answers = await batches.binary_batch(
            self.service,
            self._small.resolved,
            self._framing,
            {self._framing.input: frame},
            arrived,
            self.claim,
            judged=False,
        )
        return b"".join(answers.pieces)

    async def _follow(self, old: ResolvedRequest) -> ResolvedRequest:
        """The same request for the code that now has the name, provided that frames and records keep their layout."""
        replaced = f"{old.entry.name} was replaced by a code"
        try:
            new = await self._resolve(old.asked)
        except InputError as error:
            raise ConflictError(f"{replaced} that the query does not fit ({error}); reconnect with another") from error
        if (
            self._framing.input != "syndromes"
            and len(await self.service.engine.run(lambda: _record_sizes(old, new))) > 1
        ):
            raise ConflictError(f"{replaced} with other measurements; reconnect to use it")
        if _sizes(new) != _sizes(old):
            raise ConflictError(f"{replaced} with {_sizes(new)}, not {_sizes(old)}; reconnect to use it")
        return new


def _record_sizes(*requests: ResolvedRequest) -> set[int | None]:
    return {resolved.decoder.num_measurements for resolved in requests}


def _sizes(resolved: ResolvedRequest) -> str:
    decoder = resolved.decoder
    return f"{decoder.num_checks} checks, {decoder.num_columns} columns and {decoder.num_observables} observables"


@router.websocket(_Stream.route)
async def stream(socket: WebSocket) -> None:
    await _Stream.serve(socket)
