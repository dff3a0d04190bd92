import asyncio
import threading

import pytest

from qdecode.engine.engine import Engine, timed
from qdecode.errors import LimitError


@pytest.fixture
def engine():
    engine = Engine(3)
    yield engine
    engine.close()


@pytest.mark.parametrize("shots", [0, 1, 2, 65, 10_000])
def test_slices_cover_every_shot_once(engine, shots):
    seen = []
    asyncio.run(engine.run_sliced(shots, 500, lambda part: range(shots)[part], lambda _, value: seen.extend(value)))
    assert sorted(seen) == list(range(shots))


def test_a_batch_uses_all_threads_at_once(engine):
    together, threads = threading.Barrier(3, timeout=10), set()

    def work(part):
        together.wait()
        return threading.get_ident()

    asyncio.run(engine.run_sliced(3, 1, work, lambda _, thread: threads.add(thread)))
    assert len(threads) == 3


def test_a_failure_stops_the_batch_and_comes_out_as_itself(engine):
    calls = []

    def work(part):
        calls.append(part)
        raise KeyError(part.start)

    with pytest.raises(KeyError):
        asyncio.run(engine.run_sliced(1000, 1, work, lambda *_: None))
    assert len(calls) <= 3


def test_running_out_of_memory_is_a_limit_and_not_a_crash():
    with pytest.raises(LimitError, match="out of memory"):
        timed(lambda: bytes(1 << 60))
