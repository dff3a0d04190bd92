"""`auto` on small problems."""

import itertools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import stim

from qdecode import Decoder, load_code
from qdecode.decoders import fast_path
from qdecode.decoders.backends.auto.exact import tables
from qdecode.decoders.backends.auto.exact.small import small_problem
from qdecode.decoders.deadline import Deadline
from qdecode.formats.builtin import builtin_code
from qdecode.kernels.record import LARGEST_GAP
from qdecode.model.code import matrix_code
from tests.reference.exact import classes, every_row, log_chances, number
from tests.sampling import answer, as_b8, code_shots, parity

FIVE_QUBITS = "XZZXI IXZZX XIXZZ ZXIXZ"


def _stabilizer_code(tmp_path, rows):
    (tmp_path / "code.txt").write_text(rows.replace(" ", "\n"))
    return load_code(tmp_path / "code.txt")


def _random_problem(rng, checks, columns, observables, density=0.4):
    return (rng.random((checks, columns)) < density) * 1, (rng.random((observables, columns)) < density) * 1


def _has_table(decoder):
    return decoder._backend.solver(decoder._noise).lazy.table is not tables.NO_TABLE


def _assert_exact(results, syndromes, h, observables, priors, paired=False):
    total, likeliest = (logs[number(syndromes)] for logs in classes(h, observables, priors, paired))
    possible = np.isfinite(total).any(axis=1)
    assert (results.converged == possible).all() and not results.gap[~possible].any()
    assert (results.unsatisfied == (parity(h, results.correction) != syndromes).sum(axis=1)).all()
    total, likeliest = total[possible], likeliest[possible]
    picked = np.arange(len(total)), number(results.observables[possible])
    np.testing.assert_allclose(total[picked], total.max(axis=1), rtol=0, atol=1e-10)
    own = log_chances(results.correction[possible], priors, paired)
    np.testing.assert_allclose(own, likeliest[picked], rtol=0, atol=1e-8)
    chances = np.exp(total - np.logaddexp.reduce(total, axis=1, keepdims=True))
    if results.observable_probabilities is not None:
        flipped = chances @ every_row(observables.shape[0])
        np.testing.assert_allclose(results.observable_probabilities[possible], flipped, rtol=1e-6, atol=1e-12)
        assert (results.observable_probabilities[~possible] == 0.5).all()
    chances[picked] = 0
    np.testing.assert_allclose(results.error_probability[possible], chances.sum(axis=1), rtol=1e-6, atol=1e-290)
    assert (results.error_probability[~possible] >= 0.5).all()
    best, total[picked] = total[picked], -np.inf
    gap = np.clip(best - np.logaddexp.reduce(total, axis=1), 0, LARGEST_GAP)
    np.testing.assert_allclose(results.gap[possible], gap, rtol=0, atol=1e-10)


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("extremes", [(), (0.5, 0.1), (1e-300,), (0, 0.5, 1e-300, 5e-324, 1, 0.9)])
def test_every_syndrome_gets_the_lightest_error_of_a_likeliest_class(paired, extremes):
    rng = np.random.default_rng(len(extremes))
    extremes = [prior for prior in extremes if not paired or prior in (0, 0.1, 0.5, 1e-300)]
    for _ in range(40):
        columns = 2 * rng.integers(0, 7) + (0 if paired else rng.integers(2))
        h, observables = _random_problem(rng, rng.integers(0, 9), columns, rng.integers(4), rng.uniform(0.15, 0.6))
        priors = rng.uniform(0.001, 0.45, columns)
        if extremes:
            priors = np.where(rng.random(columns) < 0.7, rng.choice(extremes, columns), priors)
        code = matrix_code(h, observables, priors, kind="stabilizer" if paired else "matrix")
        syndromes = every_row(len(h))
        results = Decoder(code).decode_batch(syndromes, observable_probabilities=True)
        _assert_exact(results, syndromes, h, observables, priors, paired)
        some = rng.choice(len(syndromes), 8)
        own = Decoder(code).decode_batch(syndromes[some], priors=np.tile(priors, (8, 1)), observable_probabilities=True)
        assert own.observable_probabilities == pytest.approx(results.observable_probabilities[some])
        assert list(map(answer, own)) == [answer(results[shot]) for shot in some]


