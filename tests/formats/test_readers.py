"""Forms that people type or that other programs print, and the faults that they must be told of."""

import gzip
import pickle

import numpy as np
import pytest
from scipy import sparse

from qdecode.errors import InputError
from qdecode.formats.load import load_code
from tests.formats.samples import alist, saved

H = [[1, 1, 0, 0], [0, 1, 1, 0], [1, 0, 1, 1]]
LISTS = "1 3\n1 2\n2 3\n3\n1 2\n2 3\n1 3 4\n"
ALIST = "4 3\n2 3\n2 2 2 1\n2 2 3\n" + LISTS
MTX = "%%MatrixMarket matrix coordinate integer general\n"


@pytest.mark.parametrize(
    "text",
    [
        "4 3\n2 2 2 1\n2 2 3\n" + LISTS,
        "3 4\n2 3\n2 2 2 1\n2 2 3\n" + LISTS,
        "4 3\n2 3\n2 2 2 1\n2 2 3\n1 3\n1 2\n2 3\n3\n",
        "4 3\n2 3\n2 2\n2 1\n2 2 3 " + LISTS.replace("\n", " "),
        ALIST.replace(" ", ",").replace("\n", ",,\n"),
        MTX + "3 4 8\n0 0 1\n0 1 1\n1 1 1\n1 2 1\n2 0 1\n2 2 1\n2 3 1\n0 3 0",
        MTX + "% Field: GF(2)\n3 4 7\n1 1 -1\n1 2 1\n2 2 1\n2 3 1\n3 1 1\n3 3 1\n3 4 1 ",
        "1 1 0 0; 0 1 1 0; 1 0 1 1",
        "11 00\n01 10\n10 11",
        "1 1 | 0 0\n0 1 | 1 0\n1 0 | 1 1",
        "[1 1 0 0]\n[0 1 1 0]\n[1 0 1 1]",
        "[1 1\n 0 0]\n[0 1\n 1 0]\n[1 0\n 1 1]",
        "H = sparse([1 1 ...\n 0 0\n0 1 1 0\n1 0 1 1]);",
        "import numpy\nH = np.array([\n [1, 1, 0, 0],  # first\n [0, 1, 1, 0],\n [1, 0, 1, 1],\n], dtype=np.uint8)",
        "((1, 1, 0, 0), (0, 1, 1, 0), (1, 0, 1, 1))",
        "GF([[1, 1, 0, 0],\n    [0, 1, 1, 0],\n    [1, 0, 1, 1]], order=2)",
        "UInt8[0x01 0x01 0x00 0x00; 0x00 0x01 0x01 0x00; 0x01 0x00 0x01 0x01]",
        "3×4 SparseMatrixCSC{Int64, Int64} with 7 stored entries:\n 1 1 ⋅ ⋅\n ⋅ 1 1 ⋅\n 1 ⋅ 1 1",
        "H =\n\n  3×4 logical array\n\n   1   1   0   0\n   0   1   1   0\n   1   0   1   1",
        "     [,1] [,2]\n[1,] 1 1\n[2,] 0 1\n[3,] 1 0\n     [,3] [,4]\n[1,] 0 0\n[2,] 1 0\n[3,] 1 1",
        '"","V1","V2","V3","V4"\n"1",1,1,0,0\n"2",0,1,1,0\n"3",1,0,1,1',
        "   0  1  2  3\n0  1  1  0  0\n1  0  1  1  0\n2  1  0  1  1",
        "X1,X2,X3,X4\n1,1,0,0\n0,1,1,0\n1,0,1,1",
        "check,q1,q2,q3,q4\nc1,1,1,0,0\nc2,0,1,1,0\nc3,1,0,1,1",
        "a,b,c,d,note\n1,1,0,0,fine\n0,1,1,0,checked twice\n1,0,1,1,ok",
        ",0.0,1.0,2.0,3.0\n0.0,1,1,0,0\n1.0,0,1,1,0\n2.0,1,0,1,1",
        "Distance 11\nversion = 2\n10/01/2011\n1100\n0110\n1011",
        '{"n": "4", "H": [["0", "1"], ["1", "2"], ["0", "2", "3"]], "d": NaN}',
        "r0: 1100\nr1: 0110\nr2: 1011",
        "sep=;\n;1,0;1,0;0,0;0,0;\n;0,0;1,0;1,0;0,0;\n;;;;;\n;1,0;0,0;1,0;1,0;",
        "TRUE\tTRUE\tFALSE\tFALSE\nFALSE\tTRUE\tTRUE\tFALSE\nTRUE\tFALSE\tTRUE\tTRUE",
        "[[0, 1], [1, 2], [0, 2, 3]]",
        '{\n  // typed\n  "H": [[1, 2], [2, 3], [1, 3, 4],], /* from 1 */\n}',
        '{"shape": [3, 4], "row": [0, 0, 1, 1, 2, 2, 2], "col": [0, 1, 1, 2, 0, 2, 3]}',
    ],
)
def test_spellings_of_one_matrix(text):
    assert load_code(text.encode()).matrices["h"].toarray().tolist() == H


