"""The pruned trellis of `auto`, and the distance that `auto` keeps."""

import numpy as np
import pytest
import stim
from scipy import sparse
from scipy.special import logsumexp

from qdecode import Decoder, memory_circuit
from qdecode.decoders.backends.auto.rules import GapFit, Level, first_pass, ladder
from qdecode.kernels.trellis import layout
from qdecode.model.error_model import dem_code
from tests.reference import exact
from tests.sampling import answer, failures, irregular_matrix, memory_model, model_shots, parity
from tests.shared_data import shared_file

EFFORTS = "fast", "balanced", "accurate"
_TOLERANCE = 0.1
"""Scores are rounded to 1/128 at each mechanism."""


def _with_one_level(decoder, level):
    """Every shot goes to the trellis, which has this level alone."""
    distrustful = first_pass(4, alpha=0.8, gamma=0.1, fit=GapFit(0, 0, (1, 1, 1)), least_gap=1)
    decoder._backend.plan = decoder._backend.plan._replace(
        first_pass=distrustful, ladder=ladder([level]), matching=None, sparse=None
    )
    return decoder


def _connected_problem(rng):
    n, checks = 14, 7
    chain = np.eye(checks, checks - 1, dtype=np.uint8) + np.eye(checks, checks - 1, -1, dtype=np.uint8)
    rest = irregular_matrix(rng, 4 * n, checks, (1, 5))
    columns = list(dict.fromkeys(map(tuple, [*chain.T, *rest])))[:n]
    return np.array(columns).T, (rng.random((2, n)) < 0.4).astype(np.uint8), rng.uniform(0.02, 0.15, n)


@pytest.mark.parametrize("seed", range(12))
def test_a_whole_region_and_a_wide_beam_sum_the_classes_as_a_list_of_all_errors_does(seed):
    h, observables, priors = _connected_problem(np.random.default_rng(seed))
    total, likeliest = exact.classes(h, observables, priors)
    decoder = _with_one_level(Decoder.from_check_matrix(h, priors, observables)._message_passing(), Level(100, 1024))
    weighted = decoder._backend.weighted(decoder._noise)
    gaps, true_gaps = [], []
    for number, syndrome in enumerate(exact.every_row(len(h))):
        result = decoder.decode_batch([syndrome])[0]
        if number and [stage.name for stage in result.stages] == ["ms", "trellis"]:
            picked, winner = exact.number(result.observables[None])[0], total[number].argmax()
            chance = exact.log_chances(result.correction[None], priors)[0]
            assert result.converged and chance > likeliest[number, picked] - _TOLERANCE
            is_lighter_pair = result.correction.sum() <= 2 and chance > likeliest[number, winner]
            assert total[number, picked] > total[number, winner] - _TOLERANCE or is_lighter_pair
            gaps.append(weighted.trellis.get().beam.verdict[layout.GAP] / layout.SCORE_SCALE)
            true_gaps.append(total[number, winner] - logsumexp(np.delete(total[number], winner)))
    assert len(gaps) > 40
    assert np.median(np.abs(np.subtract(gaps, true_gaps))) < 0.05


def _surface_memory(p):
    noises = "after_clifford_depolarization", "before_round_data_depolarization"
    noises += "before_measure_flip_probability", "after_reset_flip_probability"
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=5, **dict.fromkeys(noises, p))
    return circuit.flattened().detector_error_model()


def _pairs_missed(model, pairs_of, effort="balanced"):
    """Of the pairs of faults, those that are miscorrected by a heavier answer."""
    problem = dem_code(model).problem()
    first, second = pairs_of(problem.checks)
    syndromes, flips = (
        (rows[first] ^ rows[second])
        for rows in (
            np.packbits(matrix.T.toarray().astype(np.uint8), axis=1, bitorder="little")
            for matrix in (problem.checks, problem.observables)
        )
    )
    results = Decoder.from_detector_error_model(model, effort=effort).decode_batch(syndromes, bit_packed=True)
    weights = np.log1p(-problem.priors) - np.log(problem.priors)
    wrong = (results.packed_observables != flips).any(axis=1) | ~results.converged
    return int((wrong & (results.weight > weights[first] + weights[second] + 1e-3)).sum())


def _all_pairs(checks):
    return np.triu_indices(checks.shape[1], 1)


