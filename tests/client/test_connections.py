"""Against a mock, which can refuse, stall and speak TLS on demand."""

import asyncio
import json
import shutil
import socket
import subprocess
import threading
import time
from contextlib import closing, contextmanager
from email.utils import formatdate

import pytest
import uvicorn
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse, Response
from starlette.websockets import WebSocket

from qdecode.client.failures import retry_after
from qdecode.errors import BusyError, InputError, ServerError, TimedOutError, TokenError, UnreachableError

DESCRIPTION = {"name": "c", "kind": "dem", "digest": "d", "columns": 2, "observables": 1, "rounds": [3, 3, 3]}
COMMIT = {"observables": "1", "converged": True, "iterations": 1, "digest": "d"}


class Mock:
    def __init__(self):
        self.seen, self.replies, self.socket_replies, self.delay = [], [], [], 0

    async def __call__(self, scope, receive, send):
        self.seen.append((scope.get("method", "WS"), HTTPConnection(scope).headers.get("authorization")))
        await asyncio.sleep(self.delay)
        if scope["type"] == "http":
            await (self.replies.pop(0) if self.replies else JSONResponse(DESCRIPTION))(scope, receive, send)
        elif self.socket_replies:
            await WebSocket(scope, receive, send).send_denial_response(self.socket_replies.pop(0))
        else:
            await self._rounds(WebSocket(scope, receive, send))

    async def _rounds(self, socket):
        """Commits every round, and refuses one that is empty or all ones."""
        await socket.accept()
        count, dropping = 0, False
        while frame := (await socket.receive()).get("bytes"):
            if not dropping:
                count, dropping = count + 1, frame[1:] in (b"", b"\x07")
                commit = {**COMMIT, "committed": count, "final": bool(frame[0])}
                await socket.send_text(json.dumps({"status": 422, "detail": "a bad round"} if dropping else commit))
            if frame[0]:
                count, dropping = 0, False


@contextmanager
def mocking(listener=None, **tls):
    mock = Mock()
    with listener or socket.create_server(("127.0.0.1", 0)) as bound:
        server = uvicorn.Server(uvicorn.Config(mock, interface="asgi3", lifespan="off", log_config=None, **tls))
        thread = threading.Thread(target=server.run, args=([bound],))
        mock.url = None if listener else f"http{'s' if tls else ''}://127.0.0.1:{bound.getsockname()[1]}"
        thread.start()
        try:
            yield mock
        finally:
            server.should_exit = True
            thread.join()


@pytest.fixture
def mock():
    with mocking() as running:
        yield running


def problem(status, detail, **headers):
    return JSONResponse({"status": status, "detail": detail}, status, headers)


def single_shot(client):
    with client.rounds("c") as rounds:
        return whole_shot(rounds)


def whole_shot(rounds):
    return [commit.committed for last in (False, False, True) for commit in rounds.push("010", last)]


def test_each_request_has_its_token(connect, mock, monkeypatch):
    monkeypatch.setenv("QDECODE_TOKEN", "reader")
    monkeypatch.setenv("QDECODE_ADMIN_TOKEN", "unused")
    client = connect(mock.url, admin_token="admin")
    single_shot(client)
    client.register("c", b"1 1")
    client.delete("c")
    assert mock.seen == [
        ("GET", "Bearer reader"),
        ("WS", "Bearer reader"),
        ("PUT", "Bearer admin"),
        ("DELETE", "Bearer admin"),
    ]
    with pytest.raises(InputError) as refusal:
        connect(mock.url, token="secret\nX: y")
    assert "secret" not in str(refusal.value)


def test_a_wrong_token_is_not_tried_again(connect, mock):
    mock.replies, mock.socket_replies = [problem(401, "send a token\x1b[2J")], [problem(403, "not this one")]
    with pytest.raises(TokenError) as refusal:
        connect(mock.url).describe("c")
    assert str(refusal.value) == "send a token\\x1b[2J"
    with pytest.raises(TokenError, match="not this one"):
        single_shot(connect(mock.url))
    assert mock.seen == [("GET", None), ("GET", None), ("WS", None)]


def test_retries_wait_as_long_as_they_are_told(connect, mock):
    mock.replies, mock.socket_replies = ([problem(503, "busy", **{"Retry-After": "0.3"})] for _ in range(2))
    began = time.monotonic()
    assert single_shot(connect(mock.url)) == [1, 2, 3]
    assert time.monotonic() - began >= 0.6
    assert 50 < retry_after(formatdate(time.time() + 60, usegmt=True)) <= 60
    assert retry_after("soon") is None


def test_retries_end(connect, mock):
    mock.replies = [problem(503, "first"), problem(503, "second"), problem(503, "later", **{"Retry-After": "9999"})]
    for sentence in ("second", "later"):
        with pytest.raises(BusyError, match=sentence):
            connect(mock.url, retries=1).describe("c")


def test_a_silent_or_foreign_server_is_named(connect, mock):
    mock.replies = [Response("<html>", 404), Response("<html>")]
    for _ in range(2):
        with pytest.raises(ServerError, match="qdecode server"):
            connect(mock.url).describe("c")
    mock.delay = 0.2
    with pytest.raises(TimedOutError, match=r"within 0\.05 s"):
        connect(mock.url, timeout=0.05).describe("c")
    with socket.socket() as deaf, pytest.raises(UnreachableError, match="qdecode serve"):
        deaf.bind(("127.0.0.1", 0))
        connect(f"127.0.0.1:{deaf.getsockname()[1]}", retries=0).describe("c")


@pytest.mark.parametrize("shot", [["111", "010", "010"], ["010", "010", "111"], ["010", "01", "010"], ["111", "2"]])
def test_a_refused_round_ends_its_shot_only(connect, mock, shot):
    with connect(mock.url, timeout=10).rounds("c") as rounds:
        with pytest.raises(InputError):
            for index, bits in enumerate(shot):
                rounds.push(bits, last=index == 2)
                time.sleep(0.01)
        assert whole_shot(rounds) == [1, 2, 3]


def test_a_unix_socket(connect, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with mocking(socket.create_server("s", family=socket.AF_UNIX)):
        assert single_shot(connect(uds="s")) == [1, 2, 3]


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_trusts_only_what_it_is_given(connect, tmp_path):
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key -out cert"
    names = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(f"{command} {names}".split(), cwd=tmp_path, check=True, capture_output=True, timeout=60)
    with mocking(ssl_keyfile=tmp_path / "key", ssl_certfile=tmp_path / "cert") as mock:
        with closing(connect(mock.url, verify=tmp_path / "cert")) as client:  # or the mock waits for it to leave
            assert single_shot(client) == [1, 2, 3]
        with pytest.raises(ServerError, match="not trusted"):
            connect(mock.url).describe("c")
