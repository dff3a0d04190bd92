import numpy as np
import pytest

from qdecode.errors import InputError
from qdecode.formats.builtin import builtin_code
from qdecode.model.stabilizer import stabilizer_code
from tests.formats.samples import random_stabilizers


def symplectic_products(left, right):
    return left.astype(int) @ np.roll(right, right.shape[1] // 2, axis=1).T % 2


@pytest.mark.parametrize(("n", "k"), [(1, 0), (2, 1), (5, 1), (9, 0), (12, 7), (80, 70)])
def test_logicals_are_a_symplectic_basis(n, k):
    sx, sz = random_stabilizers(np.random.default_rng(n), n, n - k)
    sx, sz = (np.vstack([half, half[0] ^ half[-1]]) for half in (sx, sz))
    code = stabilizer_code(sx, sz)
    h, observables = (code.matrices[name].toarray() for name in ("h", "observables"))
    assert (code.kind, code.sizes) == ("stabilizer", {"n": n, "k": k})
    assert np.array_equal(h, np.hstack([sz, sx]))
    assert not symplectic_products(h, observables).any()
    assert np.array_equal(symplectic_products(observables, observables), np.roll(np.eye(2 * k), k, axis=1))


def test_a_css_code_poses_the_same_problem_either_way():
    css = builtin_code("bb72")
    hx, hz = (css.matrices[name].toarray() for name in ("hx", "hz"))
    problem = stabilizer_code(np.vstack([0 * hz, hx]), np.vstack([hz, 0 * hx])).problem()
    assert np.array_equal(problem.checks.toarray(), css.problem("XZ").checks.toarray())
    assert np.array_equal(problem.observables.toarray(), css.problem("XZ").observables.toarray())


def test_refusals_name_the_cause():
    with pytest.raises(InputError, match="rows 0 and 2 of the stabilizers do not commute"):
        stabilizer_code([[1, 1], [0, 0], [0, 0]], [[0, 0], [1, 1], [1, 0]])
    with pytest.raises(InputError, match=r"\(1, 2\) and sz has \(1, 3\)"):
        stabilizer_code([[1, 1]], [[0, 0, 0]])
