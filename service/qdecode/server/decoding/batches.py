"""Answers batches, each in its turn and a slice at a time."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeVar

from pydantic_core import to_json

from qdecode.decoders.shots import Shots, source_of
from qdecode.engine.admission import Claim
from qdecode.engine.backlog import Job
from qdecode.engine.engine import Timed, timed
from qdecode.errors import InputError, LimitError
from qdecode.inputs import DETAILS, NOISE
from qdecode.outputs import IN_RECORDS
from qdecode.results import BatchResult, json_rows
from qdecode.server.decoding import parsing
from qdecode.server.decoding.replies import RecordFormat, ResolvedRequest, json_reply
from qdecode.server.decoding.schemas import Framing
from qdecode.server.decoding.shot_files import listed_shots, read_shot_files
from qdecode.server.observability.drift import defects_of_shots, expected_defects
from qdecode.server.observability.metrics import Tally
from qdecode.server.service import Service, deadline_of, patience_of

Value = TypeVar("Value")

_SLICE_COLUMNS = 2**27
"""Bounds the memory of a slice: its shots times the code's columns."""
_JSON_SLICE = 256
_SMALLEST_JSON_REPLY = 280


class Answers(NamedTuple):
    """A batch's reply, in order, and its totals."""

    pieces: list[bytes]
    shots: int
    unconverged: int
    expired: int
    iterations: int
    doubt: str | None = None
    """Why a file of shots may have been misread."""


async def json_batch(
    service: Service, body: bytearray, defaults: Mapping[str, Any], arrived: float, claim: Claim
) -> Answers:
    """Each piece is some replies with commas between them. A body is parsed only when its turn has come."""
    job, is_hurried = Job(len(body) / 1024, service.json_pace), "deadline_us" in defaults or b"deadline_us" in body
    async with claim.queued(service.admission.batches, job, 0 if is_hurried else None):
        request = await _prepare(service, job, partial(parsing.batch_request, body, defaults))
        resolved = await service.resolve(request)
        posteriors = 4 * resolved.decoder.num_columns * ("posteriors" in request.given(DETAILS))
        chances = 4 * resolved.decoder.num_observables * ("observable_probabilities" in request.given(DETAILS))
        least = _SMALLEST_JSON_REPLY + len(to_json(request.id)) + posteriors + chances
        given = {**resolved.inputs, "syndromes": request.syndromes}
        if not isinstance(rows := given[source_of(given)], list):
            raise InputError(f"{source_of(given)} must be a list, with an entry for each shot")
        _admit_reply(service, len(rows) * least)
        claim.hold(len(rows) * least, for_reply=True)
        shots = await _prepare(service, job, partial(listed_shots, resolved.decoder, given, bit_packed=False))

        def encode(done: Timed[BatchResult]) -> bytes:
            waited, mean = done.started - arrived, done.seconds / len(done.value)
            return b",".join(json_reply(resolved, fields, waited, mean) for fields in json_rows(done.value))

        return await _batch(service, resolved, shots, arrived, job, encode, max(1, min(_JSON_SLICE, 2**20 // least)))


async def binary_batch(
    service: Service,
    resolved: ResolvedRequest,
    framing: Framing,
    parts: Mapping[str, bytes | bytearray],
    arrived: float,
    claim: Claim,
    *,
    judged: bool,
) -> Answers:
    """`parts` are the files, by input. They are `judged` if the reply has room for a warning."""
    decoder, records = resolved.decoder, RecordFormat(resolved, framing)
    for name in sorted(resolved.asked.given(DETAILS).keys() - records.details):
        remedy = "list it in output" if name in IN_RECORDS else "send JSON to get it"
        raise InputError(f"these binary records cannot hold {name}; {remedy}")
    size, form = sum(map(len, parts.values())), "b8" if framing.format == "b8" else "other"
    job = Job(
        size / 1024,
        service.series(resolved.asked).paces[form if [*parts] == ["syndromes"] else " ".join(sorted(parts))],
    )
    async with claim.queued(service.admission.batches, job, patience_of(resolved.asked, arrived)):
        read = partial(read_shot_files, parts, framing, resolved, service.settings.max_reply_bytes, judged=judged)
        shots, doubt = await _prepare(service, job, read)
        _admit_reply(service, shots.size * records.width)
        claim.hold(max(0, shots.nbytes - size) + shots.size * records.width, for_reply=True)
        largest = max(32, _SLICE_COLUMNS // (decoder.num_columns + 1024))
        resolved = resolved._replace(asked=resolved.asked.model_copy(update=records.details))
        answers = await _batch(service, resolved, shots, arrived, job, lambda done: records.encode(done.value), largest)
        return answers._replace(doubt=doubt)


async def _prepare(service: Service, job: Job, work: Callable[[], Value]) -> Value:
    return await service.engine.run(partial(job.run, work, share=0))


async def _batch(
    service: Service,
    resolved: ResolvedRequest,
    shots: Shots,
    arrived: float,
    job: Job,
    encode: Callable[[Timed[BatchResult]], bytes],
    largest: int,
) -> Answers:
    asked = resolved.asked
    series, deadline = service.series(asked), deadline_of(asked, arrived)
    expected = expected_defects(resolved) if NOISE.isdisjoint(shots.rows) else None
    pieces: dict[int, bytes] = {}
    size = unconverged = expired = iterations = decoded = 0

    def work(part: slice) -> Timed[tuple[bytes, Tally, int]]:
        own = shots.part(part)
        decode = partial(
            resolved.decoder.decode_batch,
            **own.keywords,
            deadline_us=deadline,
            **asked.given(DETAILS),
        )
        done = timed(decode)
        defects = 0 if expected is None else defects_of_shots(own, resolved.decoder)
        return Timed((encode(done), Tally.of(done.value), defects), done.started, done.seconds)

    def collect(part: slice, done: Timed[tuple[bytes, Tally, int]]) -> None:
        nonlocal size, unconverged, expired, iterations, decoded
        pieces[part.start], tally, defects = done.value
        if expected is not None:
            series.add_detections(defects, tally.shots * expected, tally.shots * resolved.decoder.num_checks)
        series.add_shots("batch", tally, done.started - arrived, done.seconds)
        decoded, series.waiting = decoded + tally.shots, series.waiting - tally.shots
        size += len(pieces[part.start])
        unconverged += tally.unconverged
        expired += tally.expired
        iterations += tally.iterations
        _admit_reply(service, size)

    def weighed(part: slice) -> Timed[tuple[bytes, Tally, int]]:
        return job.run(partial(work, part), (part.stop - part.start) / shots.size)

    series.waiting += shots.size
    try:
        await service.engine.run_sliced(shots.size, largest, weighed, collect, deadline)
    finally:
        series.waiting -= shots.size - decoded
    return Answers([pieces[start] for start in sorted(pieces)], shots.size, unconverged, expired, iterations)


def _admit_reply(service: Service, size: int) -> None:
    if size > service.settings.max_reply_bytes:
        raise LimitError(
            f"the reply would take at least {size} bytes, but the limit is {service.settings.max_reply_bytes} "
            "(QDECODE_MAX_REPLY_BYTES); send fewer shots at a time"
        )
