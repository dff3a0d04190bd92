import pytest
import stim

from qdecode.errors import InputError, LimitError
from qdecode.model.circuit import circuit_code, circuit_text_code
from qdecode.model.error_model import dem_text_code
from qdecode.model.limits import Limits
from tests.formats.samples import assert_is_model

both_routes = pytest.mark.parametrize(
    "build", [circuit_text_code, lambda text: circuit_code(stim.Circuit(text))], ids=["text", "object"]
)


@both_routes
def test_a_circuit_and_its_saved_model_are_one_code(build):
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_x", distance=3, rounds=12, after_clifford_depolarization=0.001
    )
    dem = circuit.detector_error_model()
    code = build(str(circuit))
    assert_is_model(code, dem)
    assert code.digest == dem_text_code(str(dem)).digest


@both_routes
def test_disjoint_errors_are_approximated_and_digits_kept(build):
    code = build("HERALDED_ERASE(0.123456789) 0\nM 0\nDETECTOR rec[-1]\nDETECTOR rec[-2]")
    assert code.priors.tolist() == pytest.approx([0.123456789 / 2] * 2, rel=1e-12)


@both_routes
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("M 0\nDETECTOR rec[-1]\nH 0\nM 0\nDETECTOR rec[-1]", "^D1 of the circuit is non-deterministic"),
        ("H 0\nM 0\nOBSERVABLE_INCLUDE(2) rec[-1]", "^L2 of the circuit is non-deterministic"),
        ("M 0\nDETECTOR rec[-2]", r"cannot analyse DETECTOR rec\[-2\]: Referred to"),
        ("REPEAT 1000000000 {\nM(0.1) 0\nDETECTOR rec[-1]\n}", "circuit_steps limit"),
        ("REPEAT 1000000000000 {\n}", "circuit_steps limit"),
        ("REPEAT 3000000 {\nMR(0.1) 0\nDETECTOR rec[-1]\n}", "columns limit"),
        ("X_ERROR(0.1) 16000000", "qubits up to 16,000,001, over the columns limit"),
        ("M 0\nOBSERVABLE_INCLUDE(2000000000) rec[-1]", "observables, over the rows limit"),
    ],
)
def test_refusals(build, text, message):
    with pytest.raises(InputError, match=message):
        build(text)


def test_an_unclosed_tag_does_not_crash_stim():
    with pytest.raises(InputError, match="tag"):
        circuit_text_code("M 0\nH[tag")


def test_a_model_of_quadratic_size_stops_at_the_memory_limit():
    text = "X_ERROR(0.1) 0\nM 0\nDETECTOR rec[-1]\n" * 20_000
    with pytest.raises(LimitError, match="work_bytes limit"):
        circuit_text_code(text, Limits(work_bytes=1 << 20))


def test_analysis_stops_at_the_time_limit():
    with pytest.raises(LimitError, match="circuit_seconds limit"):
        circuit_text_code("M(0.1) 0\nDETECTOR rec[-1]", Limits(circuit_seconds=0))
