import json
import socket
import time
from contextlib import closing

import numpy as np
import pytest

from benchmarks.wire import Http, Stream
from qdecode import Decoder
from tests.sampling import as_b8, code_shots
from tests.server.test_description import samples, total
from tests.serving import serving

ENDLESS = {"code": "c1", "decoder": "lp", "options": {"max_iter": 100_000}, "defects": [0]}


@pytest.mark.parametrize("piece", [1, 7, 61, 5000, 10**6])
def test_frames_are_read_however_the_bytes_are_cut(server, piece):
    syndromes, _ = code_shots("b1", 0.07, 12 if piece < 10 else 1500, piece)
    expected = Decoder.from_code("b1", p=0.07).decode_batch(syndromes).packed_correction
    groups = np.split(np.arange(len(syndromes)), [*range(1, len(syndromes) // 6), len(syndromes) // 6 + 3])
    frames = [as_b8(syndromes[group]) for group in groups]
    messages = [Stream.message(frame) for frame in frames]
    first = messages[0]  # it goes in two fragments, with a ping between them
    messages[0] = b"\x02\x81" + first[2:7] + Stream.message(b"", opcode=9) + Stream.message(frames[0][1:], opcode=0)
    data = b"".join(messages)
    with closing(Stream(server.url, "/decode/stream?code=b1&p=0.07&output=correction")) as wire:
        for start in range(0, len(data), piece):
            wire.send(data[start : start + piece])
        assert [wire.receive() for _ in groups] == [expected[group].tobytes() for group in groups]


def test_an_unmasked_frame_ends_only_its_own_connection(server):
    with closing(Stream(server.url, "/decode/stream?code=steane")) as wire:
        wire.send(b"\x82\x01\x06")
        assert wire.receive()[:2] == (1002).to_bytes(2, "big")


def test_a_deadline_is_marked_on_every_route(server):
    reply = server.http.post("/decode", json={**ENDLESS, "deadline_us": 3000}).json()
    assert (reply["converged"], reply["stages"][-1]["stop"]) == (False, "deadline")
    shots = as_b8(code_shots("b1", 0.05, 3, 1)[0])
    query = "code=b1&deadline_us=0&output=expired"
    batch = server.http.post(f"/decode/batch?{query}", content=shots)
    assert (batch.content, batch.headers["x-qdecode-expired"]) == (b"\x01" * 3, "3")
    for deadline, expired in (("0", b"\x01"), ("1e7", b"\x00")):
        with server.stream(query.replace("=0", f"={deadline}")) as stream:
            stream.send(shots[:56])
            assert stream.recv(10) == expired
    assert total(samples(server), "qdecode_expired_shots_total", code="b1") >= 4


@pytest.mark.parametrize("route", ["/decode", "/decode/batch", "/decode/stream"])
def test_the_work_of_a_client_that_leaves_is_dropped(server, route):
    def busy_seconds():
        before = total(samples(server), "process_cpu_seconds_total")
        time.sleep(0.4)
        return total(samples(server), "process_cpu_seconds_total") - before

    server.http.post("/decode", json={**ENDLESS, "deadline_us": 0})
    request = dict(ENDLESS)
    if route == "/decode/batch":
        request["syndromes"] = ["1".ljust(3969, "0")] * len(request.pop("defects"))
    body = json.dumps(request).encode()
    is_stream = route == "/decode/stream"
    with closing(Stream(server.url, route) if is_stream else Http(server.url)) as wire:
        wire.send(Stream.message(body, opcode=1) if is_stream else Http.message(route, body))
        assert busy_seconds() > 0.1
    time.sleep(0.1)
    assert busy_seconds() < 0.1


def test_long_shots_of_one_client_do_not_starve_another(server):
    wires = [Http(server.url) for _ in range(40)]
    try:
        for wire in wires:
            wire.send(Http.message("/decode", json.dumps({**ENDLESS, "code": "b1"}).encode()))
        assert server.http.post("/decode", json={"code": "steane", "syndrome": "011"}, timeout=10).json()["converged"]
    finally:
        for wire in wires:
            wire.close()


def test_a_unix_socket_serves_and_takes_over_from_a_dead_one(tmp_path):
    path = tmp_path / "socket"
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(path))
    with serving("--uds", path) as server:
        assert server.http.post("/decode", json={"code": "steane", "syndrome": "011"}).json()["correction"] == [2]
        with closing(Stream(server.url, "/decode/stream?code=steane&output=correction")) as wire:
            wire.send(Stream.message(b"\x06"))
            assert wire.receive() == b"\x04"
