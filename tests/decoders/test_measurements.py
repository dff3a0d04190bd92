import logging

import numpy as np
import pytest
import stim
from scipy import sparse

from benchmarks.own_noise_cases import gaussian_readout, surface, with_heralds, with_readout
from qdecode import Decoder, InputError, RoundDecoder, load_code, loss_reweights, memory_circuit
from qdecode.decoders.backends.heralds import HeraldBackend, find_heralds
from tests.sampling import answer, failures, memory_model, parity
from tests.shared_data import shared_file


def awkward(rounds=5):
    """A repetition code with sweep bits, inverted results, no resets, feedback and a product measurement."""
    return stim.Circuit(f"""
        R 0 1 2 3 4
        CX sweep[0] 0 sweep[2] 2 sweep[1] 4
        X 2
        CX 0 1 2 1 2 3 4 3
        M(0.02) !1 3
        CX rec[-1] 3
        DETECTOR(0, 0) rec[-2]
        DETECTOR(1, 0) rec[-1]
        R 1
        MPP(0.02) Z0*Z2 Z2*Z4
        DETECTOR(0, 1) rec[-2] rec[-4]
        DETECTOR(1, 1) rec[-1] rec[-3]
        REPEAT {rounds} {{
            SHIFT_COORDS(0, 1)
            X_ERROR(0.03) 0 2 4
            MPP(0.02) Z0*Z2 Z2*Z4
            DETECTOR(0, 1) rec[-2] rec[-4]
            DETECTOR(1, 1) rec[-1] rec[-3]
        }}
        M(0.02) 0 2 !4
        DETECTOR(0, 2) rec[-3] rec[-2] rec[-5]
        DETECTOR(1, 2) rec[-2] rec[-1] rec[-4]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """)


def records(circuit, shots, seed=1):
    """Measurements and sweep bits, and what Stim makes of them."""
    sweep = np.random.default_rng(seed).random((shots, circuit.num_sweep_bits)) < 0.5
    measured = circuit.compile_sampler(seed=seed).sample(shots)
    converter = circuit.compile_m2d_converter()
    return measured, sweep, *converter.convert(measurements=measured, sweep_bits=sweep, separate_observables=True)


def streamed(stream, name, row, rounds, **first):
    for number in range(rounds):
        last = number == rounds - 1
        size = stream.next_size(last) if name == "detectors" else stream.next_measurements(last)
        commits, row, first = stream.push(**{name: row[:size]}, last=last, **first), row[size:], {}
    assert not len(row)
    return commits[-1]


CIRCUITS = {
    "awkward": awkward,
    "surface": lambda: surface(3, 0.01),
    "bicycle": lambda: memory_circuit("bb72-memory", rounds=3),
    "colour": lambda: stim.Circuit.generated(
        "color_code:memory_xyz", distance=3, rounds=5, after_clifford_depolarization=0.01
    ),
}


@pytest.mark.parametrize("name", CIRCUITS)
def test_measurements_are_read_as_stim_reads_them(name):
    circuit = CIRCUITS[name]()
    measured, sweep, syndromes, flips = records(circuit, 40)
    decoder, rounds = Decoder.from_detector_error_model(circuit), RoundDecoder.from_code(circuit, window=3, commit=1)
    expected = decoder.decode_batch(syndromes)
    packed = {
        key: np.packbits(rows, axis=1, bitorder="little")
        for key, rows in (("measurements", measured), ("sweep", sweep))
    }
    for results in (
        decoder.decode_batch(measurements=measured, sweep=sweep),
        decoder.decode_batch(**packed, bit_packed=True)[:],
        [decoder.decode(measurements=row, sweep=bits) for row, bits in zip(measured, sweep, strict=True)],
    ):
        assert list(map(answer, results)) == list(map(answer, expected))
        assert ([result.corrected_observables for result in results] == flips ^ expected.observables).all()
    assert expected.corrected_observables is None and "corrected_observables" not in expected[0].as_dict()
    assert sum(rounds.measurement_rounds) == decoder.num_measurements == circuit.num_measurements
    for shot in range(40):
        plain = streamed(rounds.stream(), "detectors", syndromes[shot], len(rounds.rounds))
        raw = streamed(rounds.stream(), "measurements", measured[shot], len(rounds.rounds), sweep=sweep[shot])
        assert (raw.error_probability, raw.iterations) == (plain.error_probability, plain.iterations)
        assert (raw.corrected_observables == plain.observables ^ flips[shot]).all()