def _some_touching_pairs(checks):
    checks = sparse.csr_array(checks).astype(int)
    first, second = sparse.triu(checks.T @ checks, 1).nonzero()
    chosen = np.random.default_rng(1).permutation(len(first))[:200_000]
    return first[chosen], second[chosen]


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_every_pair_of_faults_of_a_distance_five_surface_code_is_corrected(effort):
    model = _surface_memory(1e-4)
    assert _pairs_missed(model, _all_pairs, effort) == 0
    decoder = Decoder.from_detector_error_model(model, effort=effort)
    assert decoder.decode(defects=[41, 46, 50, 64, 79]).observables.tolist() == [1]


def test_no_pair_of_faults_loses_to_a_heavier_answer_where_the_circuit_halves_the_distance():
    assert _pairs_missed(memory_model("color_code:memory_xyz", distance=5, rounds=4, p=0.001), _all_pairs) == 0


def test_pairs_of_faults_of_a_colour_code_that_share_a_detector_are_corrected():
    circuit = stim.Circuit.from_file(shared_file("si1000/colour_d7_p0.001.stim"))
    assert _pairs_missed(circuit.flattened().detector_error_model(), _some_touching_pairs) == 0


def test_few_answers_on_a_large_colour_code_are_far_heavier_than_the_true_error():
    model = stim.Circuit.from_file(shared_file("si1000/colour_d9_p0.001.stim")).flattened().detector_error_model()
    syndromes, observables, errors = model.compile_sampler(seed=3).sample(8000, return_errors=True)
    priors = dem_code(model).problem().priors
    results = Decoder.from_detector_error_model(model).decode_batch(syndromes)
    true_weights = sparse.csr_array(errors) @ (np.log1p(-priors) - np.log(priors))
    assert failures(results, observables) <= 5 and (results.weight > true_weights + 20).sum() <= 8


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("circuit", ["surface", "bicycle"])
def test_a_shot_has_one_valid_answer_alone_and_in_any_batch(circuit, effort):
    if circuit == "surface":
        model = memory_model(distance=5, rounds=8, p=0.012)
    else:
        model = memory_circuit("bb72-memory", rounds=3, p=0.007).detector_error_model()
    decoder, syndromes = Decoder.from_detector_error_model(model, effort=effort), model_shots(model, 30, 4)[0]
    together = decoder.decode_batch(syndromes)
    assert (parity(dem_code(model).matrices["h"], together.correction) == syndromes).all()
    assert any(stages[-1].name != "ms" for stages in together.stages)
    assert effort == "fast" or any(len(stages) > 1 for stages in together.stages)
    assert [answer(decoder.decode(syndrome)) for syndrome in syndromes] == list(map(answer, together))
    assert list(map(answer, decoder.decode_batch(syndromes[::-1]))) == list(map(answer, together))[::-1]


@pytest.mark.parametrize("effort", EFFORTS)
@pytest.mark.parametrize("extreme", [0, 1e-300, 0.5])
def test_extreme_priors_give_valid_answers_that_flip_nothing_impossible(extreme, effort):
    model, rng = memory_model(distance=5, rounds=5, p=0.01), np.random.default_rng(5)
    problem = dem_code(model).problem()
    priors = np.where(rng.random(len(problem.priors)) < 0.1, extreme, problem.priors)
    syndromes = parity(problem.checks, (rng.random((30, len(priors))) < priors).astype(np.uint8))
    results = Decoder.from_detector_error_model(model, effort=effort).decode_batch(syndromes, priors=priors)
    assert (parity(problem.checks, results.correction) == syndromes).all()
    assert not results.correction[:, priors == 0].any() and np.isfinite(results.gap).all()


@pytest.mark.parametrize("deadline_us", [100, 1000, 5000])
def test_a_deadline_among_the_regions_counts_the_unsatisfied_checks_and_has_no_confidence(deadline_us):
    model = memory_circuit("bb72-memory", rounds=12, p=0.01).detector_error_model()
    syndrome = model_shots(model, 1, 1)[0][0]
    result = Decoder.from_detector_error_model(model, effort="accurate").decode(syndrome, deadline_us=deadline_us)
    wrong = (parity(dem_code(model).matrices["h"], result.correction[None])[0] != syndrome).sum()
    assert result.expired and result.unsatisfied == wrong and result.gap < 1
