import re
import tracemalloc

import numpy as np
import pytest
import stim

from qdecode import Decoder, InputError, RoundDecoder, load_code, memory_circuit
from qdecode.formats.builtin import builtin_code
from qdecode.model.circuit import circuit_code
from qdecode.model.error_model import dem_code
from tests.memory import held_bytes
from tests.sampling import memory_model, model_shots
from tests.shared_data import shared_file


def run(stream, shot, sizes):
    rounds = np.split(shot, np.cumsum(sizes)[:-1])
    return [commit for n, bits in enumerate(rounds, 1) for commit in stream.push(bits, last=n == len(rounds))]


@pytest.fixture(scope="module")
def surface():
    return RoundDecoder.from_code(memory_model(distance=3, rounds=6, p=0.01))


def test_rounds_come_from_coordinates_or_measurements_or_the_user():
    circuit = memory_circuit("bb72-memory", rounds=4)
    assert circuit_code(circuit).rounds == (36, 72, 72, 72, 36)
    bare = stim.Circuit(re.sub(r"DETECTOR\(.*?\)", "DETECTOR", str(circuit)))
    assert circuit_code(bare).rounds == (36, 72, 72, 72, 36)
    with pytest.raises(InputError, match="as in rounds="):
        RoundDecoder.from_code(bare.detector_error_model())
    assert RoundDecoder.from_code(bare.detector_error_model(), rounds=[108, 144, 36]).rounds == (108, 144, 36)
    assert load_code(str(bare.detector_error_model()).encode(), rounds="36, 72x3, 36").rounds == (36, 72, 72, 72, 36)
    with pytest.raises(InputError, match="hold 36 detectors in all, but the model has 288"):
        load_code(str(bare).encode(), rounds="36")


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("circuits/bb72_z_p0.001.stim", (36, *[72] * 5, 36)),
        ("circuits/colour_d5_si1000_p0.001.stim", (6, 11, 11, 11, 16)),
        ("hardware/pij_from_even_for_odd.dem", (12, *[24] * 4, 12)),
    ],
)
def test_the_rounds_of_real_files(name, sizes):
    assert load_code(shared_file(name)).rounds == sizes


@pytest.mark.parametrize("name", ["auto", "ms+lp", "ms+osd"])
def test_a_window_as_long_as_the_shot_gives_the_whole_shot_answer(name):
    model = memory_model(distance=3, rounds=7, p=0.02)
    shots, _ = model_shots(model, 150, 1)
    decoder = RoundDecoder.from_code(model, window=8, decoder=name)
    whole = Decoder.from_detector_error_model(model, decoder=name).decode_batch(shots)
    for shot, expected in zip(shots, whole, strict=True):
        (final,) = run(decoder.stream(), shot, decoder.rounds)
        assert (final.committed, final.final, final.converged) == (8, True, expected.converged)
        assert (final.observables == expected.observables).all()


@pytest.mark.parametrize("rounds", [4, 5, 11, 12, 13, 30])
def test_a_repeating_model_decodes_shots_of_any_length_nearly_as_well_as_whole(surface, rounds):
    model = memory_model(distance=3, rounds=rounds, p=0.01)
    shots, flips = model_shots(model, 300, rounds)
    stream, failed = surface.stream(), 0
    for shot, expected in zip(shots, flips, strict=True):
        commits = run(stream, shot, dem_code(model).rounds)
        assert [commit.committed for commit in commits] == [*range(3, rounds - 2, 3), rounds + 1]
        assert all(commit.converged for commit in commits)
        failed += (commits[-1].observables != expected).any()
    whole = (Decoder.from_detector_error_model(model).decode_batch(shots).observables != flips).any(axis=1).sum()
    assert failed <= 1.3 * whole + 2


@pytest.mark.parametrize(("window", "commit"), [(2, 1), (3, 2), (5, 1)])
@pytest.mark.parametrize("kind", ["surface_code:rotated_memory_x", "color_code:memory_xyz"])
def test_every_single_error_of_a_longer_shot_is_explained(kind, window, commit):
    """The colour code's middle repeats only every three rounds."""
    decoder = RoundDecoder.from_code(memory_model(kind, 5, 12, 0.001), window=window, commit=commit)
    code = dem_code(memory_model(kind, 5, 18, 0.001))
    columns = np.random.default_rng(0).choice(code.sizes["columns"], 60)
    shots, flips = (code.matrices[name][:, columns].T.toarray() for name in ("h", "observables"))
    finals = [run(decoder.stream(), shot, code.rounds)[-1] for shot in shots]
    assert all(final.converged for final in finals)
    assert np.mean([final.observables == expected for final, expected in zip(finals, flips, strict=True)]) > 0.95


def test_equal_windows_are_compiled_once_and_a_long_shot_takes_no_more_memory(surface):
    stream, compiled = surface.stream(), len(surface._windows)
    rounds = np.random.default_rng(0).random((6000, 8)) < 0.02
    stream.push([0] * 4)
    tracemalloc.start()
    try:
        held = []
        for half in np.split(rounds, 2):
            for bits in half:
                stream.push(bits)
            held.append(held_bytes())
        assert held[1] - held[0] < 20_000
    finally:
        tracemalloc.stop()
    assert stream.push([0] * 4, last=True)[0].committed == 6002 and len(surface._windows) == compiled


