"""A real server on loopback."""

import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import httpx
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
