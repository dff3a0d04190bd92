"""Codes as people hold and save them are read rightly, or refused for the true cause."""

import gzip
import io
import json
import zipfile

import numpy as np
import openpyxl
import pytest
import stim
from scipy import io as scipy_io
from scipy import sparse

from qdecode import Client, Decoder, InputError, LimitError, Limits, RoundDecoder, load_code
from tests.commands import qdecode as command

HAMMING = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
HX, HZ = np.array([[1, 1, 1, 1, 1, 1]]), np.array([[1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 1]])
PRIORS = [0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07]
FIVE = "XZZXI", "IXZZX", "XIXZZ", "ZXIXZ"
FIVE_X, FIVE_Z = (np.array([[int(letter == wanted) for letter in row] for row in FIVE]) for wanted in "XZ")
GAUGED = "R 0\nH 0\nX_ERROR(0.1) 1\nM 0 1\nDETECTOR rec[-2]\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]\n"


def text(matrix, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in matrix).encode()


def with_priors(priors, h=None):
    return load_code(h=h or text(HAMMING), priors=priors.encode()).priors.tolist()


def zipped(**files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def mat(compressed=False, **variables):
    buffer = io.BytesIO()
    scipy_io.savemat(buffer, variables, do_compression=compressed)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("priors", [[None, 0.1, 0.1], [0.1, None, 0.1], [None] * 3, {"0": None, "1": 0.1, "2": 0.1}])
def test_a_null_among_priors_is_named(priors):
    with pytest.raises(InputError, match="null"):
        load_code(json.dumps({"h": [[1, 1, 0], [0, 1, 1]], "priors": priors}).encode())


@pytest.mark.parametrize(
    ("member", "expected"),
    [
        ({"p": 0.1}, [0.1] * 3),
        ({"error_rate": "0.1"}, [0.1] * 3),
        ({"priors": {"2": 0.3, "0": 0.1, "1": 0.2}}, [0.1, 0.2, 0.3]),
        ({"priors": ["0.1", "0.2", "0.3"]}, [0.1, 0.2, 0.3]),
    ],
)
def test_priors_in_any_json_form_are_not_dropped(member, expected):
    assert (
        load_code(json.dumps({"h": [[1, 1, 0], [0, 1, 1]], "rate": 0.33, **member}).encode()).priors.tolist()
        == expected
    )


def test_a_member_that_is_not_used_is_logged(caplog):
    load_code(json.dumps({"hx": HX.tolist(), "hz": HZ.tolist(), "priors": [0.1] * 6}).encode())
    assert "'priors' went unused" in caplog.text


@pytest.mark.parametrize("row", ["[{}|{}]", "{} | {}", "({}|{})"])
@pytest.mark.parametrize("separator", [" ", ""])
def test_a_bar_between_commuting_halves_marks_a_stabilizer_code(row, separator):
    halves = zip(*(text(half, separator).decode().splitlines() for half in (FIVE_X, FIVE_Z)), strict=True)
    data = "\n".join(row.format(*pair) for pair in halves).encode()
    assert load_code(data).digest == load_code("\n".join(FIVE).encode()).digest
    assert load_code(data, kind="matrix").sizes["columns"] == 10


def test_a_classical_standard_form_with_a_bar_stays_a_matrix():
    assert load_code(b"1 0 0 0|0 1 1 1\n0 1 0 0|1 0 1 1\n0 0 1 0|1 1 0 1\n0 0 0 1|1 1 1 0").kind == "matrix"


def test_the_halves_of_stabilizers_can_be_given_as_hx_and_hz():
    halves = {"hx": text(FIVE_X), "hz": text(FIVE_Z)}
    assert load_code(**halves, kind="stabilizer").digest == load_code("\n".join(FIVE).encode()).digest
    with pytest.raises(InputError, match="kind=stabilizer"):
        load_code(**halves)


@pytest.mark.parametrize("row", ["Q{0},{1}", "{0},{1}", "{0};{1};checked", "q{0} {1}", "{0},{1},", '"Q{0}"\t"{1}"'])
@pytest.mark.parametrize("has_header", [False, True])
def test_labelled_priors_go_by_their_labels(row, has_header):
    header = [row.format("ubit" if "{0}" not in row[:3] else "qubit", "p")] if has_header else []
    assert with_priors("\n".join(header + [row.format(at, PRIORS[at]) for at in (6, 0, 1, 2, 3, 5, 4)])) == PRIORS


def test_a_matrixs_columns_go_by_their_labels_unless_another_part_has_none(caplog):
    shuffled, ordered = b"q2,q0,q1\n0,1,1\n1,0,1\n", b"1 1 0\n0 1 1"
    assert load_code(shuffled).digest == load_code(ordered).digest
    for priors in (
        b"q0,0.1\nq1,0.2\nq2,0.3",
        b"q2,q0,q1\n0.3,0.1,0.2",
        b"p,qubit\n0.3,2\n0.1,0\n0.2,1",
        b"0.3,q2\n0.1,q0\n0.2,q1",
    ):
        assert load_code(h=shuffled, priors=priors).digest == load_code(h=ordered, priors=b"0.1 0.2 0.3").digest
    assert not caplog.text
    assert load_code(h=shuffled, priors=b"0.3 0.1 0.2").matrices["h"].toarray().tolist() == [[0, 1, 1], [1, 0, 1]]
    assert "out of order" in caplog.text


def test_commuting_halves_with_no_bar_get_a_warning(caplog):
    assert load_code(text(np.hstack([FIVE_X, FIVE_Z]))).kind == "matrix" and "kind=stabilizer" in caplog.text


def test_labels_that_give_no_order_are_refused():
    with pytest.raises(InputError, match="out of order"):
        with_priors("Q9,0.1\nQ4,0.2\nQ7,0.3", b"1 1 0\n0 1 1")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("qubit,p,Remarks", "{0},{1},checked"),
        ("qubit,T1,error rate,note", '{0},51.5,{1},"fine, 2nd run"'),
        ("qubit,p,note", '{0},{1},"two\nlines"'),
        ("p,note", "{1},checked twice"),
        ("", "{0},{1},checked"),
    ],
)
def test_priors_beside_other_columns(header, row):
    assert with_priors("\n".join([header, *(row.format(*pair) for pair in enumerate(PRIORS))])) == PRIORS


