import json

import numpy as np
import pytest

from qdecode import Decoder, InputError, load_code
from qdecode.formats.export import code_text
from tests.sampling import parity

PAIRS, ONE, ALL = np.array([[1, 1, 0], [0, 1, 1]]), np.eye(3, dtype=int), np.ones((1, 3), int)
GX, GZ, HX, HZ = np.kron(PAIRS, ONE), np.kron(ONE, PAIRS), np.kron(PAIRS, ALL), np.kron(ALL, PAIRS)
LX, LZ = np.kron(ONE[:1], ALL), np.kron(ALL, ONE[:1])


def paulis(x, z):
    return ["".join(letter if bit else "I" for bit in row) for letter, rows in (("X", x), ("Z", z)) for row in rows]


BACON_SHOR = {
    "gauges by type": {"gx": GX, "gz": GZ},
    "with stabilizers": {"gx": GX, "gz": GZ, "hx": HX, "hz": HZ},
    "bare logicals": {"hx": HX, "hz": HZ, "lx": LX, "lz": LZ},
    "as a stabilizer code": {"hx": HX, "hz": HZ, "lx": LX, "lz": LZ, "kind": "stabilizer"},
    "gauges": {"gauges": paulis(GX, GZ)},
    "not css": {"gauges": [row.replace("X", "Y") for row in paulis(GX, GZ)]},
    "split": {"gauges": paulis(GX, GZ), "kind": "css"},
    "logicals": {"stabilizers": paulis(HX, HZ), "logicals": paulis(LX, LZ)},
    "bundle": {"file": json.dumps({"x_gauges": GX.tolist(), "z_gauges": GZ.tolist()}).encode()},
}


@pytest.mark.parametrize("form", BACON_SHOR)
def test_bacon_shor_has_one_qubit_and_corrects_any_one_error(form):
    code = load_code(**BACON_SHOR[form])
    problem = code.problem("XZ")
    assert code.sizes == {"n": 9, "k": 1} and problem.checks.shape[0] == 4
    errors = np.vstack([np.eye(18, dtype=np.uint8), np.tile(np.eye(9, dtype=np.uint8), 2)])
    results = Decoder(code, error_type="XZ").decode_batch(parity(problem.checks, errors))
    assert (results.observables == parity(problem.observables, errors)).all()
    assert load_code(code_text(code).encode()).digest == code.digest


def test_computed_logicals_are_bare_and_dual():
    held = load_code(gx=np.kron(np.eye(2, dtype=int), GX), gz=np.kron(np.eye(2, dtype=int), GZ)).matrices
    assert (parity(held["lx"], held["lz"].toarray()) == np.eye(2)).all()
    assert not parity(held["lx"], np.kron(np.eye(2, dtype=int), GZ)).any()
    assert (load_code(gx=GX, gz=GZ, hx=HX[::-1], hz=HZ).matrices["hx"].toarray() == HX[::-1]).all()


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"hx": GX, "hz": GZ}, "give them as gx and gz"),
        ({"stabilizers": paulis(GX, GZ)}, "give them as gauges"),
        ({"hx": HX, "hz": HZ, "lx": LX}, "give both its bare lx and lz"),
        ({"hx": HX, "hz": HZ, "lx": GX[:1], "lz": LZ[:, ::-1]}, "whole logical qubits"),
        ({"gx": GX, "gz": GZ, "hx": GX, "hz": HZ}, "row 0 of hx anticommutes"),
        ({"gx": GX}, "gz is missing"),
        ({"stabilizers": paulis(HX, HZ), "logicals": ["XIIIIIIII"]}, "do not commute"),
    ],
)
def test_what_makes_no_subsystem_code_is_refused(parts, words):
    with pytest.raises(InputError, match=words):
        load_code(**parts)
