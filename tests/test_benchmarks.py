"""The benchmarks run, on a few shots. Nothing here looks at their times."""

import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

for peer in ("relay_bp", "tesseract_decoder", "matplotlib"):
    pytest.importorskip(peer, reason="scripts/bench installs the peers")


def bench(name, *arguments):
    command = [sys.executable, "-m", f"benchmarks.{name}", *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, text=True, timeout=300)


def test_a_comparison_resumes_on_the_same_shots(tmp_path):
    def run(seconds):
        printed = bench(
            "compare", "surface7-X-0.06", "--seconds", seconds, "--peer-seconds", seconds, "--folder", tmp_path
        )
        assert "| PyMatching |" in printed
        return json.loads((tmp_path / "seed-2026" / "surface7-X-0.06.json").read_text())

    first, second = run(0.001), run(0.1)
    for name, score in first.items():
        assert (
            second[name]["shots"] > score["shots"] and second[name]["failed"][: len(score["failed"])] == score["failed"]
        )
    assert (tmp_path / "seed-2026" / "comparison.png").stat().st_size > 5000


def test_the_papers_table():
    assert "| `ms+lp`, over HTTP | 2 |" in bench("paper", "--shots", 2000, "--timed-shots", 200)


@pytest.mark.parametrize(
    "name", sorted({*re.findall(r"scripts/bench (\w+)", "".join(page.read_text() for page in ROOT.glob("docs/*.md")))})
)
def test_every_benchmark_in_the_docs_starts(name):
    assert "usage:" in bench(name, "--help")
