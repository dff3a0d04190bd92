"""Runs commands as users do."""

import subprocess
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import BytesIO, StringIO, TextIOWrapper
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import pytest

from qdecode.cli import main

QDECODE = (sys.executable, "-m", "qdecode")


class Outcome(NamedTuple):
    status: int
    out: bytes
    err: str


def qdecode(*arguments, stdin=b"", status=0):
    """In this process, which spares each call a second of imports. A `status` of None allows any."""
    out, err = TextIOWrapper(BytesIO(), write_through=True), StringIO()
    with (
        patch.multiple(sys, argv=["qdecode", *map(str, arguments)], stdin=TextIOWrapper(BytesIO(stdin))),
        redirect_stdout(out),
        redirect_stderr(err),
        pytest.raises(SystemExit) as end,
    ):
        main()
    code = end.value.code
    outcome = Outcome(1, out.buffer.getvalue(), code) if isinstance(code, str) else None
    outcome = outcome or Outcome(code, out.buffer.getvalue(), err.getvalue())
    assert status in (None, outcome.status), outcome
    return outcome


def tool(name, *arguments, **options):
    """The output of a command that is installed beside this Python."""
    command = [Path(sys.executable).with_name(name), *map(str, arguments)]
    finished = subprocess.run(command, capture_output=True, timeout=300, check=False, **options)
    assert finished.returncode == 0, finished.stderr.decode()
    return finished.stdout