@pytest.mark.parametrize("more", [-1, 1, 14])
def test_a_stream_of_measurements_may_have_any_length(more):
    decoder = RoundDecoder.from_code(awkward(6), window=4, commit=2)
    measured, sweep, syndromes, flips = records(awkward(6 + more), 20)
    for shot in range(20):
        plain = streamed(decoder.stream(), "detectors", syndromes[shot], 9 + more)
        raw = streamed(decoder.stream(), "measurements", measured[shot], 9 + more, sweep=sweep[shot])
        assert (raw.corrected_observables == plain.observables ^ flips[shot]).all()


def test_a_loop_that_flips_the_observable_allows_only_its_own_length():
    circuit = stim.Circuit(str(awkward(6)).replace("X_ERROR(0.03) 0 2 4", "X_ERROR(0.03) 0 2 4\nX 0 2 4"))
    with pytest.raises(InputError, match="circuit's own 9 rounds"):
        streamed(RoundDecoder.from_code(circuit).stream(), "measurements", np.zeros(30, bool), 10)


def test_googles_records_give_googles_flips():
    circuit = stim.Circuit.from_file(shared_file("hardware25/circuit_noisy.stim"))
    measured, sweep = (
        np.fromfile(shared_file(f"hardware25/{name}.b8"), np.uint8).reshape(50_000, -1)[:300]
        for name in ("measurements", "sweep")
    )
    actual = np.loadtxt(shared_file("hardware25/obs_flips_actual.01"), np.uint8, max_rows=300)
    code = load_code(shared_file("hardware25/pij_from_even_for_odd.dem"), circuit=circuit)
    decoder = Decoder.from_code(code, effort="fast")
    results = decoder.decode_batch(measurements=measured, sweep=sweep, bit_packed=True)
    events = circuit.compile_m2d_converter().convert(measurements=measured, sweep_bits=sweep, append_observables=False)
    assert list(map(answer, results)) == list(map(answer, decoder.decode_batch(events)))
    assert ((results.corrected_observables ^ results.observables)[:, 0] == actual).all()
    assert RoundDecoder(code).measurement_rounds == (24,) * 25 + (25,)


def test_soft_measurements_replace_each_measurements_own_rate():
    circuit = with_readout(surface(3, 0.004), 0.05)
    decoder, soft = Decoder.from_detector_error_model(circuit), gaussian_readout(surface(3, 0.004), 0.05, 4, 1)
    for row in soft:
        doubts, rebuilt = iter(np.minimum(row, 1 - row)), stim.Circuit()
        for instruction in circuit:
            for target in instruction.targets_copy() if instruction.num_measurements else [None]:
                rebuilt.append(instruction) if target is None else rebuilt.append(
                    instruction.name, target, next(doubts)
                )
        found = decoder._converter.reweights(row[None], decoder._noise.priors).onto(decoder._noise.priors)
        assert found[0] == pytest.approx(load_code(rebuilt).priors, rel=1e-6)


