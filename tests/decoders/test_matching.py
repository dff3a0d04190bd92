"""The matching stage of `auto`."""

import numpy as np
import pymatching
import pytest
import stim

from qdecode import Decoder
from qdecode.decoders.backends.auto.rules import matching
from qdecode.formats.builtin import builtin_code
from qdecode.kernels.reduced import hazards
from qdecode.model.error_model import dem_code
from tests.places import logged_places
from tests.reference import exact
from tests.sampling import answer, failures, memory_model, model_shots, parity


def random_graph(rng, nodes, heaviest):
    """Connected, with weights that the kernel holds exactly. The observable is on one of its boundary edges."""
    ends = {tuple(sorted(rng.choice(nodes, 2, replace=False))) for _ in range(int(nodes * rng.uniform(0.2, 2)))}
    ends = [*sorted(ends | {(node, node + 1) for node in range(nodes - 1)}), *zip(rng.choice(nodes, 3, replace=False))]
    h = np.zeros((nodes, len(ends)), np.uint8)
    for column, own in enumerate(ends):
        h[list(own), column] = 1
    weights = rng.integers(1, heaviest, len(ends)) / (1 if heaviest < 10 else 32)
    return h, np.eye(1, len(ends), len(ends) - 1, dtype=np.uint8), weights


def only_matching(h, observables, weights):
    decoder = Decoder.from_check_matrix(h, 1 / (1 + np.exp(weights)), observables, effort="fast")._message_passing()
    decoder._backend.plan = decoder._backend.plan._replace(matching=matching(least_gap=0, most_gap=500))
    return decoder


def first_stages(results):
    return {stages[0].name for stages in results.stages}


@pytest.mark.parametrize("heaviest", [2, 3, 8, 300, 1200])
def test_a_matching_is_as_light_as_pymatchings_however_many_ties_and_defects(heaviest):
    rng = np.random.default_rng(heaviest)
    for _ in range(25):
        h, observables, weights = random_graph(rng, rng.integers(20, 120), heaviest)
        syndromes = (rng.random((40, len(h))) < rng.uniform(0.02, 0.95)).astype(np.uint8)
        results = only_matching(h, observables, weights).decode_batch(syndromes)
        _, lightest = pymatching.Matching(h, weights=weights).decode_batch(syndromes, return_weights=True)
        assert first_stages(results) == {"matching"} and (parity(h, results.correction) == syndromes).all()
        assert results.weight == pytest.approx(lightest, abs=1e-3)


def test_the_shortest_way_never_exceeds_the_difference_between_the_lightest_errors_of_two_classes():
    rng, gaps, true_gaps = np.random.default_rng(1), [], []
    for _ in range(40):
        h, observables, weights = random_graph(rng, 6, 300)
        _, likeliest = exact.classes(h, observables, 1 / (1 + np.exp(weights)))
        decoder, syndromes = only_matching(h, observables, weights), exact.every_row(len(h))
        results, shots = decoder.decode_batch(syndromes), logged_places(decoder, syndromes, hazards.SHOT)
        assert (results.observables[:, 0] == likeliest.argmax(axis=1))[np.ptp(likeliest, axis=1) > 1e-6].all()
        gaps += (4 * shots[:, hazards.FIRST_FEATURE + 1]).tolist()  # the stage's own score, which stops at 16
        true_gaps += np.ptp(likeliest, axis=1)[1:].clip(max=16).tolist()
    assert (np.array(gaps) <= np.array(true_gaps) + 1e-3).all()
    assert np.mean(np.isclose(gaps, true_gaps, atol=1e-3)) > 0.25 and np.corrcoef(gaps, true_gaps)[0, 1] > 0.7


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_it_fails_no_more_than_correlated_matching_and_about_as_often_as_its_gap_says(effort):
    model = memory_model(distance=7, rounds=7, p=0.008, decompose_errors=True)
    syndromes, flips = model_shots(model, 6000, 3)
    results = Decoder.from_detector_error_model(model, effort=effort).decode_batch(syndromes)
    peer = pymatching.Matching.from_detector_error_model(model, enable_correlations=True)
    theirs = (peer.decode_batch(syndromes, enable_correlations=True) != flips).sum()
    assert first_stages(results) == {"matching"} and theirs > 50
    assert failures(results, flips) <= (1.1 if effort == "fast" else 0.95) * theirs
    assert 0.5 < failures(results, flips) / results.error_probability.sum() < 2


