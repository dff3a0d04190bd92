"""Files as other projects publish them."""

import numpy as np
import pytest
import stim

from qdecode.errors import InputError
from qdecode.formats.load import load_code, read_code
from qdecode.model.error_model import dem_code
from tests.formats.samples import assert_is_model
from tests.shared_data import shared_file


def file(name):
    return shared_file(f"files/{name}")


def loaded(name):
    return read_code({"file": file(name).read_bytes()})


@pytest.mark.parametrize(
    ("name", "format", "shape", "ones"),
    [
        ("96.3.963.alist", "alist", (48, 96), 288),
        ("1920.1280.3.303.alist", "alist", (1280, 1920), 5120),
        ("surface3D_3_hx.alist", "alist", (44, 51), 152),
        ("tryH.mmx", "mtx", (3, 7), 9),
        ("steane.mtx", "mtx", (3, 7), 12),
        ("mkmn_16_4_6.txt", "dense", (12, 16), 48),
        ("A1_X_stabs.csv", "dense", (127, 254), 1270),
        ("hx_400_16_6.npz", "npz", (192, 400), 1344),
        ("lx_400_16_6.npz", "npz", (16, 400), 128),
    ],
)
def test_matrices(name, format, shape, ones):
    result = loaded(name)
    h = result.code.matrices["h"]
    assert (result.readings["file"].format, h.shape, h.nnz) == (format, shape, ones)


def test_an_alist_says_which_way_it_was_read():
    assert "read rows first" in loaded("surface3D_3_hx.alist").readings["file"].notes[0]
    assert load_code(file("surface3D_3_hx.alist"), orientation="columns").matrices["h"].shape == (51, 44)


def test_an_alist_over_gf4_is_a_stabilizer_code():
    path = file("GB_126_28_H_126.alist")
    assert load_code(path).sizes == load_code(path, kind="css").sizes == {"n": 126, "k": 28}
    with pytest.raises(InputError, match=r"GF\(4\)"):
        load_code(hx=path, hz=path)


def test_one_hypergraph_product_from_four_formats():
    hz = file("hgp_400_16_6_hz.txt")
    code = load_code(hx=file("hgp_400_16_6_hx.txt"), hz=hz)
    assert code.sizes == {"n": 400, "k": 16}
    seeds = loaded("qec_saved_code.json")
    assert seeds.code.digest == code.digest
    assert "logical operators were replaced" in seeds.readings["file"].notes[-1]
    with_logicals = load_code(hx=file("hx_400_16_6.npz"), hz=hz, lx=file("lx_400_16_6.npz"))
    assert (with_logicals.sizes, with_logicals.matrices["lx"].nnz) == (code.sizes, 128)


def test_numpy_pairs():
    assert load_code(hx=file("Hx_LP04_0.npy"), hz=file("Hz_LP04_0.npy")).sizes["n"] == 175
    with pytest.raises(InputError, match=r"row \d of hx and row \d of hz do not commute"):
        load_code(hx=file("Hx_5qb.npy"), hz=file("Hz_5qb.npy"))


def test_checks_as_lists_of_qubits():
    assert load_code(file("144-12-12.json")).sizes == {"n": 144, "k": 12}


def test_a_circuit_level_problem_in_three_parts():
    priors = file("gross_error_priors.npy")
    code = load_code(h=file("gross_Hdec.npz"), observables=file("gross_Adec.npz"), priors=priors)
    assert code.sizes == {"checks": 1008, "columns": 8785, "observables": 12}
    assert np.array_equal(code.priors, np.load(priors))
    syndromes = code.matrices["h"] @ np.load(file("gross_errors.npy")).T % 2
    assert np.array_equal(syndromes.T, np.load(file("gross_detectors.npy")))


@pytest.mark.parametrize(
    "name",
    [
        "files/negative_weight_circuit.dem",
        "files/tagged_dem.dem",
        "files/three_errors.dem",
        "files/toric_code_unrotated_memory_x_5_0.005.dem",
        "hardware/pij_from_even_for_odd.dem",
    ],
)
def test_error_models(name):
    path = shared_file(name)
    assert_is_model(load_code(path), stim.DetectorErrorModel.from_file(path))


@pytest.mark.parametrize(
    "name",
    [
        "circuits/bb144_z_p0.003.stim",
        "circuits/bb72_z_p0.001.stim",
        "circuits/colour_d5_si1000_p0.001.stim",
        "hardware/circuit_noisy.stim",
    ],
)
def test_circuits(name):
    path = shared_file(name)
    dem = stim.Circuit.from_file(path).detector_error_model()
    code = load_code(path)
    assert list(code.sizes.values()) == [dem.num_detectors, dem.num_errors, dem.num_observables]
    assert code.digest == dem_code(dem).digest
