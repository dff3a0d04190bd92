import json
import subprocess
import sys

import pytest

from qdecode import load_code
from qdecode.formats.builtin import builtin_code
from tests.commands import qdecode

FILES = {
    "stabilizer": b"XZZXI\nIXZZX\nXIXZZ\nYYZIZ\n",
    "dem": b"error(0.1) D0 L0\nerror(0.25) D0 ^ D1\nerror(1e-9) L1\ndetector D4\n",
    "matrix": b'{"h": [[1, 1, 0], [0, 1, 1]], "priors": [0.1, 0.2, 0.3]}',
    "css": b'{"hx": [[1, 1, 1, 1]], "hz": [[1, 1, 1, 1]]}',
}


@pytest.fixture(autouse=True)
def address(server, monkeypatch):
    monkeypatch.setenv("QDECODE_URL", server.url)


def test_help_loads_nothing_heavy():
    script = "import sys, qdecode.cli; print({'numpy', 'httpx', 'fastapi', 'sinter'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True, timeout=60) == "set()\n"


@pytest.mark.parametrize("kind", FILES)
def test_a_code_is_added_shown_exported_and_removed(kind):
    name, digest = "[red] cli", load_code(FILES[kind]).digest
    assert f"Registered {name}: {kind}" in qdecode("codes", "add", name, "-", stdin=FILES[kind]).out.decode()
    assert json.loads(qdecode("codes", "show", name, "--json").out)["digest"] == digest
    assert digest in qdecode("codes", "show", name).out.decode()
    assert name in qdecode("codes", "list").out.decode()
    assert load_code(qdecode("codes", "export", name).out).digest == digest
    qdecode("codes", "remove", name)
    assert name in qdecode("codes", "show", name, status=1).err


def test_parts_are_exported_and_added(tmp_path):
    for part in ("hx", "hz"):
        qdecode("codes", "export", "bb72", "--part", part, "--out", tmp_path / part)
    added = qdecode("codes", "add", "cli-parts", "--hx", tmp_path / "hx", "--hz", tmp_path / "hz", "--json")
    qdecode("codes", "remove", "cli-parts")
    assert json.loads(added.out)["digest"] == builtin_code("bb72").digest
    assert "use one of hx" in qdecode("codes", "export", "bb72", "--part", "h", status=1).err


def test_bench_reports_every_way():
    report = json.loads(qdecode("bench", "--code", "bb72", "--p", 0.02, "--seconds", 0.05, "--json").out)
    assert all(report[way]["shots_per_second"] > 0 for way in ("http", "stream", "pipelined", "batch"))
    assert report["stream"]["decode_p50_us"] < report["stream"]["p50_us"] <= report["stream"]["p99_us"]
    assert qdecode("bench", "--code", "steane", "--seconds", 0.01).out.count(b"\n") == 5
