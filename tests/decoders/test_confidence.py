"""`error_probability` is a true probability, and is the same at every entrance."""

import json

import numpy as np
import pytest
import stim

from benchmarks.layouts import phenomenological, surface_patches
from qdecode import Client, Decoder, InputError, RoundDecoder, load_code, memory_circuit
from qdecode.decoders.backends.auto.confidence import fit
from qdecode.kernels.reduced import hazards
from tests.places import logged_places
from tests.sampling import answer, as_b8, code_shots, memory_model, model_shots
from tests.serving import assert_problem, metric
from tests.shared_data import shared_file

_BICYCLE = load_code("bb72").problem("X")
MODELS = {
    "surface": (lambda: memory_model(distance=5, rounds=6, p=0.006), 40_000),
    "long surface": (lambda: memory_model(distance=3, rounds=100, p=0.002), 8000),
    "colour": (lambda: memory_model("color_code:memory_xyz", 5, 4, 0.003), 20_000),
    "bicycle": (lambda: memory_circuit("bb72-memory", rounds=3, p=0.005).detector_error_model(), 6000),
    "transversal gates": (lambda: surface_patches(3, 3, 4, 0.0015, 4, 1).detector_error_model(), 30_000),
    "repeated checks": (lambda: phenomenological(_BICYCLE.checks, _BICYCLE.observables, 15, 0.011), 10_000),
}


def assert_calibrated(chances, failed, factor=2):
    decades = np.floor(np.log10(chances))
    assert failed.sum() >= 60 and 1 / factor < failed.sum() / chances.sum() < factor
    for decade in np.unique(decades):
        found, expected = failed[decades == decade].sum(), chances[decades == decade].sum()
        spread = 3 * np.sqrt(factor * expected) + 1
        assert expected / factor - spread < found < factor * expected + spread, decade


@pytest.mark.parametrize("name", MODELS)
def test_shots_fail_as_often_as_it_says_in_every_decade(name):
    model = MODELS[name][0]()
    syndromes, flips = model_shots(model, MODELS[name][1], 7)
    results = Decoder.from_detector_error_model(model).decode_batch(syndromes)
    chances = results.error_probability
    # The surest shots of repeated checks are known to be too bold, as docs/confidence.md says.
    assert_calibrated(chances, (results.observables != flips).any(axis=1), 5 if name == "repeated checks" else 2)
    np.testing.assert_allclose(results.gap, np.log((1 - chances) / chances).clip(0, 80), atol=1e-5)


def test_it_holds_on_hardware_shots_of_25_rounds():
    circuit = stim.Circuit.from_file(shared_file("hardware25/circuit_noisy.stim"))
    raw, sweep = (
        np.fromfile(shared_file(f"hardware25/{name}.b8"), np.uint8).reshape(50_000, -1)
        for name in ("measurements", "sweep")
    )
    shots, flips = circuit.compile_m2d_converter().convert(
        measurements=raw[1:4000:2], sweep_bits=sweep[1:4000:2], separate_observables=True
    )
    results = Decoder.from_code(load_code(shared_file("hardware25/pij_from_even_for_odd.dem"))).decode_batch(shots)
    assert_calibrated(results.error_probability, (results.observables != flips).any(axis=1), 3)


def test_discarding_a_tenth_removes_most_failures_on_ibms_circuit():
    path = shared_file("circuits/bb72_z_p0.003.stim")
    syndromes, observables = model_shots(stim.Circuit.from_file(path).detector_error_model(), 12_000, 5)
    results = Decoder.from_code(load_code(path)).decode_batch(syndromes)
    failed = (results.observables != observables).any(axis=1)
    assert results.converged.all() and 5 < failed.sum() < 55
    assert failed[results.gap > np.quantile(results.gap, 0.1)].sum() < failed.sum() / 4


@pytest.mark.parametrize("kind", ["surface_code:rotated_memory_z", "repetition_code:memory"])
def test_a_streams_commits_are_calibrated_and_only_grow(kind):
    model = memory_model(kind, 3, 30, 0.004 if "surface" in kind else 0.018)
    decoder, (shots, flips) = RoundDecoder.from_code(model), model_shots(model, 2500, 7)
    stream, finals = decoder.stream(), []
    for shot in shots:
        *earlier, last = np.split(shot, np.cumsum(decoder.rounds)[:-1])
        commits = [commit for bits in earlier for commit in stream.push(bits)] + stream.push(last, last=True)
        chances = [commit.error_probability for commit in commits]
        assert len(chances) > 3 and chances == sorted(chances)
        finals.append(commits[-1])
    failed = (np.array([commit.observables for commit in finals]) != flips).any(axis=1)
    assert_calibrated(np.array([commit.error_probability for commit in finals]), failed)
    assert RoundDecoder.from_code(model, decoder="ms").stream().peek().error_probability is None


