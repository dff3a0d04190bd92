"""The kernels' cache on disk, with one small kernel and real processes."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
from qdecode import Decoder
from qdecode.kernels.logarithms import log_ratios
import numpy as np
log_ratios(np.full(2, 0.5), np.empty(2))
print(sum(log_ratios.stats.cache_misses.values()))
"""


def start(folder):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(folder)}
    return subprocess.Popen([sys.executable, "-c", PROGRAM], env=env, stdout=-1, stderr=-1, text=True)


def compiles(process):
    out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    assert int(out) == 0 or (err.count("\n") == 1 and "compiling" in err)
    return int(out)


def test_first_calls_at_the_same_time_compile_once_and_say_why(tmp_path):
    assert sorted(map(compiles, [start(tmp_path) for _ in range(3)])) == [0, 0, 1]
    assert start(tmp_path).communicate(timeout=300) == ("0\n", "")


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_file_is_compiled_again_once(tmp_path, suffix):
    compiles(start(tmp_path))
    (path,) = tmp_path.rglob(f"*{suffix}")
    content = path.read_bytes()
    path.write_bytes(b"" if suffix == ".nbi" else content[:4096] + bytes(4096) + content[8192:])
    assert [compiles(start(tmp_path)) for _ in range(2)] == [1, 0]