def test_soft_measurements_cut_failures_in_batches_shots_and_streams():
    circuit = with_readout(surface(5, 0.002), 0.035)
    decoder, soft = Decoder.from_detector_error_model(circuit), gaussian_readout(surface(5, 0.002), 0.035, 12_000, 1)
    as_bytes = np.minimum(256 * soft, 255).astype(np.uint8)
    hard, results = decoder.decode_batch(measurements=soft > 0.5), decoder.decode_batch(soft_measurements=as_bytes)
    assert 3 * results.corrected_observables.sum() < hard.corrected_observables.sum()
    assert 0.5 < results.corrected_observables.sum() / results.error_probability.sum() < 2
    for form in (as_bytes[:30], (as_bytes[:30] + 0.5) / 256, [row.tobytes() for row in as_bytes[:30]]):
        assert [answer(decoder.decode(soft_measurements=row)) for row in form] == list(map(answer, results[:30]))

    longer = memory_circuit("surface5-memory", distance=3, rounds=12, p=0.002)
    rounds = RoundDecoder.from_code(
        memory_circuit("surface5-memory", distance=3, rounds=6, p=0.002), window=5, commit=2
    )
    soft = gaussian_readout(longer, 0.05, 500, 1)
    wrong = [
        sum(streamed(rounds.stream(), name, row, 13).corrected_observables[0] for row in rows)
        for name, rows in (("soft_measurements", soft), ("measurements", soft > 0.5))
    ]
    assert 1.5 * wrong[0] < wrong[1]


def test_a_soft_measurement_that_no_error_flips_gets_a_warning(caplog):
    circuit = stim.Circuit("X_ERROR(0.1) 0\nM 0 0\nDETECTOR rec[-1]\nDETECTOR rec[-2]")
    with caplog.at_level(logging.WARNING):
        assert Decoder.from_detector_error_model(circuit).decode(soft_measurements=[0.9, 0.8]).converged
    assert "give them an M(p)" in caplog.text


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"measurements": "01"}, "measurements has 2 bits, but the model has 17 measurements"),
        ({"measurements": "0" * 17, "sweep": "01"}, "has 3 sweep bits"),
        ({"measurements": "0" * 17, "syndrome": "0" * 16}, "not several"),
        ({"defects": [], "sweep": "010"}, "sweep goes with measurements"),
        ({"soft_measurements": [200] * 17}, "give bytes as uint8"),
        ({"soft_measurements": [1.5] * 17}, "from 0 to 1"),
        ({"soft_measurements": [0.5] * 16}, "each of 17 measurements"),
    ],
)
def test_bad_records_are_refused(keywords, words):
    with pytest.raises(InputError, match=words):
        Decoder.from_detector_error_model(awkward()).decode(**keywords)


def test_records_need_a_circuit_and_one_kind_in_a_shot():
    with pytest.raises(InputError, match="did not come from a circuit"):
        Decoder.from_detector_error_model(awkward().detector_error_model()).decode(measurements="0" * 17)
    with pytest.raises(InputError, match="the circuit has 18 detectors, but the model has 16"):
        load_code(awkward().detector_error_model(), circuit=awkward(6))
    stream = RoundDecoder.from_code(awkward()).stream()
    stream.push("00")
    with pytest.raises(InputError, match="all must be of one kind"):
        stream.push(measurements="00")
    stream.push(measurements="00")
    with pytest.raises(InputError, match="changes the sweep bits"):
        stream.push(measurements="00", sweep="100")


@pytest.mark.parametrize(
    "channel",
    [
        "HERALDED_ERASE(0.03)",
        "HERALDED_PAULI_CHANNEL_1(0.02, 0.02, 0, 0)",
        "HERALDED_PAULI_CHANNEL_1(0.002, 0.015, 0.003, 0.005)",
    ],
)
def test_heralds_become_reweights(channel):
    circuit = with_heralds(surface(3, 0.002), channel)
    code = load_code(circuit.detector_error_model(approximate_disjoint_errors=True))
    decoder, (syndromes, flips) = (
        Decoder(code),
        circuit.compile_detector_sampler(seed=1).sample(3000, separate_observables=True),
    )
    assert isinstance(decoder._backend, HeraldBackend) and decoder._backend._heralded.rest.checks.shape[0] == 24
    results = decoder.decode_batch(syndromes, posteriors=True)
    assert (parity(code.matrices["h"], results.correction) == syndromes).all()
    assert ((results.posteriors < 0) == results.correction).all()
    assert [answer(decoder.decode(shot)) for shot in syndromes[:30]] == list(map(answer, results[:30]))
    decoder._backend = decoder._backend._whole
    decoder._set_noise(decoder._noise)
    assert failures(results, flips) <= 1.15 * failures(decoder.decode_batch(syndromes), flips) + 5
    assert 0.25 < failures(results, flips) / results.error_probability.sum() < 1.5  # at distance 3 it errs high


