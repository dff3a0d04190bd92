"""HTTP and WebSockets as other stacks speak them, and the limits and counts that no path may escape."""

import http.client
import json
import sys
import time
from contextlib import ExitStack, closing

import pytest
from websockets.exceptions import InvalidStatus

from benchmarks.wire import Stream
from tests.sampling import as_b8, code_shots
from tests.serving import assert_problem, close_code, eventually, metric, serving

HANDSHAKE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
    "Sec-WebSocket-Version": "13",
}
BROKEN_DECODER = """
from qdecode.cli import main
from qdecode.decoders import fast_path
from qdecode.decoders.rounds import stream
def broken(*_, **__):
    raise RuntimeError("a fault in a decoder")
fast_path.attempt = fast_path.attempt_packed = stream.attempt_round = broken
main()
"""


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics", "/codes", "/codes/b1", "/"])
def test_head_is_answered_as_get_is(server, path):
    head, get = server.http.head(path), server.http.get(path)
    assert (head.status_code, head.content, head.headers["content-type"]) == (200, b"", get.headers["content-type"])
    assert int(head.headers["content-length"]) > 0


@pytest.mark.parametrize(
    ("path", "changes", "status", "word"),
    [
        ("/decode/stream?code=b1&priors=" + "0.001," * 1500, {}, 414, "8192"),
        ("/decode/stream", {"Cookie": "a" * 9000}, 431, "8192"),
        ("/decode/stream", {"Sec-WebSocket-Key": "short"}, 400, "Sec-WebSocket-Key"),
        ("/decode/stream", {"Sec-WebSocket-Version": "8"}, 426, "13"),
        ("/decode/rounds", {"Upgrade": None, "Connection": None}, 426, "handshake"),
        ("/decode", {}, 404, "/decode/stream"),
        ("/decode/rounds?code=surface5-memory&window=4&window=6", {}, 422, "window"),
    ],
    ids=range(7),
)
def test_a_bad_handshake_gets_a_problem_object_and_is_counted(server, path, changes, status, word):
    before = metric(server, "qdecode_request_seconds_count", status=str(status))
    with closing(http.client.HTTPConnection(server.url.removeprefix("http://"), timeout=30)) as connection:
        connection.request("GET", path, headers={name: text for name, text in (HANDSHAKE | changes).items() if text})
        reply = connection.getresponse()
        assert (reply.status, reply.headers["content-type"]) == (status, "application/problem+json")
        assert word in json.loads(reply.read())["detail"]
    eventually(lambda: metric(server, "qdecode_request_seconds_count", status=str(status)) == before + 1)


def test_a_transfer_coding_that_is_not_undone_is_refused(server):
    head = b"POST /decode/batch?code=a2 HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: gzip, chunked\r\n\r\n"
    with server.raw(head + b"1\r\n\0\r\n0\r\n\r\n") as connection:
        assert connection.recv(12) == b"HTTP/1.1 501"


def test_a_shot_that_was_cut_short_does_not_pass_for_a_solved_one(server):
    hard, easy = as_b8(code_shots("b1", 0.3, 1, 1)[0]), bytes(56)
    with server.stream("code=b1&deadline_us=0") as stream:
        assert "add expired to output" in stream.response.headers["x-qdecode-warning"]
        for frame in (easy, hard, easy * 100, *[easy, hard] * 20):
            stream.send(frame)
            if frame == easy * 100:
                time.sleep(0.05)
        replies = [stream.recv(30) for _ in range(43)]
    assert replies[0] == bytes(3) and replies[2] == bytes(300) and replies[3::2] == [bytes(3)] * 20
    assert {json.loads(reply)["status"] for reply in (replies[1], *replies[4::2])} == {504}
    for output, record in (("converged", b"\0"), ("expired", b"\1")):
        with server.stream(f"code=b1&deadline_us=0&output={output}") as stream:
            stream.send(hard)
            assert stream.recv(30) == record
            assert ("x-qdecode-warning" in stream.response.headers) == (output != "expired")


def test_messages_in_fragments_keep_to_the_limit_on_bytes_and_all_end():
    fragment, count, budget = bytes(56 * 256), 100, 2**21
    with serving("--max-queue-bytes", budget) as server, ExitStack() as stack:
        streams = [stack.enter_context(closing(Stream(server.url, "/decode/stream?code=b1"))) for _ in range(8)]
        unfinished = b"".join(bytes([0 if at else 2]) + Stream.message(fragment)[1:] for at in range(count))
        ending, left = b"\x80" + Stream.message(b"")[1:], dict.fromkeys(streams, unfinished)

        def send_what_fits():
            for stream, data in left.items():
                stream.socket.setblocking(False)
                try:
                    left[stream] = data[stream.socket.send(data) :]
                except BlockingIOError:
                    continue
            return not any(left.values())

        held = []
        for _ in range(20):
            send_what_fits()
            held.append(metric(server, "qdecode_held_bytes"))
        assert budget / 2 < max(held) <= budget + count * len(fragment) + 8 * 2**16
        left = {stream: data + ending for stream, data in left.items()}
        eventually(send_what_fits)
        for stream in streams:
            stream.socket.settimeout(30)
            assert stream.receive() == bytes(3 * 256 * count)
        eventually(lambda: metric(server, "qdecode_held_bytes") == 0)


def test_a_decoders_exception_on_a_stream_is_answered_logged_and_counted():
    cases = (
        ("/decode/stream", "code=steane", b"\1"),
        ("/decode/stream", "code=steane", '{"syndrome": "011"}'),
        ("/decode/rounds", "code=surface5-memory", bytes(3)),
    )
    with serving(command=(sys.executable, "-c", BROKEN_DECODER)) as server:
        for path, query, frame in cases:
            with server.stream(query, path) as stream:
                stream.send(frame)
                assert json.loads(stream.recv(30))["status"] == 500 and close_code(stream) == 1011
        assert metric(server, "qdecode_request_seconds_count", status="500") == len(cases)
        assert server.log.count('"message": "Stream failed"') == len(cases) and "a fault in a decoder" in server.log
        with pytest.raises(InvalidStatus, match="404"), server.stream("code=none"):
            pass


def test_uploads_are_limited_in_number_and_in_bytes_on_disk(tmp_path):
    def put(server, name, columns=3):
        return server.http.put(f"/codes/{name}", content=b"1 " * columns)

    with serving("--data-dir", tmp_path, "--max-codes", 2, "--max-store-bytes", 8000) as server:
        assert [put(server, name).status_code for name in "aba"] == [201, 201, 200]
        assert_problem(put(server, "c"), 507, "QDECODE_MAX_CODES")
        assert_problem(put(server, "a", 4000), 507, "QDECODE_MAX_STORE_BYTES")
        assert server.http.get("/codes/a").json()["columns"] == 3
        server.http.delete("/codes/b")
        assert put(server, "c").status_code == 201
        assert metric(server, "qdecode_store_bytes") == sum(path.stat().st_size for path in tmp_path.iterdir())
    with serving("--data-dir", tmp_path, "--max-codes", 1, "--max-store-bytes", 10) as server:
        assert server.http.get("/codes/c").status_code == put(server, "a").status_code == 200
