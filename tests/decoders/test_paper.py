"""The kernels against a plain transcription of the paper, and against ldpc."""

import ldpc
import numpy as np
import pytest
from scipy import sparse, stats

from qdecode import Decoder
from qdecode.formats.builtin import builtin_code
from tests.reference.paper import Paper
from tests.sampling import code_shots, failures, irregular_matrix, parity

# The iteration is chaotic on shots that do not settle, so float32 and float64 part in long runs.
SETTINGS = [
    ("ms", {"max_iter": 20}),
    ("ms", {"max_iter": 7, "alpha": 0.625}),
    ("lp", {"max_iter": 20}),
    ("lp", {"max_iter": 9, "lp_alpha": 0.7}),
    ("ms+lp", {"ms_max_iter": 10, "lp_max_iter": 15}),
    ("ms+lp", {"ms_max_iter": 10, "lp_max_iter": 15, "handover": "sum"}),
    ("ms+lp", {"ms_max_iter": 3, "lp_max_iter": 15, "early_stop": False}),
    ("ms+lp", {"ms_max_iter": 3, "lp_max_iter": 15, "early_stop": False, "handover": "sum"}),
    ("ms+lp", {"ms_max_iter": 8, "lp_max_iter": 9, "stall_distance": 1, "alpha": 0.875, "lp_alpha": 0.8}),
]


def regular(rng):
    return builtin_code("bb72").matrices["hz"].toarray(), np.full(72, 0.05)


def irregular(rng):
    return irregular_matrix(rng, 18, 30), rng.uniform(0.02, 0.2, 30)


@pytest.mark.parametrize("problem", [regular, irregular])
@pytest.mark.parametrize(("name", "options"), SETTINGS)
def test_gives_what_the_transcription_gives(problem, name, options):
    rng = np.random.default_rng(11)
    h, priors = problem(rng)
    syndromes = parity(h, rng.random((24, h.shape[1])) < priors)
    decoder = Decoder.from_check_matrix(h, priors, decoder=name, options=options)
    results = decoder.decode_batch(syndromes, trace=True, posteriors=True)
    reference = getattr(Paper(h, priors), name.replace("+", "_"))
    for syndrome, result in zip(syndromes.tolist(), results, strict=True):
        expected = reference(syndrome, **options)
        assert result.correction.tolist() == expected.correction
        assert result.stages == expected.stages
        assert result.trace == expected.trace
        assert result.iterations == len(expected.trace)
        scale = np.abs(expected.posteriors).max()
        np.testing.assert_allclose(result.posteriors, expected.posteriors, atol=1e-3 * scale)
    assert {stage.name for stages in results.stages for stage in stages} == set(name.split("+"))


def test_gives_what_the_transcription_gives_on_b1_with_the_defaults():
    syndromes, _ = code_shots("b1", 0.04, 40, seed=3)
    results = Decoder.from_code("b1", p=0.04, decoder="ms+lp").decode_batch(syndromes)
    both_stages = [shot for shot, stages in enumerate(results.stages) if len(stages) == 2][:2]
    assert len(both_stages) == 2
    paper = Paper(builtin_code("b1").matrices["hz"].toarray(), 0.04 * 2 / 3)
    for shot in [0, *both_stages]:
        expected = paper.ms_lp(syndromes[shot].tolist())
        assert (results[shot].correction.tolist(), results[shot].stages) == (expected.correction, expected.stages)


def test_min_sum_takes_checks_of_weight_one_and_of_hundreds():
    rng = np.random.default_rng(5)
    h = np.vstack(
        [irregular_matrix(rng, 60, 300), irregular_matrix(rng, 2, 300, (270, 300)), np.eye(2, 300, dtype=int)]
    )
    priors = rng.uniform(0.001, 0.03, 300)
    decoder, paper = Decoder.from_check_matrix(h, priors, decoder="ms", max_iter=4), Paper(h, priors)
    for syndrome in parity(h, rng.random((4, 300)) < priors).tolist():
        assert decoder.decode(syndrome).correction.tolist() == paper.ms(syndrome, max_iter=4).correction


def test_lp_is_rescaled_exactly():
    """Values here pass the range of float32 many times over, and Python's floats still hold them."""
    h, priors, syndrome = np.ones((9, 2), int), [0.1, 0.2], [1] * 5 + [0] * 4
    result = Decoder.from_check_matrix(h, priors, decoder="lp", max_iter=300).decode(syndrome, trace=True)
    expected = Paper(h, priors).lp(syndrome, max_iter=300)
    assert max(map(abs, expected.posteriors)) > 1e100
    assert (result.trace, result.correction.tolist()) == (expected.trace, expected.correction)


def test_min_sum_fails_as_often_as_ldpc():
    problem = builtin_code("b1").problem("X")
    syndromes, observables = code_shots("b1", 0.06, 3000, seed=7)
    ours = Decoder.from_code("b1", p=0.06, decoder="ms").decode_batch(syndromes)
    peer = ldpc.BpDecoder(
        sparse.csr_matrix(problem.checks), error_rate=0.04, max_iter=100, bp_method="ms", ms_scaling_factor=0.75
    )
    theirs = np.array([peer.decode(syndrome) for syndrome in syndromes])
    wrong = (parity(problem.checks, theirs) != syndromes).any(axis=1)
    wrong |= (parity(problem.observables, theirs) != observables).any(axis=1)
    interval = stats.binomtest(int(wrong.sum()), 3000).proportion_ci()
    assert interval.low < failures(ours, observables) / 3000 < interval.high
    assert (theirs == ours.correction).all(axis=1).mean() > 0.95


def test_the_papers_ordering_appears_on_b1():
    syndromes, observables = code_shots("b1", 0.04, 30_000, seed=2)
    results = {
        name: Decoder.from_code("b1", p=0.04, decoder=name).decode_batch(syndromes) for name in ("ms", "lp", "ms+lp")
    }
    assert 240 < failures(results["ms"], observables) < 450
    assert failures(results["lp"], observables) <= 90
    assert failures(results["ms+lp"], observables) <= 3
    assert results["ms+lp"].iterations.mean() < 7


def test_xz_is_the_two_problems_side_by_side():
    x, z = code_shots("bb72", 0.08, 40, 1, "X")[0], code_shots("bb72", 0.08, 40, 2, "Z")[0]
    wanted = {"trace": True, "posteriors": True}
    halves = [
        Decoder.from_code("bb72", kind, decoder="ms+lp").decode_batch(syndromes, **wanted)
        for kind, syndromes in (("X", x), ("Z", z))
    ]
    whole = Decoder.from_code("bb72", "XZ", decoder="ms+lp").decode_batch(np.hstack([x, z]), **wanted)
    for field in ("correction", "observables", "posteriors"):
        assert (getattr(whole, field) == np.hstack([getattr(half, field) for half in halves])).all()
    for result, of_x, of_z in zip(whole, *halves, strict=True):
        assert result.stages == [{**s, "part": "X"} for s in of_x.stages] + [{**s, "part": "Z"} for s in of_z.stages]
        assert result.iterations == of_x.iterations + of_z.iterations == len(result.trace)
        assert result.trace[-1] == result.unsatisfied == of_x.unsatisfied + of_z.unsatisfied
