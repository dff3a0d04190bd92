"""Runs the `sh` and `python` blocks of each page, in order, in an empty folder, beside a real server."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.serving import serving

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
ADDRESS = "127.0.0.1:8000"


@pytest.fixture(scope="module")
def own_server():
    with serving() as running:
        yield running


def blocks(page, language):
    return re.findall(rf"^```({language})\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh|python")], ids=lambda page: page.name)
def test_snippets_run(page, own_server, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    env = {**os.environ, "PATH": path, "QDECODE_URL": own_server.url, "no_proxy": "127.0.0.1"}
    programs = []
    for language, text in blocks(page, "sh|python"):
        if "scripts/" in text:  # test_scripts.py and test_benchmarks.py run these
            continue
        text = text.replace(ADDRESS, own_server.url.removeprefix("http://"))
        if programs and programs[-1][0] == language:
            programs[-1][1] += text
        else:
            programs.append([language, text])
    for language, text in programs:
        command = ["bash", "-euo", "pipefail", "-c"] if language == "sh" else [sys.executable, "-c"]
        run = subprocess.run([*command, text], cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300)
        assert run.returncode == 0, f"{text}\n{run.stdout}\n{run.stderr}"


def test_the_readmes_first_reply_is_the_real_one(own_server):
    readme = (ROOT / "README.md").read_text()
    request = re.search(r"-d '(.*?)'", readme, re.DOTALL)[1]
    shown = blocks(ROOT / "README.md", "json")[0][1]
    reply, printed = own_server.http.post("/decode", content=request).json(), json.loads(shown)
    assert {**reply, "timing": None} == {**printed, "timing": None}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_live_example_runs(own_server):
    command = [sys.executable, ROOT / "examples" / "live_memory.py", "--url", own_server.url, "--seed", "1"]
    printed = subprocess.check_output(command, text=True, timeout=120)
    assert "31 rounds settled" in printed and "rightly" in printed