@pytest.mark.parametrize("missing", ["NaN", "nan", "NA", "#N/A", "#DIV/0!", "inf"])
@pytest.mark.parametrize("row", ["{1}", "{0},{1}", "Q{0},{1},checked"])
def test_a_missing_first_prior_is_named(missing, row):
    with pytest.raises(InputError, match=missing):
        with_priors("\n".join(["prior", *(row.format(*pair) for pair in enumerate([missing, *PRIORS[1:]]))]))


PAIRS = {
    "zip": lambda: zipped(**{"code/hx.txt": text(HX), "code/hz.csv": text(HZ, ","), "README": "A small code"}),
    "zip of gzip": lambda: zipped(**{"Hx.txt.gz": gzip.compress(text(HX)), "Hz.txt": text(HZ), "__MACOSX/._Hx": "?"}),
    "zip of one file": lambda: zipped(code=json.dumps({"hx": HX.tolist(), "hz": HZ.tolist()})),
    "mat": lambda: mat(Hx=HX, Hz=HZ.astype(float), n=6, title="a code"),
    "sparse mat": lambda: mat(True, hx=sparse.csc_array(HX.astype(float)), hz=sparse.csc_array(HZ.astype(bool))),
    "struct": lambda: mat(code={"Hx": HX, "Hz": HZ}),
    "sheets": lambda: workbook(Hx=HX.tolist(), Hz=HZ.tolist(), Notes=[["measured in May"]]),
}


@pytest.mark.parametrize("kind", PAIRS)
def test_a_pair_of_matrices_in_one_file(kind):
    assert load_code(PAIRS[kind]()).digest == load_code(hx=text(HX), hz=text(HZ)).digest


def test_a_matrix_with_priors_in_a_spreadsheet_or_a_mat_file():
    labelled = [
        [],
        ["", *(f"q{at}" for at in range(7))],
        *([f"s{at}", *row] for at, row in enumerate(HAMMING.tolist())),
    ]
    sheets = workbook(checks=labelled, priors=[["qubit", "p"], *enumerate(PRIORS)])
    expected = load_code(h=text(HAMMING), priors=text([PRIORS])).digest
    assert load_code(sheets).digest == load_code(mat(A=HAMMING, priors=PRIORS)).digest == expected
    assert load_code(workbook(Sheet1=HAMMING.astype(bool).tolist())).digest == load_code(text(HAMMING)).digest


