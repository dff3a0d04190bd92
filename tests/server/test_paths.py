"""Each shot takes the quickest path that can answer it, and a hard one goes on from where that path left it."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

from qdecode import Decoder, Result, RoundDecoder
from qdecode.decoders import fast_path
from qdecode.decoders.backends.auto import single_shot
from qdecode.decoders.deadline import Deadline
from qdecode.formats.builtin import builtin_code
from qdecode.kernels.deadlines import NONE
from qdecode.results import BatchResult
from tests.sampling import answer, as_b8, as_text, code_shots, reply_answer, sample
from tests.serving import metric

PATHS = "shortcut", "event_loop", "resumed", "worker", "batch"


@contextmanager
def counting(server, code):
    def read():
        return {path: metric(server, "qdecode_shot_paths_total", code=code, path=path) for path in PATHS}

    before, counts = read(), {}
    yield counts
    counts.update({path: count - before[path] for path, count in read().items() if count != before[path]})


def shots_of(code):
    """A decoder, and shots with their results: some that its first pass answers, and some that it does not."""
    problem = builtin_code(code).problem()
    decoder = Decoder.from_code(code)
    shots = np.vstack([sample(problem, rate * problem.priors, 40, 1)[0] for rate in (1, 6)])
    easy = [shot for shot in shots if isinstance(fast_path.attempt_packed(decoder, as_b8(shot)), Result)][:5]
    hard = [shot for shot in shots if len(decoder.decode(shot).stages) > 1][:5]
    assert easy and hard
    return decoder, easy, hard


# Their first passes are dense, a matching, and a screening before a dense one.
CODES = "b1", "surface5-memory", "bb72-memory"


@pytest.mark.parametrize("code", CODES)
def test_each_route_answers_easy_shots_where_they_arrive_and_resumes_hard_ones(server, code):
    decoder, easy, hard = shots_of(code)
    shots, expected = [*easy, *hard], [decoder.decode(shot) for shot in [*easy, *hard]]
    requests = [{"code": code, "syndrome": as_text(shot), "trace": False, "priors": None} for shot in shots]
    server.http.post("/decode", json=requests[0]).raise_for_status()  # warms it
    for query, quickest in (("", "shortcut"), ("?decoder=auto", "event_loop")):
        with counting(server, code) as counts:
            replies = [server.http.post(f"/decode{query}", json=request).json() for request in requests]
        assert list(map(reply_answer, replies)) == list(map(answer, expected))
        assert counts == {quickest: len(easy), "resumed": len(hard)}
    with server.stream(f"code={code}&output=correction") as stream:
        with counting(server, code) as counts:
            for request, result in zip(requests, expected, strict=True):
                stream.send(json.dumps(request))
                assert reply_answer(json.loads(stream.recv(30))) == answer(result)
        assert counts == {"event_loop": len(easy), "resumed": len(hard)}
        with counting(server, code) as counts:
            for shot, result in zip(shots, expected, strict=True):
                stream.send(as_b8(shot))
                assert stream.recv(30) == result.packed_correction.tobytes()
        assert counts == {"shortcut": len(easy), "resumed": len(hard)}


@pytest.mark.parametrize("more", [{"trace": True}, {"posteriors": True}, {"erasures": [3]}, {"priors": [0.1] * 882}])
def test_a_shot_that_brings_more_than_a_rate_goes_to_a_worker(server, more):
    with counting(server, "b1") as counts:
        server.http.post("/decode", json={"code": "b1", "defects": [], **more}).raise_for_status()
        server.http.post("/decode/batch?code=b1", content=bytes(2 * 56)).raise_for_status()
    assert counts == {"worker": 1, "batch": 2}


@pytest.mark.parametrize("code", CODES)
def test_a_resumed_shot_runs_no_first_pass_again_even_after_other_shots_and_in_another_thread(code, monkeypatch):
    calls, direct = [], single_shot.direct

    def counted(kernel, *examples):
        compiled = direct(kernel, *examples)
        return lambda *arguments: (calls.append(kernel), compiled(*arguments))[1]

    monkeypatch.setattr(single_shot, "direct", counted)
    decoder, _, hard = shots_of(code)
    expected = list(map(answer, decoder.decode_batch(hard)))
    calls.clear()
    resumes = [fast_path.attempt_packed(decoder, as_b8(shot)) for shot in hard]
    with ThreadPoolExecutor(1) as worker:
        assert list(worker.map(lambda resume: answer(resume(NONE)), resumes)) == expected
    assert {calls.count(kernel) for kernel in calls} == {len(hard)}


def test_only_the_shots_that_an_attempt_left_of_a_few_are_decoded_again():
    decoder, shots = Decoder.from_code("b1"), np.packbits(code_shots("b1", 0.06, 6, 2)[0], axis=1, bitorder="little")
    whole, cut = (decoder.decode_batch(shots, bit_packed=True, deadline_us=budget) for budget in (None, 0))
    is_left = np.arange(6) % 3 == 0
    tried = BatchResult(whole._layout, np.where(is_left[:, None], cut._record, whole._record))
    shots[~is_left] = 0  # these would now get other answers
    assert list(map(answer, fast_path.finish_batch(decoder, shots, tried, Deadline()))) == list(map(answer, whole))


def test_a_hard_window_is_resumed_with_the_librarys_answer(server):
    decoder, hard = RoundDecoder.from_code("surface5-memory"), shots_of("surface5-memory")[2]
    with (
        server.stream("code=surface5-memory", "/decode/rounds") as stream,
        counting(server, "surface5-memory") as counts,
    ):
        for shot in (np.zeros_like(hard[0]), *hard):
            rounds, local = np.split(shot, np.cumsum(decoder.rounds)[:-1]), decoder.stream()
            for number, bits in enumerate(rounds, 1):
                stream.send(bytes([number == len(rounds)]) + as_b8(bits))
                for commit in local.push(bits, last=number == len(rounds)):
                    assert json.loads(stream.recv(30))["observables"] == as_text(commit.observables)
    assert counts == {"event_loop": 1, "resumed": len(hard)}
