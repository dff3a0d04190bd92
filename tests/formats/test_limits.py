import gzip
import io
import json
import os
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from qdecode.errors import LimitError
from qdecode.formats.load import load_code
from qdecode.model.limits import Limits
from tests.formats import samples

# Processor time, so that a busy machine does not fail the test.
UNDER_A_MEMORY_CAP = """
import json, resource, sys, time
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
from qdecode.errors import LimitError
from qdecode.formats.load import load_code
for path in sys.argv[1:]:
    start = time.process_time()
    try:
        load_code(path)
    except LimitError as error:
        print(json.dumps([str(error), time.process_time() - start]))
"""


def npy_header(shape):
    header = {"descr": "|u1", "fortran_order": False, "shape": shape}
    return samples.saved(np.lib.format.write_array_header_1_0, header)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_bombs_are_refused_quickly_under_a_memory_cap(tmp_path):
    seed = {"shape": [1, 100_000], "rows": [[0]]}
    bombs = [
        ("file_bytes", gzip.compress(b"0 " * (4 << 20)) * 500),
        ("columns", b"repeat 1000000000 {\nerror(0.1) D0\nshift_detectors 1\n}"),
        ("circuit_steps", b"REPEAT 1000000000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}"),
        ("rows", b"error(0.1) D4000000000"),
        ("columns", b"%%MatrixMarket matrix coordinate pattern general\n3000000000 3000000000 1\n1 1"),
        ("entries", b"%%MatrixMarket matrix coordinate pattern general\n9 9 3000000000\n1 1"),
        ("columns", b"3000000000 2000000000\n3 6\n"),
        ("file_bytes", npy_header((2, 10**10))),
        ("file_bytes", npy_header((10**6, 10**6))),
        ("rows", samples.saved(np.savez, shape=[10**10, 5], row=[0], col=[0], data=[1], format="coo")),
        ("columns", b'{"n": 3000000000, "checks": [[0, 5]]}'),
        ("columns", b'{"hx": [[0, 3000000000]], "hz": []}'),
        ("columns", json.dumps({"seed_matrix_1": seed, "seed_matrix_2": seed}).encode()),
        ("columns", b"X0 X3000000000"),
        ("columns", b'version = 1\nfamily = "rotated_surface"\ndistance = 100001'),
        ("columns", b'version = 1\nfamily = "quantum_hamming"\norder = 30'),
    ]
    paths = [tmp_path / str(at) for at in range(len(bombs))]
    for path, (_, data) in zip(paths, bombs, strict=True):
        path.write_bytes(data)
    command = [sys.executable, "-c", UNDER_A_MEMORY_CAP, *paths]
    output = subprocess.check_output(command, env=os.environ | {"OPENBLAS_NUM_THREADS": "1"}, timeout=60)
    for (limit, _), line in zip(bombs, output.splitlines(), strict=True):
        message, seconds = json.loads(line)
        assert f"over the {limit} limit" in message and seconds < 2


@pytest.mark.parametrize("writer", samples.MATRIX_WRITERS)
def test_every_format_keeps_to_the_limits(writer):
    data = samples.MATRIX_WRITERS[writer](np.ones((4, 6), int))
    assert load_code(data, limits=Limits(rows=4, columns=6, entries=24)).sizes["columns"] == 6
    for limit, most in {"rows": 3, "columns": 5, "entries": 23, "file_bytes": len(data) - 1}.items():
        with pytest.raises(LimitError, match=f"over the {limit} limit of {most:,}"):
            load_code(data, limits=Limits(**{limit: most}))


def test_zip_members_are_counted_together():
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in ("hx.npy", "hz.npy"):
            archive.writestr(name, bytes(6000))
    with pytest.raises(LimitError, match="expand to 12,000 bytes"):
        load_code(stream.getvalue(), limits=Limits(file_bytes=10_000))


def test_json_is_sized_before_it_is_parsed():
    with pytest.raises(LimitError, match="work_bytes"):
        load_code(b'{"h": [' + b"[]," * 1000 + b"[]]}", limits=Limits(work_bytes=50_000))
