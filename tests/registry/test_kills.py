"""kill -9 while codes are being stored. Set KILLS for a longer run."""

import os
import random
import subprocess
import sys
import time
from pathlib import Path

from qdecode.formats.load import load_code
from qdecode.registry.store import Store
from tests.uploads import chain, stored

# Padding makes the write, and not the reading, the likely place of the kill.
WRITER = """
import itertools, sys
from pathlib import Path
from qdecode.formats.load import read_code
from qdecode.registry.contents import Upload
from qdecode.registry.store import Store
from tests.uploads import chain
store, padding = Store(Path(sys.argv[1])), bytes(1 << 20)
for number in itertools.count(int(sys.argv[2])):
    store.save(f"code{number % 3}", Upload({"file": padding}), read_code({"file": chain(number)}))
    store.sync()
    print(number, flush=True)
"""


def test_kills_lose_no_acknowledged_code_and_leave_none_half_written(tmp_path):
    chance, expected, first = random.Random(5), {}, 2
    for _ in range(int(os.environ.get("KILLS", 3))):
        command = [sys.executable, "-c", WRITER, tmp_path, str(first)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=Path(__file__).parents[2]) as writer:
            lines = writer.stdout.readline()
            time.sleep(chance.uniform(0, 0.05))
            writer.kill()
            acknowledged = [int(line) for line in (lines + writer.stdout.read()).split()]
        expected |= {f"code{number % 3}": load_code(chain(number)).digest for number in acknowledged[-3:]}
        cut_off = acknowledged[-1] + 1
        found, warnings = stored(Store(tmp_path))
        assert found in (expected, expected | {f"code{cut_off % 3}": load_code(chain(cut_off)).digest})
        assert not warnings and len(list(tmp_path.iterdir())) == len(found)
        expected, first = found, cut_off + 1
