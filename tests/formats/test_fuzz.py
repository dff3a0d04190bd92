"""Damaged files give a code or a one-line `InputError`, and never anything else."""

import gzip
import random
import re

import numpy as np
import pytest

from qdecode.errors import InputError
from qdecode.formats.choices import ALLOWED, Choices
from qdecode.formats.load import read_code
from qdecode.model.limits import Limits
from tests.formats import samples

LIMITS = Limits(file_bytes=1 << 20, columns=2000, rows=2000, entries=20_000)
INSERTS = [
    *b"0 1 2 -1 0.5 1e999 nan null true [] {} [[]] 99999999999 \xc3\xa9 ... X Hx= ''".split(),
    *(bytes([byte]) for byte in b"\n\0\xff []{}(),;:#\"'.-"),
    b"9" * 30,
    b"9" * 5000,
]


def clean_files():
    chance = np.random.default_rng(3)
    h, css, paulis = samples.random_matrix(chance), samples.random_css(chance), samples.random_stabilizers(chance, 5, 3)
    files = {name: write(h) for name, write in samples.MATRIX_WRITERS.items()}
    files |= {f"css {name}": write(*css) for name, write in samples.CSS_WRITERS.items()}
    files |= {f"stabilizer {name}": write(*paulis) for name, write in samples.STABILIZER_WRITERS.items()}
    return files | {
        "gzip": gzip.compress(files["alist"], mtime=0),
        "priors": b"index,p\n0,0.1\n1,0.2\n2,1e-3\n",
        "json problem": b'{"kind": "dem", "h": [[0, 1], [2]], "observables": [1, 0, 1], "priors": [0.1, 0.2, 0.5]}',
        "json seeds": b'{"seed_matrix_1": [[1, 1, 0], [0, 1, 1]], "seed_matrix_2": [[1, 1]], "lx": [[0, 2]]}',
        "manifest": b'version = 1\nfamily = "quasi_cyclic"\nsize = 5\na = [[[0], []], [[1], [2]]]\nb = [0, 1]\n',
        "product manifest": b'version = 1\nfamily = "cyclic_product"\nsize = 3\nh = [0, 1]\n',
        "dem": b"error[t](0.1) D0 ^ D1 L0\nrepeat 3 {\nerror(0.2) D1\nshift_detectors(1) 2\n}\ndetector(1) D0\n",
        "circuit": b"R 0 1\nREPEAT 2 {\nX_ERROR[t](0.1) 0\nCX 0 1\nMR 1\nDETECTOR(0) rec[-1]\n}\n",
    }


def damaged(data, chance):
    for _ in range(chance.choice([1, 1, 1, 2, 4])):
        at, other = chance.randrange(len(data) + 1), chance.randrange(len(data) + 1)
        word = chance.choice([*re.finditer(rb"\w+|\[[^\[\]]*\]", data), re.match(b"", data)])
        data = chance.choice(
            [
                data[:at],
                data[:at] + data[other:],
                data[:at] + chance.randbytes(1) + data[at + 1 :],
                data[:at] + chance.choice(INSERTS) + data[at:],
                data[: word.start()] + chance.choice(INSERTS) + data[word.end() :],
                data[: word.start()] + data[word.end() :],
            ]
        )
    return data


def read_damaged(data, chance):
    data = damaged(data, chance)
    option = chance.choice(list(ALLOWED))
    choices = Choices(**{option: chance.choice(ALLOWED[option])}) if chance.random() < 0.2 else Choices()
    alone = [{"file": data}] * 4
    parts = chance.choice([*alone, {"stabilizers": data}, {"hx": data, "hz": data}, {"h": b"110", "priors": data}])
    try:
        code = read_code(parts, choices=choices, limits=LIMITS).code
    except InputError as error:
        assert "\n" not in str(error) and len(str(error)) < 600, data
    else:
        assert all(matrix.has_canonical_format and (matrix.data == 1).all() for matrix in code.matrices.values())
        assert code.problem().checks.shape[1] == len(code.problem().priors)


FILES = clean_files()


@pytest.mark.parametrize("name", FILES)
def test_damaged_files(name):
    chance = random.Random(name)
    for _ in range(60):
        read_damaged(FILES[name], chance)
