"""The sparse pass of `auto`: the screening, the local legs of large problems, and the rescue under a deadline."""

from unittest.mock import patch

import numpy as np
import pytest
from scipy import sparse

from qdecode import Decoder, Result, memory_circuit
from qdecode.decoders.backends.auto import graph, pipeline
from qdecode.decoders.backends.auto.pipeline import Pipeline
from qdecode.decoders.backends.auto.rules import ladder
from qdecode.decoders.backends.elimination import elimination
from qdecode.formats.builtin import builtin_code
from qdecode.kernels.deadlines import NONE
from qdecode.model.error_model import dem_code
from tests.reference.sparse import first_iterations
from tests.sampling import answer, code_shots, failures, memory_model, model_shots, parity


def pipeline_of(decoder):
    return Pipeline(decoder._backend.plan, decoder._backend.weighted(decoder._noise))


def bicycle(rounds, p):
    return memory_circuit("bb72-memory", rounds=rounds, p=p).detector_error_model()


QUIET = {
    "bicycle": lambda: bicycle(6, 0.001),
    "colour": lambda: memory_model("color_code:memory_xyz", distance=5, rounds=6, p=0.002),
}


@pytest.mark.parametrize("name", QUIET)
def test_the_screening_gives_what_a_plain_loop_gives(name):
    model = QUIET[name]()
    decoder, syndromes = Decoder.from_detector_error_model(model), model_shots(model, 40, 1)[0]
    pipeline, compared = pipeline_of(decoder), 0
    weighted, rule = pipeline.weighted, pipeline.screening.propagation
    for syndrome in syndromes[syndromes.any(axis=1)]:
        arrays = weighted.sparse.get()
        trace, flipped = first_iterations(
            weighted.graph.reduction.structure, weighted.costs, arrays.tables, rule, syndrome
        )
        result = decoder.decode(syndrome, trace=True)
        assert np.flatnonzero(np.unpackbits(arrays.estimate.view(np.uint8), bitorder="little")).tolist() == flipped
        compared += result.trace == trace and len(trace) > 1
    assert compared >= 5


@pytest.mark.parametrize("name", QUIET)
def test_a_screened_shot_has_one_answer_alone_in_a_batch_and_with_posteriors(name):
    model = QUIET[name]()
    decoder, syndromes = Decoder.from_detector_error_model(model), model_shots(model, 400, 2)[0]
    together = decoder.decode_batch(syndromes)
    expected = list(map(answer, together))
    assert pipeline_of(decoder).screening and {len(stages) > 1 for stages in together.stages} == {False, True}
    assert (parity(dem_code(model).matrices["h"], together.correction) == syndromes).all()
    assert [answer(decoder.decode(syndrome)) for syndrome in syndromes] == expected
    assert list(map(answer, decoder.decode_batch(syndromes[:9]))) == expected[:9]
    detailed = decoder.decode_batch(syndromes, trace=True, posteriors=True)
    assert list(map(answer, detailed)) == expected
    assert list(map(len, detailed.trace)) == together.iterations.tolist()


@pytest.mark.parametrize("p", [1e-9, 1e-5, 1e-3])
def test_the_screening_settles_lone_faults_at_any_rate(p):
    model = bicycle(3, p)
    decoder, code = Decoder.from_detector_error_model(model), dem_code(model)
    syndromes, flips = (code.matrices[name].T.toarray()[::7] for name in ("h", "observables"))
    results = decoder.decode_batch(syndromes)
    assert pipeline_of(decoder).screening and failures(results, flips) == 0
    assert np.mean([isinstance(decoder._single_shot.begin(row, False, NONE), Result) for row in syndromes]) > 0.9


def test_erased_columns_are_left_to_the_dense_pass():
    decoder = Decoder.from_detector_error_model(bicycle(6, 0.0005))
    reweighted = Pipeline(decoder._backend.plan, decoder._backend.weighted(decoder._noise).reweighted)
    priors = decoder._noise.priors[0].copy()
    priors[2000:2040] = 0.5
    assert pipeline_of(decoder).screening and not reweighted.screening
    assert not pipeline_of(Decoder(decoder._code, priors=priors)).screening


@pytest.mark.parametrize("effort", ["fast", "balanced"])
def test_local_legs_solve_a_long_memory_without_the_trellis_or_osd(effort):
    model = bicycle(50, 0.003)
    decoder = Decoder.from_detector_error_model(model, effort=effort)
    decoder._backend.plan = decoder._backend.plan._replace(ladder=ladder(), last_ladder=ladder(is_last=True))
    syndromes, flips = model_shots(model, 24, 3)
    results = decoder.decode_batch(syndromes, trace=True)
    assert (
        pipeline_of(decoder).local_legs
        and (parity(dem_code(model).matrices["h"], results.correction) == syndromes).all()
    )
    names = [stages[-1].name for stages in results.stages]
    assert names.count("relay") >= 6 and names.count("osd") <= 1 and failures(results, flips) <= 8
    assert list(map(len, results.trace)) == results.iterations.tolist()


