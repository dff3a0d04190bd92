import numpy as np
import pytest
from scipy import sparse

from qdecode.errors import LimitError
from qdecode.model import gf2
from qdecode.model.arrays import binary_matrix, from_coordinates, to_rows
from qdecode.model.limits import Limits


def independent_columns(matrix):
    """The columns that are no sum of earlier ones, by the textbook method."""
    basis, kept = {}, []
    for column, rows in enumerate(to_rows(sparse.csr_array(matrix.T))):
        vector = sum(1 << row for row in rows)
        while vector.bit_length() in basis:
            vector ^= basis[vector.bit_length()]
        if vector:
            basis[vector.bit_length()] = vector
            kept.append(column)
    return kept


@pytest.mark.parametrize(
    ("rows", "columns", "ones"), [(1, 1, 0), (8, 20, 60), (40, 25, 300), (90, 300, 500), (2500, 3000, 7000)]
)
def test_null_space_agrees_with_the_textbook(rows, columns, ones):
    chance = np.random.default_rng(ones)
    matrix = from_coordinates(chance.integers(rows, size=ones), chance.integers(columns, size=ones), (rows, columns))
    order = chance.permutation(columns)
    independent = order[independent_columns(matrix[:, order])]
    free, null = gf2.null_space(matrix, order.tolist())
    assert free == [column for column in order if column not in independent]
    assert gf2.product(matrix, null).nnz == 0
    assert np.array_equal(null[:, free].toarray(), np.eye(len(free)))
    assert gf2.rank(matrix) == len(independent)


@pytest.mark.parametrize("step", [1, -1])
def test_a_dense_column_takes_near_linear_work(step):
    size = 20_000
    star = binary_matrix(sparse.hstack([sparse.eye_array(size), np.ones((size, 1))]), "h")[:, ::step]
    assert gf2.rank(star, Limits(elimination_steps=20_000 * size, work_bytes=1000 * size)) == size
    assert gf2.odd_overlap(star, star) == (0, 1)


@pytest.mark.parametrize("limit", ["elimination_steps", "work_bytes", "entries"])
def test_elimination_stops_at_its_limits(limit):
    matrix = binary_matrix(np.random.default_rng(0).integers(2, size=(60, 120)), "h")
    with pytest.raises(LimitError, match=f"{limit} limit of 1,000; register a check matrix"):
        gf2.null_space(matrix, range(120), Limits(**{limit: 1000}))