def test_a_bad_round_ends_the_shot(surface):
    stream = surface.stream()
    for bad, last, words in (([0] * 7, False, "round 1 has 8 detectors"), ([0] * 4, True, "5 or more")):
        stream.push([1, 0, 0, 0])
        with pytest.raises(InputError, match=words):
            stream.push(bad, last=last)
        assert stream.uncommitted == 0
    fixed = RoundDecoder.from_code(memory_model(rounds=2)).stream()
    with pytest.raises(InputError, match="not flagged as the last"):
        for size in (4, 8, 4):
            fixed.push([0] * size)


def test_the_default_window_follows_the_distance_in_time():
    model = memory_model("repetition_code:memory", distance=15, rounds=45, p=0.04)
    decoder, (shots, flips) = RoundDecoder.from_code(model), model_shots(model, 1500, 1)
    stream = decoder.stream()
    failed = sum(
        (run(stream, shot, decoder.rounds)[-1].observables != flip).any()
        for shot, flip in zip(shots, flips, strict=True)
    )
    whole = (Decoder.from_detector_error_model(model).decode_batch(shots).observables != flips).sum()
    assert decoder.window - decoder.commit >= 15 and whole > 15 and failed <= 1.1 * whole + 2


def test_the_windows_of_a_bicycle_memory_fail_about_as_often_as_whole_shots():
    model = memory_circuit("bb72-memory", rounds=15, p=0.004).detector_error_model()
    decoder, (shots, flips) = RoundDecoder.from_code(model), model_shots(model, 150, 1)
    finals = [run(decoder.stream(), shot, decoder.rounds)[-1] for shot in shots]
    whole = (Decoder.from_detector_error_model(model).decode_batch(shots).observables != flips).any(axis=1).sum()
    assert all(final.converged for final in finals)
    assert (np.array([final.observables for final in finals]) != flips).any(axis=1).sum() <= 1.3 * whole + 4


def test_no_window_takes_a_gate_for_more_of_the_memory_before_it():
    circuit = stim.Circuit.from_file(shared_file("si1000/transversal_cx_d9_p0.002.stim"))
    decoder = RoundDecoder.from_code(circuit, window=10, commit=4)
    shots, flips = circuit.compile_detector_sampler(seed=1).sample(100, separate_observables=True)
    runs = [run(decoder.stream(), shot, decoder.rounds) for shot in shots]
    assert (
        len(runs[0]) > 1 and (np.array([commits[-1].observables for commits in runs]) != flips).any(axis=1).sum() <= 1
    )


def test_a_peek_sees_an_error_before_it_is_committed_and_changes_nothing():
    code = dem_code(memory_model(distance=5, rounds=24, p=0.002))
    decoder, ends = RoundDecoder.from_code(code), np.cumsum(code.rounds)
    h, flipping = code.matrices["h"].tocsc(), code.matrices["observables"].toarray()[0].nonzero()[0]
    for column in np.random.default_rng(0).choice(flipping, 25):
        shot, stream, commits = h[:, [column]].toarray()[:, 0], decoder.stream(), []
        fired = np.searchsorted(ends, shot.nonzero()[0], side="right")
        assert stream.peek().observables.tolist() == [0]
        for number, bits in enumerate(np.split(shot, ends[:-1])[:-1]):
            commits += stream.push(bits)
            peeked = stream.peek()
            assert not peeked.final and peeked.committed == number + 1 - stream.uncommitted
            if not fired.min() <= number <= fired.max():
                assert peeked.observables.tolist() == [int(number > fired.max())] and peeked.converged
        commits += stream.push(shot[ends[-2] :], last=True)
        assert repr(commits) == repr(run(decoder.stream(), shot, code.rounds))


def test_a_round_is_read_alike_in_every_form(surface):
    def commits(form):
        stream, rows = surface.stream(), np.random.default_rng(1).random((12, 8)) < 0.2
        return repr([stream.push(form(row)) for row in (rows[0, :4], *rows[1:])])

    forms = np.ndarray.tolist, lambda row: row.astype(np.uint8), lambda row: np.repeat(row, 2)[::2], as_text_of
    assert {commits(form) for form in forms} == {commits(lambda row: row)}
    with pytest.raises(InputError, match=r"the round\[1\] is 2"):
        surface.stream().push(np.array([0, 2, 0, 0], np.uint8))


def as_text_of(row):
    return "".join("01"[int(bit)] for bit in row)


def test_bad_choices_are_refused():
    for choices, words in (({"window": 0}, "window is 0"), ({"window": 2, "commit": 3}, "at most the window")):
        with pytest.raises(InputError, match=words):
            RoundDecoder.from_code("surface5-memory", **choices)
    with pytest.raises(InputError, match="css code"):
        RoundDecoder.from_code("b1")


@pytest.mark.parametrize("name", ["bb72", "bb144"])
def test_our_bicycle_circuits_match_ibms(name):
    ours, theirs = builtin_code(f"{name}-memory"), load_code(shared_file(f"circuits/{name}_z_p0.001.stim"))
    assert (ours.rounds, ours.sizes["observables"]) == (theirs.rounds, theirs.sizes["observables"])
    fired = [(code.matrices["h"] @ code.priors).sum() for code in (ours, theirs)]
    assert fired[0] == pytest.approx(fired[1], rel=0.02)


def test_a_bicycle_memory_in_the_other_basis_has_a_model():
    assert circuit_code(memory_circuit("bb72-memory", rounds=2, basis="X")).sizes["checks"] == 144
