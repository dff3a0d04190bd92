"""Answers requests, whichever route brought them."""

import asyncio
import time
from functools import partial
from typing import Any, NamedTuple

from starlette.requests import HTTPConnection

from qdecode.decoders import fast_path
from qdecode.decoders.backends.interface import Resume
from qdecode.decoders.deadline import Deadline
from qdecode.decoders.decoder import Decoder
from qdecode.engine.admission import Admission, Claim
from qdecode.engine.backlog import Job, Pace
from qdecode.engine.engine import Engine, Timed, timed
from qdecode.inputs import DETAILS, INPUTS, NOISE, RECORDS
from qdecode.registry.registry import Registry
from qdecode.registry.warm import Recipe
from qdecode.results import Result
from qdecode.server.decoding.replies import ResolvedRequest, json_reply
from qdecode.server.decoding.schemas import DecodeOptions, ShotRequest
from qdecode.server.observability.drift import defects_of_shot, expected_defects
from qdecode.server.observability.load_metrics import LoadMetrics
from qdecode.server.observability.metrics import Metrics, Path, Series
from qdecode.server.settings import Settings
from qdecode.server.uploads.changes import Uploads

_REPLY_MICROSECONDS = 500
"""Kept back from a deadline, for leaving the worker and writing the reply."""
_FEW_PRIORS = frozenset(("reweights", "erasures"))
_NOISE_AND_DETAILS = frozenset(INPUTS) - {"deadline_us"}


class PendingShot(NamedTuple):
    """A shot that its attempt did not answer, with all that the attempt has done."""

    request: ShotRequest
    arrived: float
    resolved: ResolvedRequest | None = None
    begun: Timed[Resume] | None = None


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

    async def resolve(self, asked: DecodeOptions, *, per_call: bool = False) -> ResolvedRequest:
        """With `per_call`, or where shots bring records or rows of their own, each call is given the noise."""
        noise, records = asked.given(NOISE), asked.given(RECORDS)
        per_call = per_call or isinstance(noise.get("reweights"), list) or bool(records and noise)
        if not records and not per_call and (resolved := self._resolve_if_warm(asked, noise)):
            return resolved
        recipe = self._recipe(asked)
        decoder: Decoder = await self.decoder(recipe)
        if per_call or not noise:
            return ResolvedRequest(asked, recipe.entry, decoder, noise | records)
        return ResolvedRequest(asked, recipe.entry, await self.engine.run(partial(decoder.with_noise, **noise)))

    def attempt(self, request: ShotRequest, arrived: float, path: Path = "event_loop") -> bytes | PendingShot:
        """The reply, if the shot can be decoded here and now, with no change of thread; else what `finish` takes."""
        self.engine.note_single(arrived)
        resolved = None if is_tight(request) else self._resolve_if_warm(request, request.given(_NOISE_AND_DETAILS))
        if resolved is None:
            return PendingShot(request, arrived)
        started = time.perf_counter()
        found = fast_path.attempt(resolved.decoder, request.syndrome, request.defects)
        seconds = time.perf_counter() - started
        if isinstance(found, Result):
            return self._reply(request, resolved, path, Timed(found, started, seconds), arrived)
        return PendingShot(request, arrived, resolved, Timed(found, started, seconds) if found else None)

    async def finish(self, pending: PendingShot, claim: Claim) -> bytes:
        request, arrived, resolved, begun = pending
        resolved = resolved or await self.resolve(request, per_call=bool(request.given(_FEW_PRIORS)))
        deadline, details = deadline_of(request, arrived), {**request.given(DETAILS), **resolved.inputs}
        decode = partial(resolved.decoder.decode, request.syndrome, defects=request.defects, deadline_us=deadline)
        work = partial(resumed, begun, deadline) if begun else partial(timed, partial(decode, **details))
        job = Job(1, self.series(request).paces["shot"])
        async with claim.queued(self.admission.shots, job, patience_of(request, arrived)):
            done = await self.engine.run(partial(job.run, work), deadline)
        self.series(request).expired += done.value.expired
        return self._reply(request, resolved, "resumed" if begun else "worker", done, arrived)

    def _resolve_if_warm(self, asked: DecodeOptions, inputs: dict[str, Any]) -> ResolvedRequest | None:
        """If that needs no work, and it can do all of these inputs."""
        if not inputs.keys() <= {"p"}:
            return None
        recipe = self._recipe(asked)
        decoder = self.registry.decoders.get(recipe)
        decoder = decoder and fast_path.at_known_rate(decoder, inputs.get("p"))
        return ResolvedRequest(asked, recipe.entry, decoder) if decoder else None

    def _reply(
        self, request: ShotRequest, resolved: ResolvedRequest, path: Path, done: Timed[Result], arrived: float
    ) -> bytes:
        result, started, seconds = done
        series, expected = self.series(request), expected_defects(resolved)
        series.add_shot(path, result, result.iterations, started - arrived, seconds)
        if expected is not None:
            series.add_detections(defects_of_shot(request, resolved.decoder), expected, resolved.decoder.num_checks)
        return json_reply(resolved, result.as_dict(), started - arrived, seconds)

    def _recipe(self, asked: DecodeOptions) -> Recipe:
        return Recipe(self.registry.entry(asked.code), asked.error_type, asked.decoder, asked.options or {})

    def series(self, asked: DecodeOptions) -> Series:
        """A request that outlives its code must not bring the code's metrics back."""
        return self.metrics.series[asked.code, asked.decoder] if asked.code in self.registry else Series()


def service_of(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


def resumed(begun: Timed[Resume], deadline: Deadline) -> Timed[Result]:
    """The rest of a shot. Its time includes the attempt's, so that only the wait between the two counts as queueing."""
    result, started, seconds = timed(partial(begun.value, deadline.cell))
    return Timed(result, started - begun.seconds, seconds + begun.seconds)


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
