"""Shots in one of Stim's formats, given with no format named, are never decoded as another without a word."""

import gzip
import io
import json

import numpy as np
import pytest
import stim
from hypothesis import given, settings
from hypothesis import strategies as st

from qdecode import Decoder
from tests.commands import qdecode as command
from tests.serving import assert_problem

FORMATS = "01", "b8", "r8", "hits", "dets", "ptb64"
NOISE = "after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability"
# 24 detectors fill whole bytes, so that any file fits b8; 18 leave padding; 8 make a shot of one byte.
SHAPES = {
    "surface": ("surface_code:rotated_memory_z", 3, 3),
    "padded": ("repetition_code:memory", 4, 5),
    "byte": ("repetition_code:memory", 3, 3),
}
CIRCUITS = {
    name: stim.Circuit.generated(task, distance=distance, rounds=rounds, **dict.fromkeys(NOISE, 0.01))
    for name, (task, distance, rounds) in SHAPES.items()
}


@pytest.fixture(scope="module")
def folder(server, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shots")
    for name, circuit in CIRCUITS.items():
        circuit.detector_error_model().to_file(folder / name)
        server.http.put(f"/codes/{name}", content=(folder / name).read_bytes()).raise_for_status()
    yield folder
    for name in CIRCUITS:
        server.http.delete(f"/codes/{name}")


def written(folder, shots, format):
    stim.write_shot_data_file(data=shots, path=folder / "shots", format=format, num_detectors=shots.shape[1])
    return (folder / "shots").read_bytes()


@settings(max_examples=60)
@given(st.sampled_from(sorted(CIRCUITS)), st.sampled_from(FORMATS), st.integers(4, 9), st.integers(0, 2**32))
def test_the_result_is_right_or_the_likely_format_is_named(server, folder, name, format, groups, seed):
    shots = CIRCUITS[name].compile_detector_sampler(seed=seed).sample(64 * groups)
    data, expected = (
        written(folder, shots, format),
        Decoder.from_detector_error_model(CIRCUITS[name].detector_error_model()).decode_batch(shots),
    )

    reply = server.http.post(f"/decode/batch?code={name}", content=data)
    said = reply.headers.get("x-qdecode-warning") if reply.is_success else reply.json()["detail"]
    assert f"like {format}" in said if said else reply.content == expected.packed_observables.tobytes()
    assert format not in ("b8", "01", "dets") or not said

    # The command assumes b8 when it predicts, and 01 when it counts.
    np.savetxt(folder / "flips", expected.observables, "%d")
    for flags, right in (
        ((), (folder / "flips").read_bytes()),
        (("--obs_in", folder / "flips"), b"0 / %d\n" % len(shots)),
    ):
        outcome = command("decode", "--dem", folder / name, *flags, stdin=data, status=None)
        assert (outcome.status, outcome.out, outcome.err) == (0, right, "") or f"like {format}" in outcome.err


def test_raw_measurements_given_as_shots_get_a_warning(server, folder):
    data = CIRCUITS["surface"].compile_sampler(seed=1).sample(300, bit_packed=True).tobytes()
    outcome = command("decode", "--dem", folder / "surface", "--in_format", "b8", stdin=data)
    reply = server.http.post("/decode/batch?code=surface&format=b8", content=data)
    assert "raw measurements" in outcome.err and "raw measurements" in reply.headers["x-qdecode-warning"]


def test_other_files_that_fit_b8_are_not_decoded_as_that(server, folder):
    saved = io.BytesIO()
    np.save(saved, np.zeros((4, 8), bool))
    assert_problem(server.http.post("/decode/batch?code=byte", content=saved.getvalue()), 422, "NumPy")
    assert "gzip" in command("decode", "--dem", folder / "byte", stdin=gzip.compress(bytes(9)), status=1).err
    unlabelled = server.http.post("/decode/batch?code=byte", content=json.dumps({"syndromes": ["0" * 8]}))
    assert len(unlabelled.json()["results"]) == 1