@pytest.mark.parametrize("effort", ["fast", "balanced", "accurate"])
def test_twenty_checks_and_observables_are_exact_however_dense_and_redundant(effort):
    rng = np.random.default_rng(2)
    h, observables = _random_problem(rng, 17, 60, 3, 0.5)
    decoder = Decoder.from_check_matrix(np.vstack([h, h[1:] ^ h[:-1]]), 0.1, observables, effort=effort)
    assert [stage.name for stage in decoder.decode(defects=[0, 17]).stages] == ["exact"]


def test_a_table_built_in_pieces_has_the_chances_of_a_plain_loop():
    rng = np.random.default_rng(3)
    (h, observables), priors = _random_problem(rng, 14, 50, 2), rng.uniform(0.01, 0.2, 50)
    chance = np.eye(1, 2**16)[0]
    for key, prior in zip(number(np.vstack([observables, h]).T), priors, strict=True):
        chance = (1 - prior) * chance + prior * chance[np.arange(2**16) ^ key]
    chance = chance.reshape(-1, 4)
    decoder = Decoder.from_check_matrix(h, priors, observables)
    results = decoder.decode_batch(every_row(14))
    assert _has_table(decoder) and results.converged.all()
    assert (number(results.observables) == chance.argmax(axis=1)).all()
    gap = np.log(chance.max(axis=1) / (chance.sum(axis=1) - chance.max(axis=1))).clip(0)
    np.testing.assert_allclose(results.gap, gap, atol=1e-9)


def test_thousands_of_erased_columns_do_not_overflow():
    h = np.vstack([np.ones(3000, int), np.zeros(3000, int)])
    h, observables = np.hstack([h, [[0, 0], [1, 1]]]), np.eye(1, 3002, 3001, int)
    result = Decoder.from_check_matrix(h, [0.5] * 3000 + [0.1, 0.2], observables).decode("11")
    assert np.flatnonzero(result.correction).tolist() == [0, 3001] and result.gap == pytest.approx(np.log(9 / 4))


@pytest.mark.parametrize(("name", "error_type"), [("surface5", "X"), ("steane", "XZ"), ("surface3", "XZ")])
@pytest.mark.parametrize("erased", [0, 0.3])
def test_the_trellis_and_the_table_give_the_same_bits_where_errors_tie(name, error_type, erased):
    syndromes, _ = code_shots(name, 0.2, 200, 1, error_type)
    columns = builtin_code(name).problem(error_type).checks.shape[1]
    erasures = np.random.default_rng(1).random(columns) < erased
    decoder = Decoder.from_code(name, error_type, p=0.1).with_noise(erasures=erasures)
    alone = [answer(decoder.decode(syndrome)) for syndrome in syndromes]
    assert not _has_table(decoder)
    copy = pickle.loads(pickle.dumps(decoder))
    assert list(map(answer, copy.decode_batch(syndromes))) == alone and _has_table(copy)


@pytest.mark.parametrize("rows", [FIVE_QUBITS, FIVE_QUBITS + " ZZXIX", "XXXXXXXX ZZZZZZZZ IXIXYZYZ IXZYIXZY IYXZXZIY"])
@pytest.mark.parametrize("p", [None, 1e-4])
def test_no_single_error_of_a_distance_three_code_is_missed(tmp_path, rows, p):
    code = _stabilizer_code(tmp_path, rows)
    flips = np.eye(2 * code.sizes["n"], dtype=np.uint8)
    errors = np.vstack([flips, sum(np.split(flips, 2))])
    assert (Decoder.from_code(code, p=p).decode_batch(parity(code.matrices["h"], errors)).correction == errors).all()


def test_the_five_qubit_code_finds_a_y_error(tmp_path):
    result = Decoder.from_code(_stabilizer_code(tmp_path, FIVE_QUBITS), p=1e-4).decode("1111")
    assert np.flatnonzero(result.correction).tolist() == [3, 8]


def test_the_golay_code_corrects_three_errors():
    h = np.array([np.roll([int(bit) for bit in "11111001001010000000000"], shift) for shift in range(11)])
    errors = np.eye(23, dtype=np.uint8)[list(itertools.combinations(range(23), 3))].sum(axis=1)
    decoder = Decoder.from_check_matrix(h, 0.01, np.ones((1, 23), int))
    assert (decoder.decode_batch(parity(h, errors)).correction == errors).all()


def test_one_fault_of_a_colour_code_circuit_beats_two():
    circuit = stim.Circuit.generated("color_code:memory_xyz", distance=3, rounds=4, after_clifford_depolarization=1e-3)
    result = Decoder.from_detector_error_model(circuit).decode(defects=range(5))
    assert (result.correction.sum(), result.observables.tolist()) == (1, [1])


