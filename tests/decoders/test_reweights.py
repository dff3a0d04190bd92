import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse

from benchmarks.own_noise_cases import erased, reweighted, surface
from qdecode import Decoder, InputError, RoundDecoder, load_code, memory_circuit
from qdecode.decoders.options import DECODERS
from tests.reference import costs as reference
from tests.sampling import answer, failures, memory_model, parity

PROBLEMS = {
    "sparse code": lambda: Decoder.from_code("bb72", p=0.05),
    "both flips": lambda: Decoder.from_code("bb72", "XZ", p=0.06),
    "matched": lambda: Decoder.from_detector_error_model(memory_model(distance=5, p=0.006)),
    "colour": lambda: Decoder.from_detector_error_model(memory_model("color_code:memory_xyz", 5, 3, 0.002)),
    "bicycle": lambda: Decoder.from_detector_error_model(memory_circuit("bb72-memory", rounds=3, p=0.002)),
    "exact": lambda: Decoder.from_code("surface3", "XZ", p=0.1),
}
ORDINARY, EXTREME = (1e-6, 0.02, 0.2, 0.5), (0, 1e-6, 0.2, 0.5, 0.9, 1)


def own_shots(decoder, shots, values, seed=1):
    """Syndromes, flips, each shot's mapping, and its whole row. Every fifth shot changes nothing."""
    random, problem = np.random.default_rng(seed), decoder._problem
    rows, mappings = np.repeat(decoder._noise.priors, shots, axis=0), []
    for shot, row in enumerate(rows):
        columns = random.choice(len(row), min(len(row) // 6, 12) * (shot % 5 > 0), replace=False)
        row[columns] = random.choice(values, len(columns))
        mappings.append(dict(zip(columns.tolist(), row[columns].tolist(), strict=True)))
    errors = (random.random(rows.shape) < rows).astype(np.uint8)
    return parity(problem.checks, errors), parity(problem.observables, errors), mappings, rows


def as_matrix(mappings, columns):
    shots, places, priors = zip(
        *((shot, *item) for shot, own in enumerate(mappings) for item in own.items()), strict=True
    )
    return sparse.coo_array((priors, (shots, places)), shape=(len(mappings), columns))


@pytest.mark.parametrize("values", [ORDINARY, EXTREME], ids=["ordinary", "extreme"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_a_shots_priors_give_one_answer_however_they_come(name, values):
    decoder = PROBLEMS[name]()
    syndromes, _, mappings, rows = own_shots(decoder, 70, values)
    plain = list(map(answer, decoder.decode_batch(syndromes)))
    batch = decoder.decode_batch(syndromes, reweights=as_matrix(mappings, decoder.num_columns))
    expected = list(map(answer, batch))
    assert [
        answer(decoder.decode(shot, reweights=own)) for shot, own in zip(syndromes, mappings, strict=True)
    ] == expected
    assert list(map(answer, decoder.decode_batch(syndromes[::-1], reweights=mappings[::-1]))) == expected[::-1]
    assert list(map(answer, decoder.decode_batch(syndromes[:7], reweights=mappings[:7]))) == expected[:7]
    assert list(map(answer, decoder.decode_batch(syndromes, priors=rows))) == expected
    fixed = pickle.loads(pickle.dumps(decoder.with_noise(reweights=mappings[1])))
    assert (
        answer(fixed.decode_batch(syndromes)[1]) == answer(decoder.decode(syndromes[1], priors=rows[1])) == expected[1]
    )
    assert expected[::5] == plain[::5] and list(map(answer, decoder.decode_batch(syndromes))) == plain

    assert (parity(decoder._problem.checks, batch.correction) == syndromes).all()
    assert not batch.correction[rows == 0].any() and batch.correction[rows == 1].all()
    with np.errstate(divide="ignore"):
        llr = np.nan_to_num(np.log((1 - rows) / rows), posinf=0, neginf=0)
    assert batch.weight == pytest.approx((batch.correction * llr).sum(axis=1))
    detailed = decoder.decode_batch(
        syndromes, reweights=mappings, posteriors=True, trace=True, observable_probabilities=True
    )
    assert list(map(answer, detailed)) == expected and ((detailed.posteriors < 0) == batch.correction).all()


@pytest.mark.parametrize("name", ["sparse code", "both flips", "matched", "colour"])
def test_the_kernels_price_as_the_formulas_do(name):
    decoder = PROBLEMS[name]()
    syndromes, _, mappings, rows = own_shots(decoder, 4, ORDINARY)
    usual = decoder._backend.weighted(decoder._noise)
    for shot in (1, 2, 3):
        decoder.decode_batch(syndromes[shot : shot + 1], reweights=mappings[shot], posteriors=True)
        for found, priors in ((usual.costs, rows[0]), (usual.reweighted.context.get().costs, rows[shot])):
            alone, marginal, given = reference.costs(usual.graph.reduction, priors)
            assert found.alone[: len(alone)] == pytest.approx(alone, abs=0.501)
            assert found.prior[: len(alone)] == pytest.approx(marginal, abs=0.501)
            if name != "matched" or found is usual.costs:  # a matching prices only the links that it uses
                assert found.given == pytest.approx(given, abs=0.501)


def test_reweights_are_as_accurate_as_a_decoder_for_each_shot():
    code = load_code(surface(5, 0.005))
    syndromes, flips, keywords, changed = reweighted(code, 25, 0.5, 700, 1)
    decoder, rows = Decoder(code), np.where(changed.toarray() > 0, changed.toarray(), code.priors)
    built = np.array(
        [Decoder(code, priors=row).decode(shot).observables for shot, row in zip(syndromes, rows, strict=True)]
    )
    results = decoder.decode_batch(syndromes, **keywords)
    assert (results.observables != built).sum() <= 8
    assert 1.5 * failures(results, flips) < failures(decoder.decode_batch(syndromes), flips)
    assert 0.5 < failures(results, flips) / results.error_probability.sum() < 2


def test_a_sparse_code_is_not_too_sure_among_many_erasures():
    syndromes, flips, keywords, _ = erased("bb144", 0.04, 0.15, 6000, 3)
    results = Decoder.from_code("bb144", p=0.04).decode_batch(syndromes, **keywords)
    sure = results.error_probability < 0.01
    assert 0.5 < failures(results, flips) / results.error_probability.sum() < 2
    assert sure.mean() > 0.5 and failures(results[sure], flips[sure]) < 3 * results.error_probability[sure].sum()


@pytest.mark.parametrize("name", DECODERS)
def test_every_decoder_gains_from_erasures(name):
    syndromes, flips, keywords, _ = erased("bb144", 0.01, 0.15, 300, 1)
    decoder = Decoder.from_code("bb144", p=0.01, decoder=name)
    results = decoder.decode_batch(syndromes, **keywords)
    assert 4 * failures(results, flips) < failures(decoder.decode_batch(syndromes), flips)
    assert answer(results[3]) == answer(decoder.decode(syndromes[3], erasures=np.flatnonzero(keywords["erasures"][3])))


@pytest.mark.parametrize("name", ["sparse code", "matched", "colour"])
def test_an_erased_logical_operator_is_not_answered_with_confidence(name):
    decoder = PROBLEMS[name]()
    problem = decoder._problem
    both = sparse.vstack([problem.checks, problem.observables[[0]]])
    blank = np.zeros(decoder.num_checks, np.uint8)
    logical = Decoder.from_check_matrix(both, problem.priors, effort="accurate").decode(np.append(blank, 1)).correction
    assert decoder.decode(blank).error_probability < 0.001
    assert decoder.decode(blank, erasures=np.flatnonzero(logical)).error_probability > 0.35


def test_a_long_circuit_and_a_deadline_take_reweights():
    decoder = Decoder.from_detector_error_model(memory_circuit("bb72-memory", rounds=40, p=0.003))
    syndromes, flips, mappings, _ = own_shots(decoder, 15, ORDINARY)
    results = decoder.decode_batch(syndromes, reweights=mappings)
    assert failures(results, flips) <= 3 and answer(results[2]) == answer(
        decoder.decode(syndromes[2], reweights=mappings[2])
    )
    assert decoder.decode_batch(syndromes, reweights=mappings, deadline_us=0).expired.all()


@pytest.mark.parametrize(
    ("reweights", "words"),
    [
        ({72: 0.1}, "names column 72, but there are 72"),
        ({-1: 0.1}, "names column -1"),
        ({3: 1.5}, "gives column 3 the value 1.5"),
        ({3: float("nan")}, "the value nan"),
        ({1.5: 0.1}, "the key 1.5"),
        ({3: "high"}, "plain numbers"),
        ({3: 0.1, "3": 0.2}, "lists column 3 twice"),
        ([0.1] * 72, "must map columns"),
        (sparse.csr_array((2, 72)), "has 2 rows"),
        (sparse.csr_array((1, 71)), "has 71 columns"),
        (sparse.coo_array(([0.1, 0.2], ([0, 0], [4, 4])), shape=(1, 72)), "lists column 4 twice"),
    ],
)
def test_bad_reweights_are_refused(reweights, words):
    with pytest.raises(InputError, match=words):
        Decoder.from_code("bb72").decode(defects=[], reweights=reweights)


def test_a_batch_needs_a_row_for_each_shot():
    with pytest.raises(InputError, match="has 1 rows, but needs one for each of the 2 shots"):
        Decoder.from_code("bb72").decode_batch(np.zeros((2, 36), bool), reweights=sparse.csr_array((1, 72)))
    for name in PROBLEMS:
        decoder = PROBLEMS[name]()
        assert len(decoder.decode_batch([], reweights=[])) == len(decoder.decode_batch([], reweights={1: 0.3})) == 0


def test_a_stream_takes_each_rounds_reweights():
    code = load_code(memory_model(distance=5, rounds=14, p=0.004))
    syndromes, flips, _, changed = reweighted(code, 60, 0.5, 400, 1)
    first = np.searchsorted(np.cumsum(code.rounds), code.matrices["h"].argmax(axis=0), "right")

    def streamed(decoder, shot):
        stream, own = decoder.stream(), changed[[shot]]
        for number, bits in enumerate(np.split(syndromes[shot], np.cumsum(code.rounds)[:-1])):
            now = first[own.indices] == number
            commits = stream.push(
                bits, last=number == 14, reweights=dict(zip(own.indices[now], own.data[now], strict=True))
            )
            stream.peek() if shot == 0 else None
        return commits[-1].observables

    whole, sliding = Decoder(code).decode_batch(syndromes, reweights=changed), RoundDecoder(code, window=8, commit=3)
    at_once = RoundDecoder(code, window=15, commit=15)
    assert all((streamed(at_once, shot) == whole.observables[shot]).all() for shot in range(60))
    wrong = sum((streamed(sliding, shot) != flips[shot]).any() for shot in range(400))
    assert wrong <= 1.3 * failures(whole, flips) + 3 and 1.5 * wrong < failures(
        Decoder(code).decode_batch(syndromes), flips
    )

    stream = sliding.stream()
    for size in code.rounds[:9]:
        stream.push([0] * size)
    with pytest.raises(InputError, match="round 0, which is committed already"):
        stream.push([0] * 24, reweights={0: 0.3})
    assert stream.uncommitted == 0


@pytest.mark.parametrize(
    "rates", [(0, 0.1, 0), (0.01, 0.02, 0.2), (0.3, 0.3, 0.1), np.linspace(0, 0.2, 15).reshape(5, 3)]
)
def test_pauli_rates_give_the_exact_class(rates):
    code, rates = load_code(b"XZZXI\nIXZZX\nXIXZZ\nZXIXZ"), np.broadcast_to(rates, (5, 3))
    paulis = np.array(list(itertools.product(range(4), repeat=5)))  # I, X, Y, Z
    chances = np.column_stack([1 - rates.sum(axis=1), rates])[np.arange(5), paulis].prod(axis=1)
    errors = np.hstack([np.isin(paulis, (1, 2)), paulis >= 2]).astype(np.uint8)[chances > 0]
    syndromes, flips = (parity(code.matrices[name], errors) for name in ("h", "observables"))
    table = np.zeros((16, 4))
    np.add.at(table, (syndromes @ (1, 2, 4, 8), flips @ (1, 2)), chances[chances > 0])
    own = table[syndromes @ (1, 2, 4, 8)]
    for results in (
        pickle.loads(pickle.dumps(Decoder.from_code(code, pauli_rates=rates))).decode_batch(syndromes),
        Decoder(code).decode_batch(syndromes, pauli_rates=rates),
    ):
        assert results.error_probability == pytest.approx(1 - own.max(axis=1) / own.sum(axis=1), abs=1e-9)


@pytest.mark.parametrize(("name", "least", "most"), [("surface3", 0.03, 0.004), ("surface7", 0.004, 0.001)])
def test_pure_y_noise_is_far_easier_once_it_is_known(name, least, most):
    problem = load_code(name).problem("XZ")
    errors = np.tile(np.random.default_rng(1).random((3000, problem.checks.shape[1] // 2)) < 0.1, 2).astype(np.uint8)
    syndromes, flips = parity(problem.checks, errors), parity(problem.observables, errors)
    assert (
        failures(Decoder.from_code(name, "XZ", pauli_rates=(0, 0.1, 0)).decode_batch(syndromes), flips) <= 3000 * most
    )
    assert failures(Decoder.from_code(name, "XZ", p=0.1).decode_batch(syndromes), flips) >= 3000 * least


def test_pauli_rates_of_one_flip_and_their_refusals():
    assert Decoder.from_code("steane", "Z", pauli_rates=(0.01, 0.02, 0.04))._noise.priors == pytest.approx(0.06)
    for decoder, keywords, words in (
        (Decoder.from_code("steane"), {"pauli_rates": (0.5, 0.4, 0.3)}, "adds up to 1.2"),
        (Decoder.from_code("steane"), {"pauli_rates": (0.1, 0.1)}, "each of 7 qubits"),
        (Decoder.from_code("steane"), {"pauli_rates": (0.1, 0, 0), "p": 0.1}, "p and pauli_rates both"),
        (Decoder.from_code("surface5-memory"), {"pauli_rates": (0.1, 0, 0)}, "css or stabilizer"),
    ):
        with pytest.raises(InputError, match=words):
            decoder.decode(defects=[], **keywords)
