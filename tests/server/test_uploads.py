import gzip
import resource
import socket
import sys

import pytest

from qdecode.formats.builtin import builtin_code
from qdecode.formats.load import load_code
from tests.serving import assert_problem, serving
from tests.shared_data import shared_file
from tests.uploads import FIVE_QUBITS, HAMMING, chain

FORM = {"content-type": "multipart/form-data; boundary=b"}
HX = b'--b\r\nContent-Disposition: form-data; name="hx"\r\n\r\n1 1\r\n'


@pytest.mark.parametrize("content_type", ["", "application/x-www-form-urlencoded", "application/json", "a;b=;;="])
def test_a_body_is_one_file_whatever_its_type(keeper, content_type):
    for data, status in ((FIVE_QUBITS, 201), (gzip.compress(chain(flipping=1)), 200)):
        reply = keeper.http.put("/codes/mine", content=data, headers={"content-type": content_type})
        assert reply.status_code == status
    readings = {"file": {"format": "dem", "gzip": True, "notes": []}}
    assert reply.json() == {**keeper.http.get("/codes/mine").json(), "readings": readings, "stored": True}
    answer = keeper.http.post("/decode", json={"code": "mine", "defects": [0, 1]}).json()
    assert (answer["digest"], answer["observables"]) == (load_code(chain(flipping=1)).digest, "1")
    assert keeper.http.delete("/codes/mine").status_code == 204
    assert_problem(keeper.http.delete("/codes/mine"), 404, "'mine'")
    assert 'code="mine"' not in keeper.http.get("/metrics").text


@pytest.mark.parametrize(
    ("parts", "choices"),
    [
        ({"hx": HAMMING, "hz": HAMMING}, {}),
        ({"h": HAMMING, "observables": b"1 1 1 1 1 1 1", "priors": b"0.1"}, {"kind": "dem"}),
        ({"stabilizers": FIVE_QUBITS}, {}),
        ({"file": b"[[1, 2], [2, 3]]"}, {"index_base": 0}),
        ({"h": b"0 0\n0 0"}, {}),
        ({"file": b"error(0.1) L0"}, {}),
        ({"file": b"detector D3"}, {}),
    ],
)
def test_forms_and_choices(keeper, parts, choices):
    reply = keeper.http.put("/codes/[[7,1]] é", files=parts, params=choices).json()
    assert (reply["digest"], list(reply["readings"])) == (load_code(**parts, **choices).digest, list(parts))
    assert keeper.http.post("/decode", json={"code": reply["name"], "defects": []}).json()["converged"]


def test_a_form_may_capitalise_names_and_leave_files_unchosen(keeper):
    reply = keeper.http.put("/codes/form", files={"Hx": HAMMING, "Hz": HAMMING, "lx": ("", b"")})
    assert reply.json()["k"] == 1


@pytest.mark.parametrize(
    ("path", "sent", "status", "words"),
    [
        ("steane", {"content": HAMMING}, 409, "built in"),
        ("fixed", {"content": HAMMING}, 409, "--codes-dir"),
        ("%2E%2E", {"content": HAMMING}, 422, "cannot name"),
        ("a%00%0A", {"content": HAMMING}, 422, "cannot name"),
        ("a%5Cb", {"content": HAMMING}, 422, "cannot name"),
        ("a" * 201, {"content": HAMMING}, 422, "at most 200"),
        ("..%2Fup", {"content": HAMMING}, 404, "no route"),
        ("no", {}, 422, "empty"),
        ("no", {"content": b"1 0 1\n0 2 1"}, 422, "0 or 1"),
        ("no?colour=red", {"content": HAMMING}, 422, "'colour'"),
        ("no?index_base=2", {"content": HAMMING}, 422, "one of 0, 1"),
        ("no?kind=css&kind=dem", {"content": HAMMING}, 422, "only once"),
        ("no", {"files": {"hx": b"1 0", "hz": b"1 1"}}, 422, "do not commute"),
        ("no", {"files": {"hx": HAMMING}}, 422, "hz is missing"),
        ("no", {"files": {"matrix": HAMMING}}, 422, "'matrix'"),
        ("no", {"files": {"h": HAMMING}, "data": {"kind": "css"}}, 422, "in the query"),
        ("no", {"content": HX + HX, "headers": FORM}, 422, "twice"),
        ("no", {"content": HX, "headers": FORM}, 422, "closing boundary"),
        ("no", {"content": b"--b\r\n\0\r\r", "headers": FORM}, 422, "malformed"),
        ("no", {"content": HX, "headers": {"content-type": "multipart/form-data"}}, 422, "no boundary"),
    ],
)
def test_refusals(keeper, path, sent, status, words):
    assert_problem(keeper.http.put(f"/codes/{path}", **sent), status, words)
    assert keeper.http.get("/codes/no").status_code == 404


