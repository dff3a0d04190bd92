"""The files in deploy/, and the programs that read them."""

import os
import shutil
import socket
import subprocess
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import pytest

from tests.serving import eventually

DEPLOY = Path(__file__).parents[1] / "deploy"


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def output_of(*command):
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stdout + run.stderr
    return run.stdout


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        return taken.getsockname()[1]


@contextmanager
def running(*command, port, ready_path, env=None):
    """Yields a client, once the program answers on the port."""

    def is_ready():
        assert process.poll() is None
        with suppress(httpx.TransportError):
            return http.get(ready_path).is_success

    with (
        subprocess.Popen(command, env={**os.environ, **(env or {})}) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=60, trust_env=False) as http,
    ):
        try:
            eventually(is_ready, 60)
            yield http
        finally:
            process.kill()
