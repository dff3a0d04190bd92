"""A real server on loopback."""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect


class Server:
    def __init__(self, process, log):
        self.process, self._log = process, log
        deadline = time.monotonic() + 300
        while not (found := re.search(r"Serving \d+ codes on (\S+)", self.log)):
            assert process.poll() is None and time.monotonic() < deadline, self.log
            time.sleep(0.05)
        self.url = found[1]
        unix = httpx.HTTPTransport(uds=self.url[5:]) if self.url.startswith("unix:") else None
        base = "http://localhost" if unix else self.url
        self.http = httpx.Client(base_url=base, transport=unix, timeout=120, trust_env=False)

    @property
    def log(self):
        return self._log.read_text()

    def stream(self, query="", path="/decode/stream", **options):
        return connect(f"{self.url.replace('http', 'ws', 1)}{path}?{query}", max_size=None, proxy=None, **options)

    def raw(self, data=b""):
        """A bare connection, which has sent `data`."""
        connection = socket.create_connection(("127.0.0.1", int(self.url.rpartition(":")[2])), 30)
        connection.sendall(data)
        return connection


@contextmanager
def serving(*flags, env=None, command=(sys.executable, "-m", "qdecode"), **popen):
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "log")
        with log.open("w") as output:
            process = subprocess.Popen(
                [*command, "serve", "--port", "0", *map(str, flags)],
                stdout=output,
                stderr=output,
                env={**os.environ, **(env or {})},
                **{"cwd": folder, **popen},
            )
        try:
            server = Server(process, log)
            with server.http:
                yield server
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()


def assert_problem(response, status, *words):
    assert response.status_code == status, response.text
    assert response.headers["content-type"] == "application/problem+json"
    problem = response.json()
    assert problem["status"] == status
    for word in words:
        assert word in problem["detail"]


def close_code(stream):
    try:
        frame = stream.recv(30)
    except ConnectionClosed as closed:
        return closed.rcvd.code
    raise AssertionError(f"the stream is still open, and sent {frame!r}")


def bearer(token):
    return {"Authorization": f"Bearer {token}"} if token else {}


def metric(server, name, **labels):
    """The sum of the samples with this name and these labels."""
    families = text_string_to_metric_families(server.http.get("/metrics").raise_for_status().text)
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def eventually(condition, seconds=30):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.03)
    return value
