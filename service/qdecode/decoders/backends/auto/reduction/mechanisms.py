"""A problem as a list of the errors that can happen. For a qubit these are X, Z and Y."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from qdecode.kernels.graph import Array
from qdecode.model.arrays import Floats, Matrix
from qdecode.model.pauli_noise import pauli_odds
from qdecode.model.problem import Problem


class Mechanisms(NamedTuple):
    checks: Matrix
    """A row for each error."""
    syndrome_keys: Array
    """Two linear hashes of each row; rows with the same 128 bits are equal."""
    logical: Array
    """A linear hash of each error's observables."""
    outputs: Array
    """The one or two columns that each error flips; −1 fills."""


def random_keys(count: int, stream: int) -> Array:
    """SplitMix64, written out because NumPy's generators may change between versions, and answers must not."""
    keys = (np.arange(1, count + 1, dtype=np.uint64) + np.uint64(stream << 40)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        keys = (keys ^ keys >> np.uint64(shift)) * np.uint64(factor)
    return keys.view(np.int64)


def xor_rows(matrix: Matrix, keys: Array) -> Array:
    """For each row, the XOR of the keys of its ones."""
    running = np.zeros((matrix.nnz + 1, *keys.shape[1:]), np.int64)
    np.bitwise_xor.accumulate(keys[matrix.indices], axis=0, out=running[1:])
    return np.asarray(running[matrix.indptr[1:]] ^ running[matrix.indptr[:-1]])


def distinct(rows: Array) -> tuple[Array, Array]:
    """Numbers the distinct rows of two columns in order of appearance: each row's number, and each number's row."""
    order = np.argsort(rows[:, 0] * 0x2545F4914F6CDD1D + rows[:, 1])  # one key sorts far quicker than two
    new = np.ones(len(rows), bool)
    first, second = rows[order].T
    new[1:] = (first[1:] != first[:-1]) | (second[1:] != second[:-1])
    founder = np.empty(len(rows), np.int64)
    founder[order] = np.minimum.reduceat(order, np.flatnonzero(new))[np.cumsum(new) - 1]
    is_founder = founder == np.arange(len(rows))
    return (np.cumsum(is_founder) - 1)[founder], np.flatnonzero(is_founder)


def sums(group: Array, values: Floats, groups: int) -> Floats:
    return np.bincount(group, values, groups).astype(float, copy=False)


def first_largest(group: Array, values: Floats, groups: int) -> Array:
    """The index of each group's largest value."""
    largest, first = np.zeros(groups), np.full(groups, len(values))
    np.maximum.at(largest, group, values)
    at_top = np.flatnonzero(values == largest[group])
    np.minimum.at(first, group[at_top], at_top)
    return first


def check_links(columns: Matrix) -> "sparse.csr_array[np.float64]":
    """Joins each column's first check to its others, which keeps the links linear in the edges. None may be empty."""
    count = columns.shape[1]
    firsts = np.repeat(columns.indices[columns.indptr[:-1]], np.diff(columns.indptr))
    ends = firsts.astype(np.int32), columns.indices.astype(np.int32)
    return sparse.csr_array((np.ones(columns.nnz), ends), shape=(count, count))


def check_components(columns: Matrix) -> Array:
    """A label for each check, shared by those that these columns connect."""
    return connected_components(check_links(columns), directed=False)[1]


def check_keys(checks: int) -> Array:
    return np.stack([random_keys(checks, 1), random_keys(checks, 2)], axis=1)


def observable_keys(observables: int) -> Array:
    return random_keys(observables, 3)


def list_mechanisms(problem: Problem, *, correlated: bool) -> Mechanisms:
    checks = sparse.csr_array(problem.checks.T)
    columns = checks.shape[0]
    logical = xor_rows(sparse.csr_array(problem.observables.T), observable_keys(problem.observables.shape[0]))
    outputs = np.stack([np.arange(columns), np.full(columns, -1)], axis=1)
    if problem.paired and correlated:
        n = columns // 2
        both = sparse.csr_array(checks[:n] + checks[n:])
        both.data &= 1
        both.eliminate_zeros()
        checks = sparse.csr_array(sparse.vstack([checks, both]))
        logical = np.concatenate([logical, logical[:n] ^ logical[n:]])
        outputs = np.concatenate([outputs, np.arange(columns).reshape(2, n).T])
    return Mechanisms(checks, xor_rows(checks, check_keys(checks.shape[1])), logical, outputs.astype(np.int32))


def mechanism_odds(mechanisms: Mechanisms, priors: Floats, both: Floats | None = None) -> Floats:
    """The odds of each error against none, from column priors of at most one half."""
    if len(mechanisms.logical) == len(priors):
        return priors / (1 - priors)
    return pauli_odds(priors, both)