def test_limits_count_what_these_files_expand_to():
    zeros, small = np.zeros((400, 400)), Limits(file_bytes=100_000)
    for data in (zipped(h=text(zeros)), mat(True, h=zeros), workbook(h=zeros[:50].tolist())):
        assert len(data) < small.file_bytes
        with pytest.raises(LimitError, match="expand to"):
            load_code(data, limits=small)


def test_a_spreadsheet_with_a_far_cell_is_refused_and_does_not_fill_the_memory():
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(buffer)
    with pytest.raises(LimitError, match="far from the matrix"):
        load_code(buffer.getvalue())


@pytest.mark.parametrize("kind", ["mat", "sparse mat", "sheets", "zip"])
def test_a_file_that_is_cut_short_is_refused(kind):
    with pytest.raises(InputError, match="damaged"):
        load_code(PAIRS[kind]()[:-30] if kind != "sparse mat" else PAIRS[kind]()[:150])


def test_the_library_and_the_client_take_the_same_objects(server):
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=3, after_reset_flip_probability=1 / 300
    )
    model = load_code(str(circuit.detector_error_model()).encode())
    cases = [
        ({"hx": HX, "hz": sparse.csr_array(HZ)}, load_code(hx=text(HX), hz=text(HZ))),
        ({"h": HAMMING.tolist(), "priors": PRIORS}, load_code(h=text(HAMMING), priors=text([PRIORS]))),
        ({"file": list(FIVE)}, load_code("\n".join(FIVE).encode())),
        ({"file": "bb72"}, Decoder.from_code("bb72")._recipe["code"]),
        *(({"file": file}, model) for file in (circuit, circuit.detector_error_model(), model)),
    ]
    with Client(server.url) as client:
        for given, expected in cases:
            loaded, registered = load_code(**given), client.register("held", **given)
            assert loaded.digest == registered["digest"] == expected.digest
            assert loaded.rounds == client.fetch("held").rounds == expected.rounds
        client.delete("held")
    assert load_code(io.StringIO("\n".join(FIVE))).sizes == {"n": 5, "k": 1}


def test_stim_files_load_as_their_objects_do():
    noiseless = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=2)
    decoder = Decoder.from_code(load_code(str(noiseless).encode()))
    assert decoder.num_columns == 0 and decoder.decode([0] * noiseless.num_detectors).converged
    assert load_code(b"error(0.1) D0\nshift_detectors[tag](0,0,1) 1\n").sizes["checks"] == 1
    assert load_code(b"CX 0 1 1 0\nCX 1 0 0 1\nCX 0 1 1 0\nM(0.1) 0\nDETECTOR rec[-1]").sizes["columns"] == 1


def test_gauge_detectors_are_loaded_on_request_at_every_entrance(server, tmp_path):
    expected = load_code(str(stim.Circuit(GAUGED).detector_error_model(allow_gauge_detectors=True)).encode())
    (tmp_path / "c.stim").write_text(GAUGED)
    with pytest.raises(InputError, match="allow_gauge_detectors"):
        load_code(GAUGED.encode())
    assert load_code(GAUGED.encode(), allow_gauge_detectors=True).digest == expected.digest
    assert Decoder.from_detector_error_model(stim.Circuit(GAUGED), allow_gauge_detectors=True).decode("11").converged
    assert RoundDecoder.from_code(stim.Circuit(GAUGED), rounds=[2], allow_gauge_detectors=True).rounds == (2,)
    flags = "decode", "--dem", tmp_path / "c.stim", "--allow_gauge_detectors"
    assert (
        command(*flags, stdin=b"11\n10\n").out
        == command(*flags, "--url", server.url, stdin=b"11\n10\n").out
        == b"1\n0\n"
    )


def test_the_command_decodes_with_a_code_in_parts(server, tmp_path):
    for name, content in (
        ("hx", text(HX)),
        ("hz", text(HZ)),
        ("h", text(HAMMING)),
        ("p", b"0.4\n0.4\n" + b"0.001\n" * 5),
    ):
        (tmp_path / name).write_bytes(content)
    for where in ((), ("--url", server.url)):
        pair = command(
            "decode", "--hx", tmp_path / "hx", "--hz", tmp_path / "hz", "--corrections", *where, stdin=b"00\n"
        )
        lone = command("decode", "--h", tmp_path / "h", "--priors", tmp_path / "p", *where, stdin=b"110\n")
        assert (pair.out, lone.out) == (b"000000\n", b"1100000\n")
