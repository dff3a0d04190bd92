import json

import numpy as np
import pytest
import stim

from benchmarks.own_noise_cases import miscalibrated, perturbed, surface, with_heralds
from qdecode import Decoder, InputError, RoundDecoder, learn_priors, load_code, memory_circuit
from qdecode.learning.moments import Events, strengths
from tests.commands import qdecode
from tests.sampling import failures, memory_model, model_shots


def test_moments_are_sums_over_errors_with_an_honest_variance():
    model = stim.DetectorErrorModel("error(0.05) D0 D1 D2\nerror(0.1) D0 D1\nerror(0.2) D1 D2\nerror(0.15) D0")
    found = [
        Events(np.packbits(model_shots(model, 4000, seed)[0], axis=1, bitorder="little"), 3) for seed in range(150)
    ]
    for detectors, priors in (([0, 1, 2], [0.05]), ([0, 1], [0.05, 0.1]), ([0], [0.05, 0.1, 0.15])):
        sums, variances = np.array([events.moments(np.array([detectors])) for events in found])[..., 0].T
        assert sums.mean() == pytest.approx(strengths(np.array(priors)).sum(), rel=0.03)
        assert sums.var() == pytest.approx(variances.mean(), rel=0.35)


@pytest.mark.parametrize("fault", ["channels", "truth", "guess"])
def test_learning_recovers_the_true_models_failures(fault):
    circuit = surface(5, 0.004)
    usual = circuit.detector_error_model()
    true = miscalibrated(circuit, 5, 1).detector_error_model() if fault == "channels" else usual
    true, guess = (
        (perturbed(usual, 5, 1) if fault == "truth" else true),
        (perturbed(usual, 5, 1) if fault == "guess" else usual),
    )
    learned, (syndromes, flips) = learn_priors(guess, model_shots(true, 100_000, 1)[0]), model_shots(true, 25_000, 2)
    best, before, after = (
        failures(Decoder.from_detector_error_model(model, effort="fast").decode_batch(syndromes), flips)
        for model in (true, guess, learned)
    )
    assert after < 1.12 * best and after < before


def test_hyperedges_of_a_bicycle_circuit_are_learned():
    guess = memory_circuit("bb72-memory", rounds=3, p=0.002).detector_error_model()
    true = perturbed(guess, 5, 1)
    learned = load_code(learn_priors(guess, model_shots(true, 100_000, 1)[0]))
    is_wide = learned.matrices["h"].sum(axis=0) >= 5
    before, after = (
        np.log(priors / load_code(true).priors)[is_wide].std() for priors in (load_code(guess).priors, learned.priors)
    )
    assert after < 0.6 * before


@pytest.mark.parametrize("shots", [1, 50, 2000])
@pytest.mark.parametrize("rate", [0, 0.5, None])
def test_rates_stay_sound_on_few_and_strange_shots(shots, rate):
    model = memory_model(rounds=5) + stim.DetectorErrorModel("error(0) D0\nerror(0.01) L0")
    syndromes = model_shots(model, shots, 1)[0]
    syndromes = syndromes if rate is None else np.random.default_rng(1).random(syndromes.shape) < rate
    priors = load_code(learn_priors(model, syndromes)).priors
    assert len(priors) == model.num_errors and ((priors > 0) & (priors <= 0.5)).all()


def test_rounds_that_agree_share_their_rates_and_still_stream():
    syndromes = model_shots(memory_model(rounds=12, p=0.006), 5000, 1)[0]
    learned = learn_priors(memory_model(rounds=12, p=0.002), syndromes, tie_rounds=True)
    assert RoundDecoder.from_code(learned)._timeline.allows(40)
    assert load_code(learned).priors.sum() == pytest.approx(
        load_code(memory_model(rounds=12, p=0.006)).priors.sum(), rel=0.04
    )


def test_heralds_and_gauges_are_learned_around():
    circuit = with_heralds(surface(3, 0.003), "HERALDED_ERASE(0.02)")
    learned = learn_priors(
        with_heralds(surface(3, 0.001), "HERALDED_ERASE(0.005)"),
        circuit.compile_detector_sampler(seed=1).sample(20_000),
    )
    assert load_code(learned).priors.sum() == pytest.approx(load_code(circuit).priors.sum(), rel=0.1)
    gauged = stim.DetectorErrorModel("error(0.5) D0 D1\nerror(0.01) D1 D2\nerror(0.01) D2")
    assert load_code(learn_priors(gauged, model_shots(gauged, 1000, 1)[0])).priors[0] == 0.5


def test_the_command_keeps_decompositions_and_names_what_the_model_lacks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    guess = memory_model(p=0.001, decompose_errors=True).flattened()
    guess.to_file("guess.dem")
    syndromes = model_shots(stim.DetectorErrorModel("error(0.03) D0 D23") + memory_model(p=0.005), 20_000, 1)[0]
    np.packbits(syndromes, axis=1, bitorder="little").tofile("shots.b8")
    report = json.loads(
        qdecode("learn", "--dem", "guess.dem", "--in", "shots.b8", "--out", "learned.dem", "--json").out
    )
    learned, lines = stim.DetectorErrorModel.from_file("learned.dem"), []
    assert learned == learn_priors(guess, syndromes, report=lines.append) and "D0 and D23" in lines[-1]
    assert [own.targets_copy() for own in learned] == [own.targets_copy() for own in guess]
    assert report["worst_pair"] == [0, 23] and report["guess"]["pairs"] > 10 > report["fit"]["pairs"]
    assert "no shots" in qdecode("learn", "--dem", "guess.dem", "--out", "learned.dem", status=1).err
    assert stim.DetectorErrorModel.from_file("learned.dem") == learned


def test_what_cannot_be_learned_is_refused():
    with pytest.raises(InputError, match="not for a css code"):
        learn_priors(load_code("steane"), [])
    with pytest.raises(InputError, match="the model has 24 detectors"):
        learn_priors(memory_model(), np.zeros((5, 23), bool))