def test_the_dense_pass_of_a_long_memory_leaves_its_last_few_checks_to_the_trellis():
    model = bicycle(50, 0.0015)
    decoder, (syndromes, flips) = Decoder.from_detector_error_model(model), model_shots(model, 48, 3)
    results, rule = decoder.decode_batch(syndromes, trace=True), pipeline_of(decoder).plan.first_pass
    stalled = [result for result in results if result.stages[0].stop == "stalled"]
    assert len(stalled) >= 5 and results.converged.all() and failures(results, flips) <= 1
    for result in stalled:
        *earlier, last = result.trace[2 : result.stages[0].iterations]
        assert 0 < last <= rule.few_checks < min(earlier, default=np.inf) and result.stages[1].name == "trellis"
    assert [answer(decoder.decode(syndrome)) for syndrome in syndromes] == list(map(answer, results))


def test_a_problem_too_large_for_osd_converges_where_nothing_is_matched():
    """A ring of repetition codes, in which a logical error needs no boundary."""
    rounds, distance, rng = 6000, 9, np.random.default_rng(1)
    ring = sparse.eye_array(distance) + sparse.eye_array(distance, k=1) + sparse.eye_array(distance, k=1 - distance)
    onward = sparse.eye_array(rounds, rounds - 1) + sparse.eye_array(rounds, rounds - 1, k=-1)
    h = sparse.hstack([sparse.kron(sparse.eye_array(rounds), ring), sparse.kron(onward, sparse.eye_array(distance))])
    h = sparse.csr_array(h).astype(np.uint8)
    observable = np.zeros((1, h.shape[1]), np.uint8)
    observable[0, : rounds * distance : distance] = 1
    errors = (rng.random((6, h.shape[1])) < 0.01).astype(np.uint8)
    results = Decoder.from_check_matrix(h, 0.01, observable).decode_batch(parity(h, errors))
    assert h.shape[0] > 50_000 and results.stages[0][0].name == "ms"
    assert results.converged.all() and failures(results, parity(observable, errors)) <= 1


def without_basis(*arguments):
    with patch("qdecode.decoders.backends.elimination.MOST_CHECKS", 0):
        return elimination(*arguments)


@pytest.mark.parametrize("circuit", [False, True])
def test_osd_on_regions_finishes_a_problem_too_large_for_osd_on_the_whole(monkeypatch, circuit):
    monkeypatch.setattr(graph, "elimination", without_basis)
    monkeypatch.setattr(pipeline, "MOST_CHECKS", 0)
    if circuit:
        h = dem_code(model := bicycle(12, 0.007)).matrices["h"]
        decoder, syndromes = Decoder.from_detector_error_model(model, effort="fast"), model_shots(model, 30, 1)[0]
    else:
        h, syndromes = builtin_code("b1").problem("X").checks, code_shots("b1", 0.14, 30, 1)[0]
        decoder = Decoder.from_check_matrix(h, 0.09, effort="fast")
    assert not len(pipeline_of(decoder).weighted.context.get().elimination.basis)
    decoder._backend.plan = decoder._backend.plan._replace(ladder=ladder())
    results = decoder.decode_batch(syndromes)
    assert sum(stages[-1].name == "osd" for stages in results.stages) >= 10
    assert results.converged.all() and (parity(h, results.correction) == syndromes).all()


def test_the_rescue_alone_gives_good_answers_and_marks_them_as_cut_short(monkeypatch):
    monkeypatch.setattr(pipeline, "_DISTANT", 10**12)
    monkeypatch.setattr(pipeline, "_DENSE_NANOSECONDS_AN_EDGE", 10**12)
    model = bicycle(6, 0.003)
    decoder, (syndromes, flips) = Decoder.from_detector_error_model(model), model_shots(model, 200, 4)
    results = decoder.decode_batch(syndromes, deadline_us=60e6, trace=True)
    wrong_checks = (parity(dem_code(model).matrices["h"], results.correction) != syndromes).sum(axis=1)
    assert results.expired.all() and (results.unsatisfied == wrong_checks).all() and failures(results, flips) <= 8
    assert [answer(decoder.decode(row, deadline_us=60e6)) for row in syndromes[:9]] == list(map(answer, results))[:9]


def test_a_deadline_that_is_not_reached_changes_nothing(monkeypatch):
    monkeypatch.setattr(pipeline, "_DISTANT", 10**12)
    model = bicycle(6, 0.003)
    decoder, syndromes = Decoder.from_detector_error_model(model), model_shots(model, 100, 5)[0]
    expected = list(map(answer, decoder.decode_batch(syndromes)))
    assert list(map(answer, decoder.decode_batch(syndromes, deadline_us=60e6))) == expected