def test_fixed_codes_stay(keeper):
    for name in ("steane", "fixed"):
        assert_problem(keeper.http.delete(f"/codes/{name}"), 409, name)
    assert keeper.http.get("/codes/steane").json()["digest"] == builtin_code("steane").digest
    assert "Skipped steane in --codes-dir" in keeper.log and "bad.txt" in keeper.log
    assert_problem(keeper.http.post("/codes/fixed"), 405, "GET, PUT, DELETE")


@pytest.mark.parametrize(
    ("limit", "data"),
    [
        ("file_bytes", gzip.compress(b"0 " * (4 << 20)) * 500),
        ("columns", b"repeat 1000000000 {\nerror(0.1) D0\nshift_detectors 1\n}"),
        ("rows", b"error(0.1) D4000000000"),
        ("columns", b"%%MatrixMarket matrix coordinate pattern general\n3000000000 3000000000 1\n1 1"),
    ],
    ids=["gzip", "repeat", "detector", "shape"],
)
def test_bombs_are_refused_under_a_memory_cap(keeper, limit, data):
    assert_problem(keeper.http.put("/codes/bomb", content=data), 413, f"{limit} limit", f"QDECODE_MAX_{limit.upper()}")


def test_a_real_circuit_registers_under_a_memory_cap(keeper):
    reply = keeper.http.put("/codes/gross", content=shared_file("circuits/bb144_z_p0.003.stim").read_bytes()).json()
    assert (reply["kind"], reply["observables"], reply["readings"]["file"]["format"]) == ("dem", 12, "circuit")
    assert keeper.http.post("/decode", json={"code": "gross", "defects": []}).json()["digest"] == reply["digest"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit a process that is running")
def test_a_full_disk_leaves_the_old_code(keeper):
    digest = keeper.http.put("/codes/old", content=chain()).json()["digest"]
    before = {path: path.read_bytes() for path in keeper.data_dir.iterdir()}
    usual = resource.prlimit(keeper.process.pid, resource.RLIMIT_FSIZE)
    resource.prlimit(keeper.process.pid, resource.RLIMIT_FSIZE, (20_000, usual[1]))
    refusal = keeper.http.put("/codes/old", content=chain(2000))
    resource.prlimit(keeper.process.pid, resource.RLIMIT_FSIZE, usual)
    assert_problem(refusal, 507, "disk is full", "nothing has changed")
    assert {path: path.read_bytes() for path in keeper.data_dir.iterdir()} == before
    assert keeper.http.post("/decode", json={"code": "old", "defects": [0]}).json()["digest"] == digest
    assert keeper.http.put("/codes/old", content=chain(2000)).status_code == 200


def test_a_restart_serves_what_was_stored_even_with_no_room_to_keep_it_warm(keeper):
    keeper.http.put("/codes/kept", content=chain())
    with serving("--data-dir", keeper.data_dir, "--max-warm-bytes", 1) as again:
        listed = [code for code in keeper.http.get("/codes").json()["codes"] if code["name"] != "fixed"]
        assert again.http.get("/codes").json()["codes"] == listed
        for name in ("kept", "steane", "kept"):
            assert again.http.post("/decode", json={"code": name, "defects": [0, 1]}).json()["converged"]


def test_limits_are_settings_and_uploads_need_no_disk():
    with serving("--max-file-bytes", "1KiB", "--max-upload-bytes", 1500, env={"QDECODE_MAX_COLUMNS": "5"}) as small:
        assert "memory only" in small.log
        assert small.http.put("/codes/a", content=chain(5)).json()["stored"] is False
        assert_problem(small.http.put("/codes/a", content=chain(6)), 413, "limit of 5 (QDECODE_MAX_COLUMNS)")
        for sent in ({"content": bytes(1025)}, {"content": iter([bytes(600)] * 2)}, {"files": {"h": bytes(1025)}}):
            assert_problem(small.http.put("/codes/a", **sent), 413, "QDECODE_MAX_FILE_BYTES")
        pair = {"hx": bytes(800), "hz": bytes(800)}
        assert_problem(small.http.put("/codes/a", files=pair), 413, "QDECODE_MAX_UPLOAD_BYTES")

        padded = chain() + b"\n" * 700
        with socket.create_connection((small.http.base_url.host, small.http.base_url.port)) as slow:
            slow.sendall(b"PUT /codes/slow HTTP/1.1\r\nHost: test\r\nContent-Length: 1000\r\n\r\n" + bytes(900))
            assert small.http.put("/codes/a", content=chain()).status_code == 200
            refusal = small.http.put("/codes/a", content=padded)
            assert_problem(refusal, 503, "try again")
            assert refusal.headers["retry-after"] == "1"
        assert 200 in (small.http.put("/codes/a", content=padded).status_code for _ in range(20))
