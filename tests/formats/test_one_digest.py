"""A code has one digest, whatever format holds it and whatever an editor has done to the file."""

import gzip

import numpy as np
import pytest

from qdecode.formats.load import load_code
from qdecode.model.code import matrix_code
from qdecode.model.css import css_code
from qdecode.model.stabilizer import stabilizer_code
from tests.formats import samples

SEEDS = range(15)
EDITS = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in two members": lambda text: gzip.compress(text[:9].encode()) + gzip.compress(text[9:].encode()),
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "carriage returns": lambda text: text.replace("\n", "\r").encode(),
    "code page": lambda text: f"# Zémor's code\n{text}".encode("cp1252"),
    "blank lines": lambda text: f"\n \n{text}\n".replace("\n", " \n\n").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "no final newline": lambda text: text.rstrip().encode(),
    "comments": lambda text: f"// made today\n% by us\n{text}\n# the end".encode(),
    "code fence": lambda text: f"```text\n{text}\n```\n".encode(),
    "full-width digits": lambda text: text.replace("1", "\uff11").encode(),
    "colours": lambda text: f"\x1b[1;32m{text}\x1b[0m".encode(),
    "title": lambda text: f"Error model of code 1, 2nd try\n{text}".encode(),
    "parameters as title": lambda text: f"[[7,1,3]] Steane code\n\n{text}".encode(),
}
H = np.array([[1, 0, 0, 1, 1, 0], [0, 0, 0, 0, 0, 0], [0, 1, 0, 1, 0, 1], [1, 1, 0, 0, 1, 1]])
TEXTS = {name: write(H) for name, write in samples.TEXT_WRITERS.items()} | {
    "paulis": "XZZXI\nIXZZX\n",
    "manifest": 'version = 1\nfamily = "rotated_surface"\ndistance = 3\n',
    "dem": "error(0.1) D0 L0\nrepeat 2 {\n  error(0.2) D0 D1\n  shift_detectors 1\n}\n",
}


@pytest.mark.parametrize("writer", samples.MATRIX_WRITERS)
def test_random_matrices(writer):
    for seed in SEEDS:
        h = samples.random_matrix(np.random.default_rng(seed))
        assert load_code(samples.MATRIX_WRITERS[writer](h)).digest == matrix_code(h).digest, seed


@pytest.mark.parametrize("writer", samples.MATRIX_WRITERS)
def test_random_css_codes_in_two_parts(writer):
    hx, hz = samples.random_css(np.random.default_rng(len(writer)))
    write = samples.MATRIX_WRITERS[writer]
    assert load_code(hx=write(hx), hz=gzip.compress(write(hz))).digest == css_code(hx, hz).digest


@pytest.mark.parametrize("writer", samples.CSS_WRITERS)
def test_random_css_codes_in_one_file(writer):
    for seed in SEEDS[:5]:
        hx, hz = samples.random_css(np.random.default_rng(seed))
        assert load_code(samples.CSS_WRITERS[writer](hx, hz)).digest == css_code(hx, hz).digest, seed


@pytest.mark.parametrize("writer", samples.STABILIZER_WRITERS)
def test_random_stabilizer_codes(writer):
    for seed in SEEDS[:5]:
        x, z = samples.random_stabilizers(np.random.default_rng(seed), 4 + seed, 3)
        data, digest = samples.STABILIZER_WRITERS[writer](x, z), stabilizer_code(x, z).digest
        assert load_code(data).digest == load_code(stabilizers=data).digest == digest, seed


@pytest.mark.parametrize("name", TEXTS)
def test_edited_text(name):
    clean = load_code(TEXTS[name].encode()).digest
    for edit, apply in EDITS.items():
        assert load_code(apply(TEXTS[name])).digest == clean, edit


@pytest.mark.parametrize("edit", ["gzip", "utf-16", "comments", "title"])
def test_edited_circuit(edit):
    circuit = "R 0\nX_ERROR(0.125) 0\nM 0\nDETECTOR rec[-1]\n"
    assert load_code(EDITS[edit](circuit)).digest == load_code(b"error(0.125) D0").digest