def test_the_kernels_networks_are_the_plain_ones():
    model = MODELS["bicycle"][0]()
    for decoder, shots in (
        (Decoder.from_detector_error_model(model), model_shots(model, 400, 1)[0]),
        (Decoder.from_code("surface7", p=0.1, effort="fast"), code_shots("surface7", 0.1, 50, 1)[0]),
        (Decoder.from_code("bb72", p=0.08), code_shots("bb72", 0.08, 50, 1)[0]),
    ):
        traits, fitted = (
            decoder._backend.weighted(decoder._noise).assessor.traits,
            fit(decoder._backend.plan.traits.is_sparse_code),
        )
        biases = fitted.weights[:, hazards.BIAS] + np.tensordot(
            np.clip(traits, fitted.lowest, fitted.highest), fitted.trait_weights, 1
        )
        for place in logged_places(decoder, shots):
            kind = int(place[hazards.KIND])
            weights = fitted.weights[kind]
            hidden = np.maximum(place[hazards.FIRST_FEATURE :] @ weights[: hazards.FEATURES] + biases[kind], 0)
            exponents = weights[[hazards.GATE, hazards.MISSED]] @ hidden + weights[hazards.OUTPUT_BIASES, :2]
            expected = np.exp(exponents.clip(max=hazards.MOST_EXPONENT)) * [place[hazards.SEEN], 1]
            np.testing.assert_allclose(place[[hazards.FOUND_HAZARD, hazards.MISSED_HAZARD]], expected, rtol=0.07)


def test_errors_that_no_check_tells_apart_count_in_full():
    model = memory_model(distance=5, p=1e-4)
    twinned = model.flattened() + stim.DetectorErrorModel("error(0.2) D500\nerror(0.1) D500 L0\nerror(0.01) L0")
    decoder = Decoder.from_detector_error_model(twinned)
    assert decoder.decode(defects=[]).error_probability == pytest.approx(0.01, rel=0.01)
    assert decoder.decode(defects=[500]).error_probability == pytest.approx(4 / 13 * 0.99 + 9 / 13 * 0.01, rel=0.02)


@pytest.mark.parametrize("name", ["steane", "bb72", "surface5-memory"])
def test_a_shot_with_no_solution_in_time_is_a_guess(name):
    decoder = Decoder.from_code(name)
    result = decoder.decode(defects=[0, 1], deadline_us=0, observable_probabilities=True)
    assert (result.converged, result.gap, result.error_probability) == (False, 0, 1 - 0.5**decoder.num_observables)
    assert result.observable_probabilities == pytest.approx(0.5)


def test_each_observables_probability_is_calibrated_and_changes_no_answer():
    syndromes, flips = code_shots("bb72", 0.06, 6000, 3)
    decoder = Decoder.from_code("bb72", p=0.06)
    results = decoder.decode_batch(syndromes, observable_probabilities=True)
    assert list(map(answer, results[:300])) == list(map(answer, decoder.decode_batch(syndromes[:300])))
    wrong = np.abs(results.observable_probabilities - results.observables)
    assert (wrong.max(axis=1) <= results.error_probability + 1e-12).all()
    assert_calibrated(wrong.ravel().clip(1e-12), (results.observables != flips).ravel(), 2.5)
    # Knowing the observables in which a rival differs predicts the wrong ones better than an even spread does.
    is_wrong, even = results.observables != flips, results.error_probability[:, None] / 2
    assert np.log(np.where(is_wrong, wrong, 1 - wrong)).sum() > np.log(np.where(is_wrong, even, 1 - even)).sum() + 10
    with pytest.raises(InputError, match="auto or relay"):
        Decoder.from_code("bb72", decoder="ms").decode(syndromes[0], observable_probabilities=True)


def test_every_route_gives_the_librarys_probabilities_and_counts_them(server):
    syndromes, _ = code_shots("bb90", 0.06, 30, 1)
    expected = Decoder.from_code("bb90").decode_batch(syndromes, observable_probabilities=True)
    before = [metric(server, f"qdecode_error_probability_{part}", code="bb90") for part in ("sum", "count")]
    with Client(server.url) as client, client.stream("bb90") as stream:
        singles = [client.decode("bb90", shot, observable_probabilities=True) for shot in syndromes]
        for results in (
            singles,
            list(stream.map(syndromes, observable_probabilities=True)),
            client.decode_batch("bb90", syndromes, observable_probabilities=True),
        ):
            assert [result.as_dict() for result in results] == [result.as_dict() for result in expected]
    query = "code=bb90&output=error_probability,observable_probabilities"
    rows = np.column_stack([expected.error_probability, expected.observable_probabilities]).astype("<f4")
    assert server.http.post(f"/decode/batch?{query}", content=as_b8(syndromes)).content == rows.tobytes()
    with server.stream(query) as stream:
        stream.send(as_b8(syndromes))
        assert stream.recv(30) == rows.tobytes()
    after = [metric(server, f"qdecode_error_probability_{part}", code="bb90") for part in ("sum", "count")]
    assert np.subtract(after, before) == pytest.approx([5 * expected.error_probability.sum(), 150])
    assert_problem(
        server.http.post("/decode/batch?code=bb90&observable_probabilities=1", content=bytes(6)), 422, "output"
    )


def test_a_servers_commits_have_the_librarys_probability(server):
    decoder, random = RoundDecoder.from_code("surface5-memory"), np.random.default_rng(1)
    rounds = [random.random(size) < 0.03 for size in (12, *[24] * 25, 12)]
    with Client(server.url) as client, client.rounds("surface5-memory") as remote:
        found = [
            [
                (commit.error_probability, commit.gap)
                for at, bits in enumerate(rounds)
                for commit in stream.push(bits, last=at == 26)
            ]
            for stream in (decoder.stream(), remote)
        ]
    assert found[0] == found[1] and len(found[0]) > 2
    with server.stream("code=surface5-memory", "/decode/rounds") as stream:
        stream.send(b"\2")
        assert json.loads(stream.recv(30))["gap"] == 80
