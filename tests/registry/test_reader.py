import signal

import pytest

from qdecode.errors import InputError, LimitError
from qdecode.formats.load import read_code
from qdecode.model.limits import Limits
from qdecode.registry import reader as module
from qdecode.registry.contents import Upload
from qdecode.registry.reader import Reader
from tests.uploads import HAMMING, chain


@pytest.fixture
def processes(monkeypatch):
    started, start = [], module._start
    monkeypatch.setattr(module, "_start", lambda: (started.append(start()), started[-1])[1])
    return started


def test_codes_and_refusals_are_those_of_the_library(processes):
    reader = Reader(Limits(columns=7), 60)
    with pytest.raises(LimitError, match="columns limit of 7"):
        reader.read(Upload({"file": chain(8)}))
    with pytest.raises(InputError, match="hz is missing"):
        reader.read(Upload({"hx": HAMMING}))
    processes[-1].kill()
    processes[-1].wait()
    parts = {"hx": b"Hamming\n" + HAMMING, "hz": HAMMING}
    found, expected = reader.read(Upload(parts)), read_code(parts)
    assert (found.code.digest, found.readings) == (expected.code.digest, expected.readings)
    reader.close()
    assert all(process.returncode is not None for process in processes)


def test_a_reader_that_takes_too_long_is_ended(processes):
    with pytest.raises(LimitError, match=r"read_seconds limit of 0\.01"):
        Reader(Limits(), 0.01).read(Upload({"file": HAMMING}))
    assert processes[0].returncode is not None


@pytest.mark.parametrize(("death", "words"), [(signal.SIGTERM, "crashed"), (signal.SIGKILL, "out of memory")])
def test_a_reader_that_dies_gives_a_refusal(monkeypatch, death, words):
    process = module._start()
    process.send_signal(death)
    monkeypatch.setattr(module, "_start", lambda: process)
    with pytest.raises(InputError, match=words):
        Reader(Limits(), 60).read(Upload({"file": HAMMING * 10_000}))
