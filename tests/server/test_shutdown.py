import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from qdecode.cli.probe import is_ready
from tests.sampling import as_b8, code_shots
from tests.server.test_overload import BATCH, EASY
from tests.server.test_rounds import frames, until_final
from tests.serving import assert_problem, close_code, eventually, metric, serving


def test_all_that_was_accepted_is_answered_before_streams_close():
    hard = [as_b8(syndrome) for syndrome in code_shots("b1", 0.09, 40, 1)[0]]
    rounds = frames(np.zeros(120, np.uint8), (12, 24, 24, 24, 24, 12))
    query = "code=b1&p=0.09&decoder=ms%2Blp&output=correction"
    with (
        serving() as server,
        server.stream() as idle,
        server.stream(query) as busy,
        server.stream("code=surface5-memory", "/decode/rounds") as memory,
        server.raw(b"POST /decode/batch?code=steane HTTP/1.1\r\ncontent-length: 2\r\n\r\n\0") as unfinished,
    ):
        expected = server.http.post(f"/decode/batch?{query}", content=b"".join(hard)).content
        memory.send(rounds[0])
        eventually(lambda: metric(server, "qdecode_rounds_backlog"))
        for frame in hard:
            busy.send(frame)
        server.process.terminate()
        assert close_code(idle) == 1012
        assert_problem(server.http.get("/readyz"), 503, "shutting down")
        assert server.http.get("/healthz").status_code == 200
        assert server.http.post("/decode", json=EASY).headers["retry-after"] == "1"
        assert b"".join(busy.recv(30) for _ in hard) == expected and close_code(busy) == 1012
        for frame in rounds[1:]:
            memory.send(frame)
        assert until_final(memory)[-1]["committed"] == 6 and close_code(memory) == 1012
        unfinished.sendall(b"\0")
        assert unfinished.recv(12) == b"HTTP/1.1 200"
        assert server.process.wait(30) == 0 and '"level": "error"' not in server.log


def test_the_lame_duck_serves_and_the_grace_period_ends():
    def flood():
        with suppress(ConnectionClosed):
            while not stop.is_set():
                eager.send(b"\x06")

    stop = threading.Event()
    with (
        serving("--lame-duck-seconds", 1, "--grace-seconds", 6) as server,
        server.raw(BATCH) as endless,
        server.stream("code=steane", max_queue=None) as eager,
        server.stream("code=surface5-memory", "/decode/rounds") as stalled,
        ThreadPoolExecutor() as pool,
    ):
        stalled.send(bytes(3))
        eventually(lambda: metric(server, "qdecode_backlog_seconds"))
        server.process.terminate()
        eventually(lambda: server.http.get("/readyz").status_code == 503)
        assert server.http.post("/decode", json=EASY).status_code == 200
        pool.submit(flood)
        try:
            with pytest.raises(ConnectionClosed) as closed:
                while True:
                    assert len(eager.recv(30)) == 1
        finally:
            stop.set()
        assert closed.value.rcvd.code == close_code(stalled) == 1012
        with endless.makefile("rb") as reply:
            assert json.loads(reply.read().partition(b"\r\n\r\n")[2])["status"] == 503
        assert server.process.wait(30) == 0 and "Traceback" not in server.log, server.log


def test_a_stream_that_outlasts_the_grace_period_leaves_the_exit_orderly():
    with serving("--grace-seconds", 0) as server, server.stream("code=steane"):
        server.process.terminate()
        assert server.process.wait(30) == 0 and "Traceback" not in server.log, server.log


def test_a_unix_socket_is_probed_and_removed(tmp_path, monkeypatch):
    path = tmp_path / "socket"
    monkeypatch.setenv("QDECODE_UDS", str(path))
    with serving() as server:
        assert is_ready()
        assert server.http.delete("/codes/absent", headers={"Host": "any.name"}).status_code == 404
    assert server.process.returncode == 0 and not path.exists()
