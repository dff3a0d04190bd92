"""Answers requests, whichever route brought them."""

import asyncio
import time
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

from pydantic_core import to_json
from starlette.requests import HTTPConnection

from qdecode.decoders import inline
from qdecode.decoders.deadline import Deadline
from qdecode.decoders.decoder import Decoder
from qdecode.decoders.results import BatchResult, Result
from qdecode.engine.admission import Admission, Claim
from qdecode.engine.backlog import Job, Pace
from qdecode.engine.engine import Engine, Timed, timed
from qdecode.errors import InputError, LimitError
from qdecode.model.arrays import Bits
from qdecode.registry.registry import Registry
from qdecode.registry.warm import Recipe
from qdecode.server import parsing
from qdecode.server.load_metrics import LoadMetrics
from qdecode.server.metrics import Metrics, Series, Tally
from qdecode.server.replies import Plan, RecordFormat, json_reply
from qdecode.server.schemas import Choices, Framing, ShotRequest
from qdecode.server.settings import Settings
from qdecode.server.shot_files import read_shot_file
from qdecode.server.uploads import Uploads

Value = TypeVar("Value")

_SLICE_COLUMNS = 2**27
"""Bounds the memory of a slice: its shots times the code's columns."""
_REPLY_MICROSECONDS = 300
"""Kept back from a deadline, for leaving the worker and writing the reply."""
_JSON_SLICE = 256
_SMALLEST_JSON_REPLY = 280


class Answers(NamedTuple):
    """A batch's reply, in order, and its totals."""

    pieces: list[bytes]
    shots: int
    unconverged: int
    expired: int
    iterations: int


