"""The quick way for binary frames of a few shots."""

import time
from functools import partial

import numpy as np

from qdecode.decoders import fast_path
from qdecode.decoders.backends.interface import Resume
from qdecode.decoders.bits import byte_count
from qdecode.engine.engine import Timed, timed
from qdecode.inputs import DETAILS
from qdecode.results import BatchResult, Result
from qdecode.server.decoding.replies import RecordFormat, ResolvedRequest
from qdecode.server.decoding.schemas import Framing
from qdecode.server.observability.drift import expected_defects
from qdecode.server.observability.metrics import Path, Tally
from qdecode.server.service import Service, deadline_of, is_tight, resumed

MOST_SHOTS = 64


class SmallFrames:
    def __init__(self, service: Service, resolved: ResolvedRequest, framing: Framing) -> None:
        self._service, self.resolved = service, resolved
        self._records, self._series = RecordFormat(resolved, framing), service.series(resolved.asked)
        asked, checks = resolved.asked, resolved.decoder.num_checks
        plain = (framing.input, framing.format) == ("syndromes", "b8") and not (
            resolved.inputs or framing.appended_observables or asked.given(DETAILS) or self._records.details
        )
        self.width = byte_count(checks) if plain else 0
        """The bytes of a shot; 0 if this way is closed."""
        self.record_width = self._records.width
        self._padding = 255 << checks % 8 & 255 if checks % 8 else 0
        self._most = min(MOST_SHOTS * self.width, service.settings.max_frame_bytes)
        self._expected = expected_defects(resolved)
        self._attempts = not is_tight(asked)
        self._begun: tuple[bytes, Timed[Resume]] | None = None
        """The shot that the last attempt left."""

    def fits(self, frame: bytes) -> bool:
        """Whether it is a few shots, and sound."""
        if not 0 < len(frame) <= self._most or len(frame) % self.width:
            return False
        return not max(frame[self.width - 1 :: self.width]) & self._padding

    def attempt(self, shot: bytes, arrived: float, path: Path) -> bytes | None:
        """One shot's record, if it can be had here and now. Otherwise `records` goes on from where this stopped."""
        self._service.engine.note_single(arrived)
        if not self._attempts or (self._begun and self._begun[0] == shot):
            return None
        started = time.perf_counter()
        found = fast_path.attempt_packed(self.resolved.decoder, shot)
        if isinstance(found, Result):
            self._series.add_shot(path, found, found.iterations, started - arrived, time.perf_counter() - started)
            self._count_defects(shot)
            return self._records.encode_one(found)
        self._begun = (shot, Timed(found, started, time.perf_counter() - started)) if found else None
        return None

    async def records(self, data: bytes, arrived: float) -> bytes:
        """Shots share lanes here if they are easy, and a worker takes the rest."""
        engine, deadline = self._service.engine, deadline_of(self.resolved.asked, arrived)
        engine.note_single(arrived)
        begun, self._begun = self._begun, None
        self._count_defects(data)
        if begun and begun[0] == data:
            result, started, seconds = await engine.run(partial(resumed, begun[1], deadline), deadline)
            return self._counted("resumed", Timed(fast_path.as_batch(result), started, seconds), arrived)
        decoder, shots = self.resolved.decoder, np.frombuffer(data, np.uint8).reshape(-1, self.width)
        tried, started, seconds = timed(lambda: fast_path.attempt_batch(decoder, shots) if self._attempts else None)
        if tried is not None and not tried.expired.any():
            return self._counted("event_loop", Timed(tried, started, seconds), arrived)
        done = await engine.run(
            partial(timed, partial(fast_path.finish_batch, decoder, shots, tried, deadline)), deadline
        )
        return self._counted("worker", Timed(done.value, done.started - seconds, done.seconds + seconds), arrived)

    def _count_defects(self, data: bytes) -> None:
        if self._expected is not None:
            shots, checks = len(data) // self.width, self.resolved.decoder.num_checks
            self._series.add_detections(int.from_bytes(data).bit_count(), shots * self._expected, shots * checks)

    def _counted(self, path: Path, done: Timed[BatchResult], arrived: float) -> bytes:
        self._series.add_shots(path, Tally.of(done.value), done.started - arrived, done.seconds)
        return self._records.encode(done.value)
