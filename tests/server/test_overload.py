import json
import socket
from contextlib import ExitStack, closing

import pytest
from websockets.exceptions import InvalidStatus

from benchmarks.wire import Http, Stream
from tests.sampling import as_text, code_shots
from tests.serving import assert_problem, eventually, metric, serving

ENDLESS = {"code": "b1", "decoder": "ms", "p": 0.3, "options": {"max_iter": 100_000}}
HOPELESS = as_text(code_shots("b1", 0.3, 1, 1)[0][0])
EASY = {"code": "steane", "syndrome": "011"}
BATCH = Http.message("/decode/batch", json.dumps(ENDLESS | {"syndromes": [HOPELESS] * 600}).encode())


@pytest.fixture(scope="module")
def small():
    limits = "--max-queue-seconds 0.2 --max-queue-bytes 16MiB --max-connections 40 --max-stall-seconds 1.5 --threads 1"
    with serving(*limits.split()) as running:
        yield running
        assert "Traceback" not in running.log


@pytest.fixture(autouse=True)
def recovers(small):
    yield
    eventually(lambda: metric(small, "qdecode_held_bytes") == metric(small, "qdecode_backlog_seconds") == 0)
    assert small.http.post("/decode/batch", json={"code": "steane", "syndromes": ["011"]}).status_code == 200


def assert_busy(response, setting):
    assert_problem(response, 503, setting)
    assert response.headers["retry-after"] == "1" and response.headers["x-request-id"]


def refusal(send):
    return eventually(lambda: [reply] if (reply := send()).status_code != 200 else None)[0]


def file_of_shots(query, data):
    return Http.message(f"/decode/batch?{query}", data).replace(b"/json", b"/octet-stream", 1)


def test_batches_past_the_work_limit_are_refused_and_single_shots_are_not(small):
    with ExitStack() as stack:
        for _ in range(16):
            stack.enter_context(small.raw(BATCH))
        eventually(lambda: metric(small, "qdecode_backlog_seconds", queue="batches") > 0.199)
        assert_busy(small.http.post("/decode/batch?code=steane", content=b"\0"), "QDECODE_MAX_QUEUE_SECONDS")
        assert small.http.post("/decode", json=EASY | {"trace": True}).status_code == 200
        assert small.http.get("/readyz").status_code == 200
        assert metric(small, "qdecode_refused_total", reason="work") >= 1


def test_hard_shots_past_the_work_limit_are_refused(small):
    shot = ENDLESS | {"syndrome": HOPELESS}
    small.http.post("/decode", json=shot | {"deadline_us": 300_000})
    with ExitStack() as stack:
        for _ in range(36):
            stack.enter_context(small.raw(Http.message("/decode", json.dumps(shot).encode())))
        assert_busy(refusal(lambda: small.http.post("/decode", json=EASY)), "QDECODE_MAX_QUEUE_SECONDS")


def test_bytes_past_the_limit_are_refused_and_a_large_frame_waits(small):
    shots = bytes(56 * 40_000)
    with small.stream("code=b1&output=converged") as stream:
        with small.raw(file_of_shots("code=b1", bytes(15 * 2**20))[:-1]):
            eventually(lambda: metric(small, "qdecode_held_bytes") > 14 * 2**20)
            assert_busy(small.http.post("/decode/batch?code=b1", content=shots), "QDECODE_MAX_QUEUE_BYTES")
            assert small.http.post("/decode/batch?code=b1", content=shots[:56]).status_code == 200
            stream.send(shots)
        assert stream.recv(30) == b"\1" * 40_000
        stream.send([shots[:100_000], shots[100_000:]])
        assert stream.recv(30) == b"\1" * 40_000
        eventually(lambda: metric(small, "qdecode_held_bytes") == 0)


def test_connections_past_the_limit_are_refused(small):
    with ExitStack() as stack:
        eventually(lambda: metric(small, "qdecode_connections") == 1)
        for _ in range(39):
            stack.enter_context(closing(Stream(small.url, "/decode/stream")))
        with small.raw(Http.message("/decode", json.dumps(EASY).encode())) as late, late.makefile("rb") as reply:
            assert b"QDECODE_MAX_CONNECTIONS" in reply.read()
        with pytest.raises(InvalidStatus, match="503"), small.stream():
            pass
        with small.raw(b"GET /healthz HTTP/1.1\r\n\r\n") as probe:
            assert probe.recv(12) == b"HTTP/1.1 200"


def test_slow_senders_and_readers_are_dropped_and_an_idle_stream_is_not(small):
    large_reply = file_of_shots("code=b1&output=correction", bytes(56 * 100_000))
    with ExitStack() as stack:
        idle = stack.enter_context(small.stream())
        silent, head, body, _ = (
            stack.enter_context(small.raw(data)) for data in (b"", b"POST /dec", BATCH[:500], large_reply)
        )
        frame, deaf = (stack.enter_context(closing(Stream(small.url, "/decode/stream?code=b1"))) for _ in "ab")
        frame.send(Stream.message(bytes(56))[:-1])
        deaf.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        deaf.send(Stream.message(json.dumps(EASY | {"id": "x" * 2**23}).encode(), 1))
        assert silent.recv(12) == b""
        assert head.recv(12) == body.recv(12) == b"HTTP/1.1 408"
        assert frame.receive()[:2] == (1008).to_bytes(2)
        eventually(lambda: metric(small, "qdecode_slow_clients_total", side="reader") == 2)
        idle.send(json.dumps(EASY))
        assert json.loads(idle.recv(30))["converged"]


def test_endless_headers_are_cut_off(small):
    with small.raw(b"GET /codes HTTP/1.1\r\n") as connection, pytest.raises(ConnectionError):
        for _ in range(1000):
            connection.sendall(b"a: " + b"b" * 2**16 + b"\r\n")
