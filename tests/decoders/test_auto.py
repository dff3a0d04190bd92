import numpy as np
import pymatching
import pytest
from hypothesis import given
from hypothesis import strategies as st

from qdecode import Decoder, memory_circuit
from qdecode.decoders.backends.auto.reduction.circulants import Circulants, find_circulants
from qdecode.decoders.backends.auto.reduction.detector_types import detector_types
from qdecode.decoders.backends.auto.reduction.mechanisms import list_mechanisms, mechanism_odds
from qdecode.formats.builtin import builtin_code
from qdecode.model.error_model import dem_code
from tests.decoders.test_decoder import problems
from tests.reference import layered
from tests.sampling import answer, code_shots, failures, irregular_matrix, memory_model, model_shots, parity

EFFORTS = "fast", "balanced", "accurate"


def _irregular():
    rng = np.random.default_rng(3)
    h, priors = irregular_matrix(rng, 70, 110, (1, 9)), rng.uniform(0.001, 0.1, 110)
    priors[:4] = 0, 0.5, 1e-30, 0.5
    return Decoder.from_check_matrix(h, priors), parity(h, rng.random((200, 110)) < priors)


def _heavy_checks():
    model = memory_circuit("bb72-memory", rounds=2, p=0.005).detector_error_model()
    return Decoder.from_detector_error_model(model), model_shots(model, 400, 1)[0]


def _unmatched_circuit():
    decoder = Decoder.from_detector_error_model(memory_model())
    decoder._backend.plan = decoder._backend.plan._replace(matching=None, sparse=None)
    decoder._set_noise(decoder._noise)
    return decoder, model_shots(memory_model(), 200, 1)[0]


CASES = {
    "quasi-cyclic": lambda: (Decoder.from_code("b1", p=0.07), code_shots("b1", 0.07, 200, 1)[0]),
    "depolarizing": lambda: (Decoder.from_code("bb72", "XZ", p=0.07), code_shots("bb72", 0.05, 200, 1, "XZ")[0]),
    "circuit": _unmatched_circuit,
    "irregular": _irregular,
    "teams of one": _heavy_checks,
}


@pytest.mark.parametrize("case", CASES)
def test_the_first_stage_gives_what_a_plain_loop_gives(case):
    decoder, syndromes = CASES[case]()
    backend = decoder._backend
    weighted = backend.weighted(decoder._noise)
    for syndrome, result in zip(syndromes[:6], decoder.decode_batch(syndromes[:6], trace=True), strict=True):
        trace, _ = layered.first_pass(
            weighted.graph.reduction.structure, weighted.costs, backend.plan.first_pass, syndrome
        )
        assert (result.stages[0].iterations, result.trace[: len(trace)]) == (len(trace), trace)


@pytest.mark.parametrize("case", CASES)
def test_checks_in_lanes_give_what_shots_in_lanes_give(case):
    decoder, syndromes = CASES[case]()
    together = decoder.decode_batch(syndromes)
    assert [answer(decoder.decode(syndrome)) for syndrome in syndromes] == list(map(answer, together))
    assert {len(stages) > 1 for stages in together.stages} == {False, True}


@pytest.mark.parametrize("effort", EFFORTS)
@given(problems(), st.integers(0, 2**12), st.booleans())
def test_every_satisfiable_syndrome_converges(effort, problem, choice, degenerate):
    h, priors, observables, _ = problem
    error = np.where((priors == 0) | (priors == 1), priors, choice >> np.arange(len(priors)) & 1).astype(np.uint8)
    if degenerate:
        h, priors, observables, error = np.hstack([h, h]), np.tile(priors, 2), None, np.tile(error, 2)
    decoder = Decoder.from_check_matrix(h, priors, observables, effort=effort)._message_passing()
    syndrome = parity(h, error[None])[0]
    result = decoder.decode(syndrome)
    assert result.converged and (parity(h, result.correction[None])[0] == syndrome).all()
    assert answer(result) == answer(decoder.decode_batch([syndrome])[0]) and 0 <= result.gap < 100


