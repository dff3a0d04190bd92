"""Models and shots as users bring them, under the default decoder."""

import numpy as np
import pytest
import stim

import qdecode
from qdecode import Decoder, InputError
from qdecode.formats.shots.read import read_shots
from tests.sampling import failures, parity
from tests.shared_data import shared_file


def model(text):
    return Decoder.from_detector_error_model(stim.DetectorErrorModel(text))


def file(name):
    return shared_file(f"files/{name}")


def decode_file(dem, shots, format="b8", appended=False):
    """The results, and the true observables if the file has them."""
    decoder = Decoder.from_detector_error_model(stim.DetectorErrorModel.from_file(file(dem)))
    sizes = decoder.num_checks, decoder.num_observables * appended
    packed = read_shots(file(shots).read_bytes(), format, *sizes, max_bytes=1 << 20)
    whole = stim.read_shot_data_file(path=file(shots), format=format, num_detectors=sizes[0], num_observables=sizes[1])
    return decoder.decode_batch(packed, bit_packed=True), whole[:, sizes[0] :]


def test_a_circuit_is_decoded_as_its_model():
    circuit = stim.Circuit.generated("repetition_code:memory", distance=3, rounds=3, after_clifford_depolarization=0.05)
    shots = circuit.compile_detector_sampler(seed=1).sample(50)
    direct = Decoder.from_detector_error_model(circuit, decoder="ms", max_iter=2).decode_batch(shots)
    by_model = Decoder.from_detector_error_model(circuit.detector_error_model(), decoder="ms", options={"max_iter": 2})
    assert np.array_equal(direct.correction, by_model.decode_batch(shots).correction)
    assert direct.iterations.max() == 2
    with pytest.raises(InputError, match=r"dem is a str.*load_code"):
        Decoder.from_detector_error_model("model.dem")


@pytest.mark.parametrize("priors", [[0.1, 0.2, 0.05], [0.01, 0.0101, 0.01], [0.3, 0.1, 0.29]])
def test_the_likeliest_of_equal_columns_is_chosen(priors):
    result = Decoder.from_check_matrix([[1, 1, 1], [1, 1, 1]], priors).decode([1, 1])
    assert np.flatnonzero(result.correction).tolist() == [np.argmax(priors)]


def test_errors_with_the_same_detectors_stay_two_columns():
    result = model("error(0.1) D0\nerror(0.2) D0 L0").decode([1])
    assert (result.correction.tolist(), result.observables.tolist()) == ([0, 1], [1])


def test_targets_add_mod_2():
    decoder = model("error(0.1) D0 D1 ^ D1 D2\nerror(0.1) D0 D0 D1")
    assert decoder.decode_batch([[1, 0, 1], [0, 1, 0]]).correction.tolist() == [[1, 0], [0, 1]]


def test_every_observable_and_error_keeps_its_place():
    result = model("error(0.1) L1\nerror(0.1) D0 L3 L69\nlogical_observable L99").decode([1])
    assert (result.correction.tolist(), len(result.observables)) == ([0, 1], 100)
    assert np.flatnonzero(result.observables).tolist() == [3, 69]


def test_the_gross_code_at_circuit_level():
    code = qdecode.load_code(
        h=file("gross_Hdec.npz"), observables=file("gross_Adec.npz"), priors=file("gross_error_priors.npy")
    )
    results = Decoder.from_code(code).decode_batch(np.load(file("gross_detectors.npy")))
    truth = parity(code.matrices["observables"], np.load(file("gross_errors.npy")))
    assert failures(results, truth) <= 3  # as BP with OSD-0 gets


@pytest.mark.parametrize("format", ["b8", "dets"])
def test_three_errors(format):
    results, _ = decode_file("three_errors.dem", f"three_errors.{format}", format)
    assert results.observables.tolist() == [[0, 0, 0], [1, 0, 0], [0, 0, 1], [0, 1, 0]]


def test_priors_of_a_half_and_more():
    results, truth = decode_file("negative_weight_circuit.dem", "negative_weight_circuit_1000.b8", appended=True)
    # The syndrome fixes two of the errors, and the third is never guessed.
    assert results.converged.all() and not results.correction[:, 2].any()
    assert failures(results, truth) < 130


def test_a_tagged_model():
    result = Decoder.from_code(qdecode.load_code(file("tagged_dem.dem"))).decode([1])
    assert result.converged and result.correction.sum() == 1


def test_the_toric_code():
    stem = "toric_code_unrotated_memory_x_5_0.005"
    results, truth = decode_file(f"{stem}.dem", f"{stem}_1000.b8", appended=True)
    assert results.converged.all()
    assert failures(results, truth) <= 20  # matching gets 11 wrong
