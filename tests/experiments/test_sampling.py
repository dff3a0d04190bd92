import subprocess
import sys

import numpy as np
import pytest

from qdecode.experiments import sampling
from qdecode.experiments.sampling import Sampler
from qdecode.formats.builtin import builtin_code
from qdecode.model.code import matrix_code
from qdecode.model.problem import Problem
from tests.sampling import parity

SHOTS = 40_000


def unpacked(rows, bits):
    return np.unpackbits(rows, axis=1, count=bits, bitorder="little")


def assert_rates(bits, expected):
    spread = np.sqrt(np.asarray(expected) * (1 - np.asarray(expected)) / len(bits))
    assert (abs(bits.mean(axis=0) - expected) <= 5 * spread).all()


@pytest.fixture(params=["numpy", "stim"])
def either_way(request, monkeypatch):
    if request.param == "stim":
        monkeypatch.setattr(sampling, "_LARGEST_TABLE_BITS", 0)


@pytest.mark.parametrize("p", [0, 1e-300, 0.003, 0.4, 0.9, 1])
def test_columns_flip_at_the_rate_and_give_their_syndrome(either_way, p):
    problem = matrix_code(builtin_code("bb72").matrices["hz"]).problem()
    syndromes, errors = Sampler(problem, p).sample(SHOTS, [1])
    assert_rates(unpacked(errors, 72), p)
    assert (parity(problem.checks, unpacked(errors, 72)) == unpacked(syndromes, 36)).all()


def test_each_column_has_its_own_prior():
    priors = [0, 0.01, 0.3, 0.5, 1]
    syndromes, flips = Sampler(matrix_code(np.eye(5), [[0, 0, 1, 0, 0]], priors).problem(), None).sample(SHOTS, [2])
    assert_rates(unpacked(syndromes, 5), priors)
    assert (flips[:, 0] == unpacked(syndromes, 5)[:, 2]).all()


def test_depolarizing_noise_has_x_y_and_z_alike(either_way):
    bare = matrix_code(np.eye(6)).problem()
    problem = Problem(bare.checks, bare.observables, bare.priors, 2 / 3, paired=True)
    x, z = np.split(unpacked(Sampler(problem, 0.3).sample(SHOTS, [3])[1], 6).astype(bool), 2, axis=1)
    assert_rates(np.hstack([x & ~z, x & z, ~x & z]), 0.1)


def test_the_seed_decides_the_shots(either_way):
    sampler = Sampler(builtin_code("bb72").problem("Z"), 0.05)
    first, again, other = (np.hstack(sampler.sample(100, [seed])) for seed in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).any()


def test_threads_that_take_a_process_s_first_samples_together_do_not_deadlock():
    program = """
import sys, threading
from concurrent.futures import ThreadPoolExecutor
from qdecode.experiments.sampling import Sampler
from qdecode.model.code import matrix_code
sampler, barrier = Sampler(matrix_code([[1, 1]], priors=[0.1, 0.2]).problem(), None), threading.Barrier(4)
sys.setswitchinterval(1e-6)
with ThreadPoolExecutor(4) as pool:
    print(sum(pool.map(lambda seed: (barrier.wait(), len(sampler.sample(10, [seed])[0]))[1], range(4))))
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True, timeout=60) == "40\n"