def test_accurate_message_passing_picks_the_likeliest_class_of_small_problems():
    rng, missed = np.random.default_rng(8), 0
    for _ in range(60):
        n = rng.integers(6, 14)
        h = (rng.random((rng.integers(3, n - 1), n)) < rng.uniform(0.2, 0.5)).astype(np.uint8)
        observables, priors = (rng.random((2, n)) < 0.4).astype(np.uint8), rng.uniform(0.01, 0.3, n)
        errors = np.arange(2**n)[:, None] >> np.arange(n) & 1
        chance = np.where(errors, priors, 1 - priors).prod(axis=1)
        syndrome_number = parity(h, errors) @ (1 << np.arange(len(h)))
        mass = np.zeros((2 ** len(h), 4))
        np.add.at(mass, (syndrome_number, parity(observables, errors) @ [1, 2]), chance)
        drawn = rng.choice(2**n, 50, p=chance)
        decoder = Decoder.from_check_matrix(h, priors, observables, effort="accurate")._message_passing()
        picked = decoder.decode_batch(parity(h, errors[drawn])).observables @ [1, 2]
        classes = mass[syndrome_number[drawn]]
        missed += (classes[np.arange(50), picked] < classes.max(axis=1) * (1 - 1e-9)).sum()
    assert missed <= 0.02 * 3000


def test_a_syndrome_with_no_solution_is_found_out_and_has_no_confidence():
    result = Decoder.from_code("b1").decode(defects=[0])
    assert (result.converged, result.gap, result.stages[-1]) == (
        False,
        0,
        dict(name="osd", iterations=0, stop="stalled"),
    )
    assert result.iterations <= 100


def test_xz_gains_from_y_errors():
    problem = builtin_code("bb144").problem("XZ")
    pauli = np.random.default_rng(1).choice(4, (1500, 144), p=[0.91, 0.03, 0.03, 0.03])
    errors = np.hstack([pauli & 1, pauli >> 1]).astype(np.uint8)
    syndromes, observables = parity(problem.checks, errors), parity(problem.observables, errors)
    joint, apart = (
        Decoder.from_code("bb144", "XZ", p=0.09, decoder=d).decode_batch(syndromes) for d in ("auto", "relay")
    )
    assert joint.converged.all() and (parity(problem.checks, joint.correction) == syndromes).all()
    assert 4 * failures(joint, observables) < failures(apart, observables)


def test_it_beats_matching_on_a_surface_code_circuit_and_answers_in_the_models_columns():
    model = memory_model(distance=5, rounds=5, p=0.008, decompose_errors=True)
    syndromes, observables = model_shots(model, 4000, 2)
    results = Decoder.from_detector_error_model(model).decode_batch(syndromes)
    assert (parity(dem_code(model).matrices["h"], results.correction) == syndromes).all()
    matched = pymatching.Matching.from_detector_error_model(model).decode_batch(syndromes)
    assert failures(results, observables) < 0.9 * (matched != observables).any(axis=1).sum()


def test_priors_under_which_a_y_error_has_no_halves_still_decode():
    model = memory_model(distance=5, rounds=2)
    code, decoder = dem_code(model), Decoder.from_detector_error_model(model)
    reduction = decoder._backend._graph.reduction
    priors = np.where(reduction.place >= len(reduction.structure.syndrome_key), 0.002, 0)
    errors = (np.random.default_rng(1).random((30, len(priors))) < priors).astype(np.uint8)
    results = decoder.decode_batch(parity(code.matrices["h"], errors), priors=priors)
    assert errors.any() and results.converged.all() and not results.correction[:, priors == 0].any()


def test_the_two_types_of_detectors_are_found_without_coordinates():
    model = memory_model(distance=5, rounds=4)
    problem = dem_code(model).problem()
    errors = list_mechanisms(problem, correlated=True)
    side = detector_types(errors, mechanism_odds(errors, problem.priors))
    is_z = np.array([(x + y) % 4 == 0 for x, y, _ in model.get_detector_coordinates().values()])
    assert (side == is_z).all() or (side != is_z).all()


def test_circulants_are_found_in_a_plain_matrix():
    h = builtin_code("b1").matrices["hz"]
    assert find_circulants(h).size == 63
    assert find_circulants(h[np.random.default_rng(0).permutation(441)]) == Circulants()
    layers = Decoder.from_check_matrix(h.toarray())._backend._graph.layers
    assert (np.diff(layers.run_start) > 0).all()


def test_a_deadline_in_the_search_gives_the_best_so_far_and_says_so():
    syndrome = code_shots("c2", 0.25, 1, 1)[0][0]
    result = Decoder.from_code("c2", p=0.25, effort="accurate").decode(syndrome, deadline_us=5000)
    wrong = (parity(builtin_code("c2").matrices["hz"], result.correction[None])[0] != syndrome).sum()
    assert result.stages[-1].stop == "deadline" and wrong == result.unsatisfied <= syndrome.sum()
