"""The quick way for binary frames of a few shots."""

import time
from functools import partial

import numpy as np

from qdecode.decoders import fast_path
from qdecode.decoders.bits import byte_count
from qdecode.decoders.results import BatchResult
from qdecode.engine.engine import Timed, timed
from qdecode.server.decoding.replies import RecordFormat, ResolvedRequest
from qdecode.server.decoding.schemas import Framing
from qdecode.server.observability.metrics import Tally
from qdecode.server.service import Service, deadline_of, is_tight

MOST_SHOTS = 64


class SmallFrames:
    def __init__(self, service: Service, resolved: ResolvedRequest, framing: Framing) -> None:
        self._service, self.resolved = service, resolved
        self._records, self._series = RecordFormat(resolved, framing.output), service.series(resolved.asked)
        asked, checks = resolved.asked, resolved.decoder.num_checks
        plain = framing.format == "b8" and not (framing.appended_observables or asked.trace or asked.posteriors)
        self.width = byte_count(checks) if plain else 0
        """The bytes of a shot; 0 if this way is closed."""
        self.record_width = self._records.width
        self._padding = 255 << checks % 8 & 255 if checks % 8 else 0
        self._most = min(MOST_SHOTS * self.width, service.settings.max_frame_bytes)
        self._attempts = not is_tight(asked)

    def fits(self, frame: bytes) -> bool:
        """Whether it is a few shots, and sound."""
        if not 0 < len(frame) <= self._most or len(frame) % self.width:
            return False
        return not max(frame[self.width - 1 :: self.width]) & self._padding

    def easy(self, shot: bytes, arrived: float) -> bytes | None:
        """One shot's record, if it can be had here and now."""
        self._service.engine.note_single(arrived)
        started = time.perf_counter()
        result = fast_path.attempt_packed(self.resolved.decoder, shot) if self._attempts else None
        if result is None:
            return None
        self._series.add_shot(True, result.iterations, started - arrived, time.perf_counter() - started)
        return self._records.encode_one(result)

    async def records(self, data: bytes, arrived: float) -> bytes:
        """Shots share lanes here if they are all easy, and otherwise in a worker."""
        self._service.engine.note_single(arrived)
        decoder, shots = self.resolved.decoder, np.frombuffer(data, np.uint8).reshape(-1, self.width)
        tried = len(shots) == 1 and fast_path.has_one_shot(decoder)
        attempt = timed(partial(fast_path.attempt_batch, decoder, shots)) if self._attempts and not tried else None
        if attempt and attempt.value is not None and not attempt.value.expired.any():
            done: Timed[BatchResult] = Timed(attempt.value, attempt.started, attempt.seconds)
        else:
            deadline = deadline_of(self.resolved.asked, arrived)
            done = await self._service.engine.run(
                partial(timed, partial(fast_path.decode_few, decoder, shots, deadline)), deadline
            )
        self._series.add_shots(Tally.of(done.value), done.started - arrived, done.seconds)
        return self._records.encode(done.value)
