import asyncio
from contextlib import ExitStack

import pytest

from qdecode.engine.admission import SMALL_BYTES, Admission, Claim
from qdecode.engine.backlog import Job, Pace
from qdecode.engine.limiter import ConcurrencyLimiter
from qdecode.errors import BusyError


def admitted(size):
    """How many batches fit into a queue of 8 s, at 1 ms a KiB."""
    admission, pace, jobs = Admission(8, 2**20, 1), Pace(), 0
    pace.learn(0.001)
    with pytest.raises(BusyError, match="QDECODE_MAX_QUEUE_SECONDS"), ExitStack() as stack:
        while True:
            admission.require_time(admission.batches)
            stack.enter_context(admission.batches.holding(Job(size, pace)))
            jobs += 1
    assert not admission.batches.is_full and admission.batches.seconds == 0
    return jobs


def test_the_queue_counts_work_but_one_long_batch_does_not_fill_it():
    assert [admitted(size) for size in (100, 250, 10**9)] == [80, 32, 16]


def test_a_job_that_cannot_begin_in_time_closes_the_queue():
    admission, job = Admission(8, 2**20, 1), Job(1, Pace())
    with admission.shots.holding(job):
        job.waiting_since -= 9
        admission.shots.review()
        assert admission.shots.is_full and not admission.batches.is_full
        job.run(lambda: None)
        admission.shots.review()
        assert not admission.shots.is_full


def test_bytes_are_refused_unless_few_or_alone_or_for_a_stream():
    admission = Admission(8, 2**20, 1)
    alone, small, stream = Claim(admission), Claim(admission), Claim(admission, refusable=False)
    alone.hold(2**21)
    small.hold(SMALL_BYTES)
    stream.hold(2**20)
    with pytest.raises(BusyError, match="QDECODE_MAX_QUEUE_BYTES"):
        small.hold(1)
    for claim in (alone, small, stream):
        claim.release()
    assert admission.held_bytes == 0


def test_a_crowd_lines_up_but_not_behind_an_endless_job_nor_past_its_patience():
    async def job(gate, name, patience=None):
        async with gate.passed(patience):
            begun.append(name)
            await asyncio.Event().wait()

    async def crowd():
        gate = ConcurrencyLimiter(free=1, slots=1, lease=0.2)
        jobs = [asyncio.create_task(job(gate, *given)) for given in (["free"], ["slot"], ["next"], ["hurried", 0])]
        while len(begun) < len(jobs):
            await asyncio.sleep(0.01)

    begun = []
    asyncio.run(asyncio.wait_for(crowd(), 30))
    assert begun == ["free", "slot", "hurried", "next"]
