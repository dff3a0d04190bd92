"""Answers requests, whichever route brought them."""

import asyncio
import time
from functools import partial
from typing import Any

from starlette.requests import HTTPConnection

from qdecode.decoders import fast_path
from qdecode.decoders.deadline import Deadline
from qdecode.decoders.decoder import Decoder
from qdecode.decoders.results import Result
from qdecode.engine.admission import Admission, Claim
from qdecode.engine.backlog import Job, Pace
from qdecode.engine.engine import Engine, Timed, timed
from qdecode.registry.registry import Registry
from qdecode.registry.warm import Recipe
from qdecode.server.decoding.replies import ResolvedRequest, json_reply
from qdecode.server.decoding.schemas import DecodeOptions, ShotRequest
from qdecode.server.observability.load_metrics import LoadMetrics
from qdecode.server.observability.metrics import Metrics, Series
from qdecode.server.settings import Settings
from qdecode.server.uploads.changes import Uploads

_REPLY_MICROSECONDS = 500
"""Kept back from a deadline, for leaving the worker and writing the reply."""


class Service:
    def __init__(self, settings: Settings, registry: Registry) -> None:
        self.settings, self.registry = settings, registry
        self.engine = Engine(settings.threads)
        self.admission = Admission(settings.max_queue_seconds, settings.max_queue_bytes, settings.threads)
        self.metrics, self.load = Metrics(), LoadMetrics(settings, self.admission, registry)
        self.metrics.registry.register(self.load)
        self.json_pace = Pace()
        """One for all JSON batches, whose codes are not known until they are parsed."""
        self.uploads = Uploads(settings, registry)

    def close(self) -> None:
        self.engine.close()
        self.uploads.close()
        self.registry.close()

    async def decoder(self, recipe: Recipe) -> Any:
        decoders = self.registry.decoders
        return decoders.get(recipe) or await asyncio.wrap_future(decoders.build(recipe))

    def resolve_if_warm(self, asked: DecodeOptions) -> ResolvedRequest | None:
        """The plan, if it needs no work."""
        if asked.priors is not None or asked.erasures is not None:
            return None
        recipe = self._recipe(asked)
        decoder = self.registry.decoders.get(recipe)
        decoder = decoder and fast_path.at_known_rate(decoder, asked.p)
        return ResolvedRequest(asked, recipe.entry, decoder) if decoder else None

    async def resolve(self, asked: DecodeOptions) -> ResolvedRequest:
        if resolved := self.resolve_if_warm(asked):
            return resolved
        recipe = self._recipe(asked)
        decoder: Decoder = await self.decoder(recipe)
        with_noise = partial(decoder.with_noise, p=asked.p, priors=asked.priors, erasures=asked.erasures)
        return ResolvedRequest(asked, recipe.entry, await self.engine.run(with_noise))

    def easy_shot(self, request: ShotRequest, arrived: float) -> bytes | None:
        """The reply, if the shot can be decoded here and now, with no change of thread."""
        self.engine.note_single(arrived)
        resolved = self.resolve_if_warm(request)
        if resolved is None or request.trace or request.posteriors or is_tight(request):
            return None
        started = time.perf_counter()
        result = fast_path.attempt(resolved.decoder, request.syndrome, request.defects)
        return self._reply(resolved, Timed(result, started, time.perf_counter() - started), arrived) if result else None

    async def shot(self, request: ShotRequest, arrived: float, claim: Claim) -> bytes:
        resolved, deadline = await self.resolve(request), deadline_of(request, arrived)
        wanted: dict[str, Any] = dict(defects=request.defects, trace=request.trace, posteriors=request.posteriors)
        decode = partial(resolved.decoder.decode, request.syndrome, **wanted, deadline_us=deadline)
        job = Job(1, self.series(request).paces["shot"])
        async with claim.queued(self.admission.shots, job, patience_of(request, arrived)):
            done = await self.engine.run(partial(job.run, partial(timed, decode)), deadline)
        self.series(request).expired += done.value.expired
        return self._reply(resolved, done, arrived)

    def _reply(self, resolved: ResolvedRequest, done: Timed[Result], arrived: float) -> bytes:
        result, started, seconds = done
        self.series(resolved.asked).add_shot(result.converged, result.iterations, started - arrived, seconds)
        return json_reply(resolved, result, started - arrived, seconds)

    def _recipe(self, asked: DecodeOptions) -> Recipe:
        return Recipe(self.registry.entry(asked.code), asked.error_type, asked.decoder, asked.options or {})

    def series(self, asked: DecodeOptions) -> Series:
        """A request that outlives its code must not bring the code's metrics back."""
        return self.metrics.series[asked.code, asked.decoder] if asked.code in self.registry else Series()


def service_of(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


def deadline_of(asked: DecodeOptions, arrived: float) -> Deadline:
    if asked.deadline_us is None:
        return Deadline()
    reserve = min(_REPLY_MICROSECONDS, asked.deadline_us / 4)
    return Deadline(max(0.0, asked.deadline_us - reserve - (time.perf_counter() - arrived) * 1e6))


def patience_of(asked: DecodeOptions, arrived: float) -> float | None:
    """The seconds that a request may wait in line: half of its deadline, which leaves the rest for decoding."""
    return None if asked.deadline_us is None else asked.deadline_us / 2e6 - (time.perf_counter() - arrived)


def is_tight(asked: DecodeOptions) -> bool:
    """Whether an attempt, which does not look at the clock, could overrun the deadline."""
    return asked.deadline_us is not None and asked.deadline_us < fast_path.ATTEMPT_MICROSECONDS