def test_a_narrow_trellis_is_found_in_a_shuffled_matrix():
    problem, rng = builtin_code("surface7").problem("X"), np.random.default_rng(1)
    rows, columns = rng.permutation(24), rng.permutation(49)
    shuffled = Decoder.from_check_matrix(problem.checks[rows][:, columns], 0.04, problem.observables[:, columns])
    syndromes, _ = code_shots("surface7", 0.1, 200, 1)
    results = shuffled.decode_batch(syndromes[:, rows])
    assert results.converged.all() and results.stages[0][0].name == "exact"
    np.testing.assert_allclose(
        results.gap, Decoder.from_code("surface7", p=0.06).decode_batch(syndromes).gap, atol=1e-9
    )
    assert small_problem(builtin_code("bb72").problem("X")) is None


def test_a_syndrome_with_no_solution_stalls_and_gets_no_worse():
    decoder = Decoder.from_check_matrix([[1, 0], [1, 0], [1, 0], [0, 1]], [0.1, 0])
    results = decoder.decode_batch(["1100", "1000", "0001"], trace=True)
    assert results.correction.tolist() == [[1, 0], [0, 0], [0, 0]] and results.trace == [[1]] * 3
    assert results.stages == [[dict(name="exact", iterations=1, stop="stalled")]] * 3 and not results.gap.any()


def test_posteriors_have_the_signs_of_the_correction():
    result = Decoder.from_code("steane", priors=[0.5, 0.5, 0.1, 0.9, 0, 1, 0.1]).decode("011", posteriors=True)
    assert result.correction.any() and (np.sign(result.posteriors) == 1 - 2.0 * result.correction).all()


def _wide(seed=4):
    rng = np.random.default_rng(seed)
    h, observables = _random_problem(rng, 15, 80, 1)
    return Decoder.from_check_matrix(h, 0.03, observables), parity(h, rng.random((64, 80)) < 0.06)


def test_an_expired_deadline_says_so_and_leaves_no_trace():
    (wide, syndromes), expired = _wide(), Deadline(0)
    for decoder, syndrome in ((wide, syndromes[0]), (Decoder.from_code("steane"), np.array([0, 1, 1], np.uint8))):
        expected = answer(pickle.loads(pickle.dumps(decoder)).decode(syndrome))
        assert decoder.decode(0 * syndrome, deadline_us=expired).converged
        for late in (decoder.decode(syndrome, deadline_us=0), decoder.decode_batch([syndrome], deadline_us=0)[0]):
            assert (late.expired, late.unsatisfied, late.gap, late.correction.sum()) == (True, syndrome.sum(), 0, 0)
        assert answer(decoder.decode(syndrome)) == expected


def test_shots_with_short_deadlines_build_the_table_between_them():
    decoder, syndromes = _wide()
    for _ in range(100_000):
        results = decoder.decode_batch(syndromes[:1], deadline_us=200)
        if not results.expired.any():
            break
    assert _has_table(decoder)
    assert list(map(answer, decoder.decode_batch(syndromes))) == list(map(answer, _wide()[0].decode_batch(syndromes)))


def test_an_attempt_leaves_a_wide_trellis_alone_and_takes_its_table():
    decoder, syndromes = _wide()
    assert callable(fast_path.attempt_packed(decoder, as_b8(syndromes[0])))
    decoder.decode_batch(syndromes[1:])
    assert answer(fast_path.attempt_packed(decoder, as_b8(syndromes[0]))) == answer(_wide()[0].decode(syndromes[0]))


def test_threads_share_tables_that_are_dropped_under_them(monkeypatch):
    monkeypatch.setattr(tables, "TABLE_BYTES", 2**21)  # room for one
    decoder, syndromes = _wide()
    rates = [0.01, 0.02, 0.03]
    expected = [[answer(result) for result in _wide()[0].decode_batch(syndromes, p=p)] for p in rates]
    noisy = [decoder.with_noise(p=p) for p in rates]
    with ThreadPoolExecutor(4) as pool:
        pending = [[pool.submit(own.decode, syndrome) for own in noisy] for syndrome in syndromes[:12]]
    assert [[answer(row[rate].result()) for row in pending] for rate in range(3)] == [own[:12] for own in expected]
    assert sum(map(_has_table, noisy)) == 1