@pytest.mark.parametrize("h", [[[1]], [[1, 1]], [[1, 1, 1]], [[0, 1], [1, 1]], [[1], [0], [1]], [[1, 1], [1, 1]]])
def test_tiny_matrices_are_not_taken_for_headers(h):
    assert load_code(saved(np.savetxt, h, fmt="%d")).matrices["h"].toarray().tolist() == h


@pytest.mark.parametrize(
    "body", ["coordinate pattern symmetric\n2 2 2\n1 1\n2 1", "array real symmetric\n2 2\n1\n1\n0"]
)
def test_symmetric_matrix_market(body):
    code = load_code(f"%%MatrixMarket matrix {body}".encode())
    assert code.matrices["h"].toarray().tolist() == [[1, 1], [1, 0]]


@pytest.mark.parametrize(
    "text",
    [
        "xzzxi\nixzzx",
        "1. -XZZX.\n2. +.XZZX",
        "S_1 = X ⊗ Z ⊗ Z ⊗ X ⊗ I\nS_2 = I ⊗ X ⊗ Z ⊗ Z ⊗ X",
        "XZZXI, IXZZX",
        "pauli,name\nXZZXI,first\nIXZZX,second",
        "X1 Z2 Z3 X4\nX2 Z3 Z4 X5",
        "q0,q1,q2,q3,q4\nX,Z,Z,X,I\nI,X,Z,Z,X",
        '[stim.PauliString("+XZZX_"), stim.PauliString("+_XZZX")]',
    ],
)
def test_spellings_of_pauli_strings(text):
    assert load_code(text.encode()).digest == load_code(b"XZZXI\nIXZZX").digest