def test_heralds_go_with_reweights_other_priors_and_streams():
    circuit = with_heralds(memory_circuit("surface5-memory", distance=3, rounds=8), "HERALDED_ERASE(0.02)")
    code, (syndromes, flips) = (
        load_code(circuit),
        circuit.compile_detector_sampler(seed=1).sample(300, separate_observables=True),
    )
    decoder, random = Decoder(code), np.random.default_rng(1)
    mappings = [{int(column): 0.3} for column in random.integers(decoder.num_columns, size=30)]
    for results in (
        decoder.decode_batch(syndromes[:30], reweights=mappings),
        decoder.decode_batch(syndromes[:30], priors=code.priors * random.uniform(0.5, 2, (30, decoder.num_columns))),
    ):
        assert (parity(code.matrices["h"], results.correction) == syndromes[:30]).all()
    rounds = RoundDecoder(code, window=5, commit=2)
    wrong = sum(
        (streamed(rounds.stream(), "detectors", shot, len(code.rounds)).observables != own).any()
        for shot, own in zip(syndromes, flips, strict=True)
    )
    assert wrong <= 1.4 * failures(decoder.decode_batch(syndromes), flips) + 4


@pytest.mark.parametrize("kind", ["surface_code:rotated_memory_z", "repetition_code:memory", "color_code:memory_xyz"])
def test_ordinary_detectors_are_no_heralds(kind):
    for distance, rounds in ((3, 20), (5, 2), (7, 7)):
        assert find_heralds(load_code(memory_model(kind, distance, rounds)).problem()) is None


def test_the_edge_of_a_superdense_colour_code_has_no_heralds():
    assert find_heralds(load_code(shared_file("si1000/colour_d9_p0.001.stim")).problem()) is None


def test_a_loss_that_a_measurement_reveals_cuts_failures():
    circuit, random = surface(3, 0.001).flattened(), np.random.default_rng(1)
    table, measured, lost = loss_reweights(circuit), [], np.zeros((60, circuit.num_measurements))
    gates = [number for number, step in enumerate(circuit) if step.name == "CX"]
    for flags in lost:  # two qubits miss their gates from some point on, and are read at random
        going = {
            target.value: gate
            for gate in random.choice(gates, 2)
            for target in random.choice(circuit[gate].targets_copy(), 1)
        }
        lossy, gone = stim.Circuit(), set()
        for number, step in enumerate(circuit):
            gone |= {qubit for qubit, gate in going.items() if gate == number}
            if step.name == "CX":
                lossy.append(
                    "CX", [t for pair in step.target_groups() if not gone & {t.value for t in pair} for t in pair]
                )
                continue
            for place, target in enumerate(step.targets_copy() if step.num_measurements else ()):
                if target.value in gone:
                    lossy.append("X_ERROR", target, 0.5)
                    flags[lossy.num_measurements + place] = 1
                    gone.remove(target.value)
            lossy.append(step)
        measured.append(lossy.compile_sampler(seed=1).sample(30))
    decoder, measured = Decoder.from_detector_error_model(circuit), np.concatenate(measured)
    told = decoder.decode_batch(
        measurements=measured, reweights=(sparse.csr_array(lost.repeat(30, axis=0)) @ table).minimum(0.5)
    )
    assert (
        2 * told.corrected_observables.sum() < decoder.decode_batch(measurements=measured).corrected_observables.sum()
    )