def test_a_long_memory_fails_no_more_past_fifty_thousand_detectors():
    model = memory_model("repetition_code:memory", distance=9, rounds=7000, p=0.005)
    syndromes, flips = model_shots(model, 20, 1)
    assert failures(Decoder.from_detector_error_model(model).decode_batch(syndromes), flips) == 0


@pytest.mark.parametrize(("distance", "rounds"), [(3, 100), (3, 10), (5, 5)])
@pytest.mark.parametrize("kind", ["rotated_memory_z", "rotated_memory_x", "unrotated_memory_z"])
def test_surface_memories_are_matched_at_any_shape(kind, distance, rounds):
    model = memory_model(f"surface_code:{kind}", distance, rounds, 0.002)
    assert first_stages(Decoder.from_detector_error_model(model).decode_batch(model_shots(model, 9, 1)[0])) == {
        "matching"
    }


def test_patches_that_never_meet_are_decoded_as_each_would_be_alone():
    model = memory_model(distance=5, rounds=5, p=0.008).flattened()
    both = model + stim.DetectorErrorModel(f"shift_detectors {model.num_detectors}\n{model}".replace("L0", "L1"))
    syndromes = model_shots(model, 400, 1)[0]
    apart = Decoder.from_detector_error_model(model, effort="fast").decode_batch(syndromes)
    together = Decoder.from_detector_error_model(both, effort="fast").decode_batch(syndromes.reshape(200, -1))
    assert (
        first_stages(together) == {"matching"} and (together.observables.reshape(-1, 1) != apart.observables).sum() <= 4
    )


def test_both_types_of_error_gain_from_each_other_where_both_have_observables():
    problem = builtin_code("surface7").problem("XZ")
    pauli = np.random.default_rng(1).choice(4, (4000, 49), p=[0.88, 0.04, 0.04, 0.04])
    errors = np.hstack([pauli & 1, pauli >> 1]).astype(np.uint8)
    syndromes, flips = parity(problem.checks, errors), parity(problem.observables, errors)
    results = Decoder.from_code("surface7", "XZ", p=0.12)._message_passing().decode_batch(syndromes)
    plain = parity(problem.observables, pymatching.Matching(problem.checks).decode_batch(syndromes))
    assert first_stages(results) == {"matching"} and (parity(problem.checks, results.correction) == syndromes).all()
    assert failures(results, flips) < 0.85 * (plain != flips).any(axis=1).sum()


def test_a_matched_shot_has_one_answer_alone_in_a_batch_and_with_posteriors():
    model = memory_model(distance=5, rounds=9, p=0.008)
    decoder, syndromes = Decoder.from_detector_error_model(model), model_shots(model, 300, 2)[0]
    together, detailed = decoder.decode_batch(syndromes), decoder.decode_batch(syndromes, trace=True, posteriors=True)
    assert {len(stages) for stages in together.stages} >= {1, 2}
    assert (parity(dem_code(model).matrices["h"], together.correction) == syndromes).all()
    assert [answer(decoder.decode(row)) for row in syndromes] == [*map(answer, together)] == [*map(answer, detailed)]
    assert list(map(len, detailed.trace)) == together.iterations.tolist()
    assert ((detailed.posteriors < 0) == together.correction).all()


def test_a_defect_with_no_way_out_is_reported_and_leaves_no_trace():
    rng = np.random.default_rng(2)
    h, observables, weights = random_graph(rng, 30, 300)
    island = np.zeros((33, 2), np.uint8)
    island[[30, 31], 0] = island[[30, 31], 1] = 1
    decoder = only_matching(
        np.hstack([np.pad(h, ((0, 3), (0, 0))), island]),
        np.pad(observables, ((0, 0), (0, 2))),
        np.append(weights, [3, 4]),
    )
    good = np.pad(rng.random(30) < 0.3, (0, 3))
    before = answer(decoder.decode_batch([good])[0])
    for stranded in (30, 32):
        result, after = decoder.decode_batch([good | (np.arange(33) == stranded), good])
        assert (result.converged, result.gap, result.stages[0].stop) == (False, 0, "stalled")
        assert answer(after) == before
