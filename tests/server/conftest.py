import sys

import pytest

from tests.serving import serving
from tests.uploads import HAMMING

_UNDER_A_CAP = ("sh", "-c", 'ulimit -v 1953125; exec "$@"', "sh") if sys.platform == "linux" else ()


@pytest.fixture(scope="session")
def keeper(tmp_path_factory):
    """A server that takes uploads and has a folder of codes, in 2 GB of address space."""
    data, codes = tmp_path_factory.mktemp("data"), tmp_path_factory.mktemp("codes")
    for name, content in {"fixed.txt": HAMMING, "steane.txt": HAMMING, "bad.txt": b"1 2 x"}.items():
        (codes / name).write_bytes(content)
    command = (*_UNDER_A_CAP, sys.executable, "-m", "qdecode")
    with serving("--threads", 2, "--data-dir", data, "--codes-dir", codes, command=command) as running:
        running.data_dir = data
        yield running
        assert "Traceback" not in running.log
