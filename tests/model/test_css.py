import numpy as np
import pytest

from qdecode.errors import InputError
from qdecode.formats.builtin import builtin_code
from qdecode.model import families, gf2
from qdecode.model.css import css_code
from qdecode.model.limits import Limits

HX, HZ, LX, LZ = (builtin_code("bb72").matrices[name].toarray() for name in ("hx", "hz", "lx", "lz"))


def mixed(logicals, checks):
    """Another basis of the same logical operators."""
    return (np.cumsum(logicals, axis=0) + checks[: len(logicals)]) % 2


def test_given_logicals_are_kept():
    code = css_code(HX, HZ, mixed(LX, HX), LZ[::-1])
    assert np.array_equal(code.matrices["lx"].toarray(), mixed(LX, HX))
    assert np.array_equal(code.matrices["lz"].toarray(), LZ[::-1])


@pytest.mark.parametrize(("name", "given"), [("lx", mixed(LX, HX)), ("lz", mixed(LZ, HZ))])
def test_missing_logicals_pair_with_the_given_ones(name, given):
    held = css_code(HX, HZ, **{name: given}).matrices
    assert np.array_equal(held[name].toarray(), given)
    assert np.array_equal(gf2.product(held["lx"], held["lz"]).toarray(), np.eye(12))
    assert gf2.product(held["lx"], held["hz"]).nnz == gf2.product(held["lz"], held["hx"]).nnz == 0


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lx": LX[:11]}, "lx has 11 rows, but the code has 12"),
        ({"lz": LZ[:, :70]}, "lz has 70 columns and hx has 72"),
        ({"lx": np.eye(12, 72)}, r"row 0 of lx and row \d+ of hz do not commute"),
        ({"lz": np.vstack([LZ[:5], LZ[0] ^ HZ[3], LZ[6:]])}, "row 5 of lz is a product of stabilizers"),
        ({"lx": np.vstack([HX[0], LX[1:]]), "lz": LZ}, "row 0 of lx is a product"),
    ],
)
def test_wrong_logicals_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        css_code(HX, HZ, **given)


def test_checks_must_commute_and_agree_in_width():
    with pytest.raises(InputError, match="row 1 of hx and row 0 of hz do not commute"):
        css_code([[1, 1, 0], [0, 1, 1]], [[1, 1, 0]])
    with pytest.raises(InputError, match="hx has 2 columns and hz has 3"):
        css_code([[1, 1]], [[1, 1, 0]])


def test_codes_without_logical_qubits_or_checks():
    assert css_code([[1, 1]], [[1, 1]], lx=np.zeros((0, 2))).sizes == {"n": 2, "k": 0}
    assert css_code(np.zeros((0, 3)), np.zeros((0, 3))).sizes == {"n": 3, "k": 3}


def test_a_large_surface_code_needs_little_memory():
    held = css_code(*families.rotated_surface(151), limits=Limits(work_bytes=16 << 20)).matrices
    assert gf2.product(held["lx"], held["lz"]).toarray().tolist() == [[1]]
    assert gf2.product(held["lx"], held["hz"]).nnz == gf2.product(held["lz"], held["hx"]).nnz == 0
