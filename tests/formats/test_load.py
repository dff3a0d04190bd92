"""Parts, choices, and what a reading reports."""

import gzip
import json

import numpy as np
import pytest

from qdecode.errors import InputError
from qdecode.formats.builtin import builtin_code
from qdecode.formats.choices import Choices
from qdecode.formats.load import load_code, read_code
from qdecode.model.arrays import to_rows
from qdecode.model.css import css_code
from tests.formats.samples import alist, joined, random_stabilizers, saved

STEANE = builtin_code("steane")
HAMMING = STEANE.matrices["hx"].toarray()


def h_of(data, **choices):
    return load_code(data, **choices).matrices["h"].toarray().tolist()


def test_the_name_of_a_file_does_not_matter(tmp_path):
    path = tmp_path / "matrix.npz"
    path.write_text(alist(HAMMING))
    assert h_of(path) == h_of(str(path)) == HAMMING.tolist()
    with pytest.raises(InputError, match="cannot be read"):
        load_code(tmp_path / "absent")


def test_each_part_has_its_reading():
    readings = read_code({"hx": alist(HAMMING).encode(), "hz": gzip.compress(saved(np.save, HAMMING))}).readings
    assert [(one.format, one.gzip) for one in readings.values()] == [("alist", False), ("npy", True)]
    assert readings["hx"].notes == ("read columns first, as 3×7; choose orientation=rows for the transpose",)


def test_a_skipped_title_is_reported():
    assert "'My code'" in read_code({"file": b"My code\n1 1 0"}).readings["file"].notes[0]


def test_the_partner_settles_an_alist_with_more_checks_than_qubits():
    redundant = np.vstack([HAMMING] * 3)
    code = load_code(hx=alist(redundant).encode(), hz=alist(HAMMING).encode())
    assert code.digest == css_code(redundant, HAMMING).digest


def test_choices_settle_what_can_be_read_two_ways():
    assert h_of(alist(HAMMING).encode(), orientation="rows") == HAMMING.T.tolist()
    assert h_of(b"0,1\n1,1") == [[0, 1], [1, 1]]
    assert h_of(b"0,1\n1,1", header="yes") == [[1, 1]]
    assert h_of(b'{"h": [[1, 2]]}') == [[1, 1]]
    assert h_of(b'{"h": [[1, 2]]}', index_base=0) == [[0, 1, 1]]
    assert h_of(b'{"h": [[0, 1]]}') == [[0, 1]]
    assert h_of(b'{"h": [[0, 1]]}', lists="indices") == [[1, 1]]
    assert h_of(b"1 1 1 1 1 1 1 1", format="alist") == [[1]]
    assert h_of(saved(np.savez, a=[[1, 0]], b=[[0, 1]], c=[[1, 1]]), keys="h:b") == [[0, 1]]


def test_the_order_of_a_symplectic_matrix_can_be_chosen():
    x, z = random_stabilizers(np.random.default_rng(0), 6, 4)
    orders = {None: np.hstack([x, z]), "zx": np.hstack([z, x]), "interleaved": np.dstack([x, z]).reshape(4, 12)}
    for order, matrix in orders.items():
        assert h_of(joined(matrix).encode(), kind="stabilizer", symplectic=order) == np.hstack([z, x]).tolist()


def test_the_kind_can_be_chosen():
    xs, zs = (joined(HAMMING, "").replace("0", "I").replace("1", letter).encode() for letter in "XZ")
    assert load_code(xs + zs).kind == "stabilizer"
    assert load_code(xs + zs, kind="css").digest == load_code(hx=xs, hz=zs).digest == STEANE.digest
    assert load_code(joined(HAMMING).encode(), kind="css").digest == STEANE.digest
    assert load_code(hx=xs, hz=zs, kind="stabilizer").digest == load_code(xs + zs).digest
    assert load_code(h=b"1", priors=b"0.1", kind="dem").digest == load_code(b"error(0.1) D0").digest


def test_a_part_is_taken_from_a_bundle():
    bundle = saved(np.savez, Hx=HAMMING, Hz=HAMMING[::-1])
    assert load_code(hx=bundle, hz=bundle).digest == css_code(HAMMING, HAMMING[::-1]).digest


@pytest.mark.parametrize(
    "data", [b"Hx = [1 1 1 1]\nHz = [1 1 1 1]", b"XZZXI\nIXZZX", b"01", b"1\n0", b"error(0.1) D0\nerror(0.2) D0 L0"]
)
def test_listed_matrices_read_back_as_the_same_code(data):
    code = load_code(data)
    listing = {name: {"shape": m.shape, "rows": to_rows(m)} for name, m in code.matrices.items()}
    listing |= {"kind": code.kind, "priors": None if code.priors is None else code.priors.tolist()}
    assert load_code(json.dumps(listing).encode()).digest == code.digest


@pytest.mark.parametrize(
    ("parts", "choices", "message"),
    [
        ({}, {}, "no file was given"),
        ({"hx": b"11"}, {}, "hz is missing"),
        ({"priors": b"0.1"}, {}, "h is missing"),
        ({"Hx": b"11"}, {}, "'Hx' is not a part"),
        ({"h": b"11", "lx": b"11"}, {}, "lx does not go with h"),
        ({"file": b"11", "h": b"11"}, {}, "whole file does not go with"),
        ({"hx": b"11", "hz": b"1 2 x"}, {}, "^hz"),
        ({"h": b"error(0.1) D0"}, {}, "h is a whole code"),
        ({"h": b"110", "priors": b"0.1 0.2"}, {}, "needs a flat list of 3"),
        ({"h": b"11", "priors": b"0.1 1.5"}, {}, r"priors\[1\] is 1.5"),
        ({"h": b"11", "observables": b"111"}, {}, "observables has 3 columns, but h has 2"),
        ({"h": b"11", "priors": b"0.1\n0.5%"}, {}, "holds '0.5%'"),
        ({"stabilizers": b"111"}, {}, "two for each qubit"),
        ({"file": b"XY"}, {"kind": "css"}, "row 0 is not"),
        ({"file": b"error(0.1) D0"}, {"kind": "css"}, "kind=css does not fit"),
        ({"file": b"11"}, {"orientation": "up"}, "must be one of columns, rows"),
        ({"file": b'{"h": [[1]]}'}, {"keys": "h:a"}, "the members are 'h'"),
    ],
)
def test_wrong_parts_and_choices(parts, choices, message):
    with pytest.raises(InputError, match=message):
        read_code(parts, choices=Choices(**choices))
