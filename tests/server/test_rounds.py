import json

import numpy as np
import pytest
from websockets.exceptions import InvalidStatus

from qdecode import RoundDecoder, memory_circuit
from tests.decoders.test_rounds import run
from tests.sampling import as_b8, as_text
from tests.server.test_description import samples, total

SIZES = (12, *[24] * 19, 12)


def frames(shot, sizes=SIZES):
    rounds = np.split(shot, np.cumsum(sizes)[:-1])
    return [bytes([number == len(rounds)]) + as_b8(bits) for number, bits in enumerate(rounds, 1)]


def until_final(stream):
    replies = [json.loads(stream.recv(30))]
    while not replies[-1].get("final"):
        replies.append(json.loads(stream.recv(30)))
    return replies


@pytest.fixture(scope="module")
def shots():
    return memory_circuit("surface5-memory", rounds=20, p=0.004).compile_detector_sampler(seed=1).sample(20)


def test_the_server_commits_what_the_library_does(server, shots):
    assert server.http.get("/codes/surface5-memory").json()["rounds"] == [12, 24, 24, 24, 24, 12]
    decoder = RoundDecoder.from_code("surface5-memory", window=5, commit=2)
    with server.stream("code=surface5-memory&window=5&commit=2", "/decode/rounds") as stream:
        for shot in shots:
            for frame in frames(shot):
                stream.send(frame)
        for shot in shots:
            expected = [
                c._replace(observables=as_text(c.observables))._asdict() for c in run(decoder.stream(), shot, SIZES)
            ]
            assert [{key: reply[key] for key in expected[0]} for reply in until_final(stream)] == expected
        for frame in frames(shots[0])[:6]:
            stream.send(frame)
        stream.recv(30)
        found = samples(server)
        assert total(found, "qdecode_rounds_backlog") == 4
        assert total(found, "qdecode_commit_seconds_count", code="surface5-memory") > 20 * 9


def test_a_peek_is_answered_in_its_turn_as_in_the_library(server, shots):
    library = RoundDecoder.from_code("surface5-memory").stream()
    with server.stream("code=surface5-memory", "/decode/rounds") as stream:
        for shot in shots[:4]:
            for frame in frames(shot):
                stream.send(frame)
                stream.send(b"\x02")
                commits = library.push(frame[1:], last=frame[0] == 1, bit_packed=True)
                for commit, marks in (*((commit, {}) for commit in commits), (library.peek(), {"peek": True})):
                    reply = json.loads(stream.recv(30))
                    del reply["digest"]
                    assert (reply.pop("error_probability"), reply.pop("gap")) == (commit.error_probability, commit.gap)
                    assert reply == commit._replace(observables=as_text(commit.observables))._asdict() | marks


def test_a_stream_with_a_backlog_does_not_hold_up_another(server, shots):
    def commits():
        return total(samples(server), "qdecode_commit_seconds_count")

    before = commits()
    with (
        server.stream("code=surface5-memory", "/decode/rounds") as greedy,
        server.stream("code=surface5-memory", "/decode/rounds") as modest,
    ):
        hard = np.random.default_rng(1).random((1500, 24)) < 0.3
        for frame in (frames(shots[0])[0], *(b"\x00" + as_b8(bits) for bits in hard)):
            greedy.send(frame)
        for frame in frames(shots[0]):
            modest.send(frame)
        until_final(modest)
        assert commits() - before < 200  # of the 300 that the other is owed


@pytest.mark.parametrize("bad", [b"", b"\x02\x00\x00\x00", b"\x00\x00", "text", b"\x01\x00\xf0"])
@pytest.mark.parametrize("goes_on", [False, True])
def test_a_bad_frame_ends_its_shot_and_the_next_is_whole(server, shots, bad, goes_on):
    with server.stream("code=surface5-memory&window=30", "/decode/rounds") as stream:
        for frame in frames(shots[1]):
            stream.send(frame)
        expected = until_final(stream)
        rest = frames(shots[0])[6:] if goes_on and bad[:1] != b"\x01" else []
        for frame in (*frames(shots[0])[:5], bad, *rest, *frames(shots[1])):
            stream.send(frame)
        assert json.loads(stream.recv(30))["status"] == 422
        assert until_final(stream) == expected


@pytest.mark.parametrize(
    ("query", "status"),
    [
        ("", 422),
        ("code=b1", 422),
        ("code=none", 404),
        ("code=bb72-memory&window=x", 422),
        ("code=bb72-memory&a=1", 422),
    ],
)
def test_a_bad_query_is_refused(server, query, status):
    with pytest.raises(InvalidStatus) as refusal, server.stream(query, "/decode/rounds"):
        pass
    assert refusal.value.response.status_code == status