@pytest.mark.parametrize(
    "priors",
    [
        b"0.01 0 1 0.75",
        b"prior\n0.01\n0\n1\n7.5e-1\n",
        b"0,01\n0\n1\n0,75\n",
        b"0,01;0;1;0,75",
        b"0.01,0,1,0.75",
        b",0\n0,0.01\n1,0.0\n2,1.0\n3,0.75\n",
        b"0\n0.01\n0.0\n1.0\n0.75\n",
        b"column,p\ne0,0.01\ne1,0\ne2,1\ne3,0.75",
        b"array([0.01, 0.  ,\n       1.  , 0.75])",
        b"[0.01; 0; 1; 0.75]",
        b'{"channel_probs": [0.01, 0, 1, 0.75]}',
        b"%%MatrixMarket matrix array real general\n4 1\n0.01\n0\n1\n0.75",
        saved(np.savez, [0.01, 0, 1, 0.75]),
    ],
)
def test_spellings_of_priors(priors):
    assert load_code(h=ALIST.encode(), priors=priors).priors.tolist() == [0.01, 0, 1, 0.75]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "it is empty"),
        (b"hello\nworld", "line 1, 'hello', starts no known format"),
        (b"1 0\n\x01\x02", "line 2 holds the byte 0x01"),
        ("1 0 1".encode("utf-16")[:-1], "damaged at byte"),
        (gzip.compress(b"1 0 1")[:-5], "gzip is damaged or cut short"),
        (pickle.dumps(H), "a pickle, which is never loaded"),
        (b"MATLAB 7.3 MAT-file", "-v7"),
        (b"1 0 1\n1 0\n", "line 2 has 2 entries, but the rows before it have 3"),
        (b"1 0 1\n1 0 2\n", "line 2, entry 3 holds '2'"),
        (b"1 0 x 1\n1 0 1 1\n", "line 1, entry 3 holds 'x'"),
        (b"10l1010\n1011010\n", "line 1"),
        (b"1,1,0\n1,,1\n", "line 2, entry 2 is empty"),
        (b"1,1,\n,1,1\n", "line 2, entry 1 is empty"),
        (b"#N/A,1,0\n1,0,1\n", "line 1, entry 1 holds '#N/A'"),
        (b"q0,q1,q2\n1,0,\n1,1,\n", "names 3 columns, but the rows fill only 2"),
        (b"g1,lost\ng2,XZZXI\n", "line 1, 'g1,lost', is numbered like the rows"),
        (b"+iXZZX\n+iZXXZ", "the phase i"),
        (b"1 0 1\nthe end\n", "line 2"),
        (b"3 4\n1 1 0 0\n0 1 1 0\n", "declares a shape"),
        (str(np.eye(50, dtype=int)).encode(), "save the whole matrix"),
        ("1 0 … 1\n⋮ ⋱\n0 1 … 1".encode(), "save the whole matrix"),
        (b"[[1, 0],\n [0, 1]", "do not balance"),
        (b"[[1, 0]]\n[[0, 1]]", "a second matrix"),
        (ALIST[:-2].encode(), "cut short"),
        (ALIST.replace("1 3 4", "2 3 4").encode(), "list 1 of the first side and list 3 of the second disagree"),
        (ALIST.replace("1 3 4", "1 3 9").encode(), "list 3 of the second side holds 9"),
        (ALIST.replace("1 3 4", "1 3 3").encode(), "repeats an index"),
        (ALIST.replace("4 3", "4 3 8").encode(), r"GF\(8\)"),
        (alist(np.array([[1, 1], [2, 1]]), field=4).encode(), r"GF\(4\).*do not commute"),
        (f"{MTX}2 2 2\n1 1 1\n".encode(), "promises 2 entries, but 1 follow"),
        (f"{MTX}2 2 1\n1 3 1\n".encode(), "line 3 holds 3, but the matrix has 2 rows and 2 columns"),
        (f"{MTX}2 2 2\n1 1 1\n1 1 1\n".encode(), "holds 2 in row 0, column 0"),
        (f"{MTX}% Field: GF(5)\n1 1 1\n1 1 1\n".encode(), r"GF\(5\)"),
        (b"XZZXI\nIXZZ", "line 2, 'IXZZ', has 4 qubits"),
        (b"XZQXI\nIXZZX", "line 1, 'XZQXI', holds 'Q'"),
        (b"XX\nZI", "rows 0 and 1 of the stabilizers do not commute"),
        (b'{"hx": [[1, 1]]\n "hz": []}', "line 2, column 2 is not JSON"),
        (b'{"h": [[1, 1]], "h": [[0, 1]]}', "'h' appears twice"),
        (b'{"a": [[1]], "b": [[1]], "c": [[1]]}', "choose with keys="),
        (b'{"n": 3, "h": [[0, 7]]}', "column 7, but there are 3"),
        pytest.param(b'{"h":' + b"[" * 100_000, "nests too deeply", id="deep"),
        (saved(np.save, np.zeros((2, 2, 2))), "needs 2 dimensions"),
        (saved(np.save, H)[:-8], "needs 96 bytes of data, but it has 88"),
        (saved(np.save, [[np.nan]]), "holds nan"),
        (saved(np.savez, hx=sparse.eye_array(2), hz=sparse.eye_array(2)), "in 'hx', it holds pickled objects"),
        (saved(np.savez, shape=[1, 2], indptr=[0, 1], indices=[7], data=[1]), "column 7, but there are 2"),
        (saved(np.savez, shape=[2, 2], indptr=[0, 9, 1], indices=[0], data=[1]), "indptr must rise"),
        (b'version = 1\nfamily = "rotated_surface"\ndistance = 0', "'distance' is wrong"),
        (b"eror(0.1) D0\nerror(0.1) D1", "line 1"),
        (b"HH 0\nM(0.1) 0\nDETECTOR rec[-1]", "line 1"),
        (b"X_ERROR(0.1) 0\nM 0", "no DETECTOR"),
    ],
    ids=lambda value: value if isinstance(value, str) else "file",
)
def test_faults_are_named(data, message):
    with pytest.raises(InputError, match=message):
        load_code(data)


def test_a_backslash_within_a_japanese_character_is_no_escape():
    assert load_code('{"name": "表示", "h": [[1, 1, 1]]}'.encode("cp932")).sizes["columns"] == 3


def test_a_seed_may_have_no_rows():
    seeds = b'{"seed_matrix_1": [[1, 1, 0], [0, 1, 1]], "seed_matrix_2": {"shape": [0, 2], "rows": []}}'
    assert load_code(seeds).sizes == {"n": 6, "k": 2}


def test_nothing_is_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return (tmp_path / "sprung").touch, ()

    for write in (np.save, np.savez):
        with pytest.raises(InputError, match="pickled"):
            load_code(saved(write, np.array([Trap()])))
    assert not (tmp_path / "sprung").exists()
