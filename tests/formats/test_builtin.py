import numpy as np
import pytest

from qdecode.errors import UnknownCodeError
from qdecode.formats.builtin import builtin_code, builtin_names
from qdecode.model import gf2

PUBLISHED = {
    "a1": (254, 28),
    "a2": (126, 28),
    "a3": (48, 6),
    "a4": (46, 2),
    "a5": (180, 10),
    "a6": (900, 50),
    "b1": (882, 24),
    "b2": (882, 48),
    "b3": (1270, 28),
    "c1": (7938, 578),
    "c2": (1922, 50),
    "bb72": (72, 12),
    "bb90": (90, 8),
    "bb108": (108, 8),
    "bb144": (144, 12),
    "bb288": (288, 12),
    "bb360": (360, 12),
    "bb756": (756, 16),
    "steane": (7, 1),
    "surface3": (9, 1),
    "surface5": (25, 1),
    "surface7": (49, 1),
}


@pytest.mark.parametrize("name", sorted({*PUBLISHED, *(name for name in builtin_names() if "-memory" not in name)}))
def test_built_in_code(name):
    code = builtin_code(name)
    hx, hz, lx, lz = (code.matrices[part] for part in ("hx", "hz", "lx", "lz"))
    n = hx.shape[1]
    k = n - gf2.rank(hx) - gf2.rank(hz)
    assert (n, k) == PUBLISHED[name]
    assert code.sizes == {"n": n, "k": k}
    assert [gf2.product(*pair).nnz for pair in ((hx, hz), (lx, hz), (lz, hx))] == [0, 0, 0]
    assert np.array_equal(gf2.product(lx, lz).toarray(), np.eye(k))


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(UnknownCodeError, match="use one of a1, a2"):
        builtin_code("../b1")
