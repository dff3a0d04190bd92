import os
import socket
import subprocess
import sys
import time

from qdecode.cli.probe import is_ready
from qdecode.cli.progress import working


def refusal(*flags, **env):
    command = [sys.executable, "-m", "qdecode", "serve", *flags]
    run = subprocess.run(command, env={**os.environ, **env}, capture_output=True, text=True, timeout=60)
    assert run.returncode == 1 and "Traceback" not in run.stderr
    return run.stderr


def test_a_busy_port_is_named(server):
    port = server.url.rpartition(":")[2]
    assert f"port {port}" in refusal("--port", port)


def test_a_bad_setting_is_named_as_it_was_given():
    assert "--threads is 0" in refusal("--threads", "0")
    assert "QDECODE_PORT is 'http'" in refusal(QDECODE_PORT="http")


def test_slow_work_shows_in_a_log(capsys, monkeypatch):
    monkeypatch.setattr("qdecode.cli.progress._LOG_EVERY_SECONDS", 0.01)
    with working("Compiling") as report:
        report("lp")
        time.sleep(0.3)
    assert "Compiling: lp" in capsys.readouterr().err


def test_the_health_probe_tells_a_ready_server_from_none(server, monkeypatch):
    monkeypatch.setenv("QDECODE_PORT", server.url.rpartition(":")[2])
    assert is_ready()
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        monkeypatch.setenv("QDECODE_PORT", str(silent.getsockname()[1]))
        assert not is_ready()