class Service:
    def __init__(self, settings: Settings, registry: Registry) -> None:
        self.settings, self.registry = settings, registry
        self.engine = Engine(settings.threads)
        self.admission = Admission(settings.max_queue_seconds, settings.max_queue_bytes, settings.threads)
        self.metrics, self.load = Metrics(), LoadMetrics(settings, self.admission, registry)
        self.metrics.registry.register(self.load)
        self._json_pace = Pace()
        self.uploads = Uploads(settings, registry)

    def close(self) -> None:
        self.engine.close()
        self.uploads.close()
        self.registry.close()

    async def decoder(self, recipe: Recipe) -> Any:
        decoders = self.registry.decoders
        return decoders.get(recipe) or await asyncio.wrap_future(decoders.build(recipe))

    def warm_plan(self, choices: Choices) -> Plan | None:
        """The plan, if it needs no work."""
        if choices.priors is not None or choices.erasures is not None:
            return None
        recipe = self._recipe(choices)
        decoder = self.registry.decoders.get(recipe)
        decoder = decoder and inline.at_known_rate(decoder, choices.p)
        return Plan(choices, recipe.entry, decoder) if decoder else None

    async def plan(self, choices: Choices) -> Plan:
        if plan := self.warm_plan(choices):
            return plan
        recipe = self._recipe(choices)
        decoder: Decoder = await self.decoder(recipe)
        with_noise = partial(decoder.with_noise, p=choices.p, priors=choices.priors, erasures=choices.erasures)
        return Plan(choices, recipe.entry, await self.engine.run(with_noise))

    def easy_shot(self, request: ShotRequest, arrived: float) -> bytes | None:
        """The reply, if the shot can be decoded here and now, with no change of thread."""
        self.engine.note_single(arrived)
        plan = self.warm_plan(request)
        if plan is None or request.trace or request.posteriors or is_tight(request):
            return None
        started = time.perf_counter()
        result = inline.attempt(plan.decoder, request.syndrome, request.defects)
        return self._reply(plan, Timed(result, started, time.perf_counter() - started), arrived) if result else None

    async def shot(self, request: ShotRequest, arrived: float, claim: Claim) -> bytes:
        plan, deadline = await self.plan(request), deadline_of(request, arrived)
        wanted: dict[str, Any] = dict(defects=request.defects, trace=request.trace, posteriors=request.posteriors)
        decode = partial(plan.decoder.decode, request.syndrome, **wanted, deadline_us=deadline)
        job = Job(1, self.series(request).paces["shot"])
        async with claim.queued(self.admission.shots, job, _patience(request, arrived)):
            done = await self.engine.run(partial(job.run, partial(timed, decode)), deadline)
        self.series(request).expired += done.value.expired
        return self._reply(plan, done, arrived)

    def _reply(self, plan: Plan, done: Timed[Result], arrived: float) -> bytes:
        result, started, seconds = done
        self.series(plan.choices).add_shot(result.converged, result.iterations, started - arrived, seconds)
        return json_reply(plan, result, started - arrived, seconds)

    def _recipe(self, choices: Choices) -> Recipe:
        return Recipe(self.registry.entry(choices.code), choices.error_type, choices.decoder, choices.options or {})

    async def json_batch(self, body: bytearray, defaults: Mapping[str, Any], arrived: float, claim: Claim) -> Answers:
        """Each piece is some replies with commas between them. A body is parsed only when its turn has come."""
        job, is_hurried = Job(len(body) / 1024, self._json_pace), "deadline_us" in defaults or b"deadline_us" in body
        async with claim.queued(self.admission.batches, job, 0 if is_hurried else None):
            request = await self._prepare(job, partial(parsing.batch_request, body, defaults))
            plan = await self.plan(request)
            least = _SMALLEST_JSON_REPLY + len(to_json(request.id)) + request.posteriors * 4 * plan.decoder.num_columns
            self._admit_reply(len(request.syndromes) * least)
            claim.hold(len(request.syndromes) * least, for_reply=True)
            shots = await self._prepare(job, partial(plan.decoder.pack, request.syndromes))

            def encode(done: Timed[BatchResult]) -> bytes:
                waited, mean = done.started - arrived, done.seconds / len(done.value)
                return b",".join(json_reply(plan, result, waited, mean) for result in done.value)

            return await self._batch(plan, shots, arrived, job, encode, max(1, min(_JSON_SLICE, 2**20 // least)))

    async def binary_batch(
        self, plan: Plan, framing: Framing, data: bytes | bytearray, arrived: float, claim: Claim
    ) -> Answers:
        decoder, records = plan.decoder, RecordFormat(plan, framing.output)
        if plan.choices.trace or plan.choices.posteriors:
            raise InputError("binary records cannot hold trace or posteriors; send JSON to get them")
        job = Job(len(data) / 1024, self.series(plan.choices).paces["b8" if framing.format == "b8" else "other"])
        async with claim.queued(self.admission.batches, job, _patience(plan.choices, arrived)):
            read = partial(read_shot_file, data, framing, decoder, self.settings.max_reply_bytes)
            shots = await self._prepare(job, read)
            self._admit_reply(len(shots) * records.width)
            claim.hold(max(0, shots.nbytes - len(data)) + len(shots) * records.width, for_reply=True)
            largest = max(32, _SLICE_COLUMNS // (decoder.num_columns + 1024))
            return await self._batch(plan, shots, arrived, job, lambda done: records.encode(done.value), largest)

    async def _prepare(self, job: Job, work: Callable[[], Value]) -> Value:
        return await self.engine.run(partial(job.run, work, share=0))

    async def _batch(
        self,
        plan: Plan,
        shots: Bits,
        arrived: float,
        job: Job,
        encode: Callable[[Timed[BatchResult]], bytes],
        largest: int,
    ) -> Answers:
        choices = plan.choices
        series, deadline = self.series(choices), deadline_of(choices, arrived)
        pieces: dict[int, bytes] = {}
        size = unconverged = expired = iterations = 0

        def work(part: slice) -> Timed[tuple[bytes, Tally]]:
            decode = partial(
                plan.decoder.decode_batch,
                shots[part],
                bit_packed=True,
                trace=choices.trace,
                posteriors=choices.posteriors,
                deadline_us=deadline,
            )
            done = timed(decode)
            return Timed((encode(done), Tally.of(done.value)), done.started, done.seconds)

        def collect(part: slice, done: Timed[tuple[bytes, Tally]]) -> None:
            nonlocal size, unconverged, expired, iterations
            pieces[part.start], tally = done.value
            series.add_shots(tally, done.started - arrived, done.seconds)
            size += len(pieces[part.start])
            unconverged += tally.unconverged
            expired += tally.expired
            iterations += tally.iterations
            self._admit_reply(size)

        def weighed(part: slice) -> Timed[tuple[bytes, Tally]]:
            return job.run(partial(work, part), (part.stop - part.start) / len(shots))

        await self.engine.run_sliced(len(shots), largest, weighed, collect, deadline)
        return Answers([pieces[start] for start in sorted(pieces)], len(shots), unconverged, expired, iterations)

    def series(self, choices: Choices) -> Series:
        """A request that outlives its code must not bring the code's metrics back."""
        return self.metrics.series[choices.code, choices.decoder] if choices.code in self.registry else Series()

    def _admit_reply(self, size: int) -> None:
        if size > self.settings.max_reply_bytes:
            raise LimitError(
                f"the reply would take at least {size} bytes, but the limit is {self.settings.max_reply_bytes} "
                "(QDECODE_MAX_REPLY_BYTES); send fewer shots at a time"
            )


def service_of(connection: HTTPConnection) -> Service:
    service: Service = connection.app.state.service
    return service


def deadline_of(choices: Choices, arrived: float) -> Deadline:
    if choices.deadline_us is None:
        return Deadline()
    reserve = min(_REPLY_MICROSECONDS, choices.deadline_us / 8)
    return Deadline(max(0.0, choices.deadline_us - reserve - (time.perf_counter() - arrived) * 1e6))


def _patience(choices: Choices, arrived: float) -> float | None:
    """The seconds that a request may wait in line: half of its deadline, which leaves the rest for decoding."""
    return None if choices.deadline_us is None else choices.deadline_us / 2e6 - (time.perf_counter() - arrived)


def is_tight(choices: Choices) -> bool:
    """Whether an attempt, which does not look at the clock, could overrun the deadline."""
    return choices.deadline_us is not None and choices.deadline_us < inline.ATTEMPT_MICROSECONDS
