"""Measurements and a shot's own priors, on every route and in the command."""

import shutil
import uuid
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from qdecode import Client, Decoder, InputError, RoundDecoder, learn_priors, load_code, memory_circuit
from tests.commands import qdecode
from tests.decoders.test_measurements import awkward, records
from tests.sampling import answer, as_b8, as_text, code_shots
from tests.serving import assert_problem, metric, serving

CIRCUIT = awkward(12)
MEASURED, SWEEP, SYNDROMES, FLIPS = records(CIRCUIT, 40)
SOFT = np.abs(MEASURED - np.random.default_rng(1).uniform(0, 0.3, MEASURED.shape))
REWEIGHTS = sparse.random_array((40, load_code(CIRCUIT).sizes["columns"]), density=0.05, rng=1, format="csr")
INPUTS = {
    "raw": {"measurements": MEASURED, "sweep": SWEEP},
    "floats": {"soft_measurements": SOFT, "sweep": SWEEP},
    "bytes": {"soft_measurements": (256 * SOFT).astype(np.uint8), "reweights": REWEIGHTS},
}


@pytest.fixture(scope="module")
def name(server):
    with Client(server.url) as client:
        registered = client.register(uuid.uuid4().hex, CIRCUIT)["name"]
        yield registered
        client.delete(registered)


def whole(result):
    return *answer(result), result.corrected_observables.tolist()


@pytest.mark.parametrize("kind", INPUTS)
def test_every_route_gives_the_librarys_answer(client, name, kind):
    inputs = INPUTS[kind]
    expected = Decoder.from_detector_error_model(CIRCUIT).decode_batch(**inputs)
    binary = client.decode_batch(name, **inputs)
    assert (binary.corrected_observables == expected.corrected_observables).all()
    assert (binary.error_probability == expected.error_probability.astype(np.float32)).all()
    assert list(map(whole, client.decode_batch(name, details=True, **inputs))) == list(map(whole, expected))
    local = RoundDecoder.from_code(CIRCUIT, window=4, commit=2)
    with client.stream(name) as stream, client.rounds(name, window=4, commit=2) as rounds:
        for shot in range(6):
            own = {key: rows[[shot]] if key == "reweights" else rows[shot] for key, rows in inputs.items()}
            assert whole(client.decode(name, **own)) == whole(stream.decode(**own)) == whole(expected[shot])
            source, finals = next(iter(own)), []
            parts = np.split(own.pop(source), np.cumsum(local.measurement_rounds)[:-1])
            for push in (rounds.push, local.stream().push):
                for number, part in enumerate(parts):
                    commits = push(**{source: part}, last=number == len(parts) - 1, **({} if number else own))
                finals.append((commits[-1].corrected_observables.tolist(), commits[-1].error_probability))
            assert finals[0] == finals[1]


def test_a_shots_own_noise_travels_as_a_file(client):
    syndromes, random = code_shots("bb72", 0.06, 50, 1)[0], np.random.default_rng(1)
    for noise in (
        {"erasures": random.random((50, 72)) < 0.1, "p": 0.05},
        {"priors": np.where(random.random((50, 72)) < 0.1, 0.3, 0.04)},
        {"reweights": {3: 0.3}, "pauli_rates": (0.01, 0.02, 0.03)},
    ):
        expected = Decoder.from_code("bb72").decode_batch(syndromes, **noise)
        found = client.decode_batch("bb72", syndromes, **noise)
        assert (found.correction == expected.correction).all() and found.corrected_observables is None
        assert found.gap == pytest.approx(expected.gap)
    with pytest.raises(InputError, match="did not come from a circuit"):
        client.decode_batch("bb72", measurements=syndromes)


def test_files_and_frames_as_other_programs_send_them(server, name):
    decoder, url = Decoder.from_detector_error_model(CIRCUIT), f"/decode/batch?code={name}&output=corrected_observables"
    swept, unswept = (
        decoder.decode_batch(measurements=MEASURED, sweep=own).corrected_observables for own in (SWEEP, None)
    )
    text = "".join(as_text(row) + "\n" for row in MEASURED.astype(int))
    assert server.http.post(url, files={"measurements": text, "sweep": as_b8(SWEEP)}).content == as_b8(swept)
    assert server.http.post(url + "&input=measurements", content=as_b8(MEASURED)).content == as_b8(unswept)
    with server.stream(url.partition("?")[2] + "&input=measurements") as stream:
        stream.send(as_b8(MEASURED))
        assert stream.recv() == as_b8(unswept)
    assert_problem(server.http.post(url, files={"measurements": text, "sweep": b"\0"}), 422, "sweep has 1 shots")
    assert_problem(server.http.post(url, content=as_b8(SYNDROMES)), 422, "only measurements have them")
    assert_problem(server.http.post(url, files={"measurements": text, "reweights": b"\xff" * 16}), 422, "names shot")
    with server.stream(f"code={name}", "/decode/rounds") as stream:
        stream.send(b"\x04\0\0")
        assert "call for 2" in stream.recv()


def test_a_learned_model_replaces_a_circuit_and_ends_its_drift(server):
    name, guess = uuid.uuid4().hex, memory_circuit("surface5-memory", p=0.001)
    device = memory_circuit("surface5-memory", p=0.003)
    measured = device.compile_sampler(seed=1).sample(3000)
    syndromes = device.compile_m2d_converter().convert(measurements=measured, append_observables=False)

    def counts():
        return np.array(
            [metric(server, f"qdecode_{kind}detection_events_total", code=name) for kind in ("", "expected_")]
        )

    with Client(server.url) as client:
        client.register(name, guess)
        client.decode_batch(name, syndromes)
        client.decode(name, syndromes[0])
        before = counts()
        assert before[0] == syndromes.sum() + syndromes[0].sum() and before[0] > 2.5 * before[1]
        client.register(name, learn_priors(guess, syndromes), circuit=guess)
        assert client.fetch(name).circuit == load_code(guess).circuit
        client.decode_batch(name, measurements=measured)
        assert np.divide(*(counts() - before)) == pytest.approx(1, abs=0.03)
        client.delete(name)


def test_circuits_that_the_release_stored_take_measurements(tmp_path):
    """Never write these fixtures again: they stand for the entries on users' disks."""
    folder = shutil.copytree(Path(__file__).parents[1] / "registry" / "version_1_circuits", tmp_path / "data")
    stored = {path: path.read_bytes() for path in folder.iterdir()}
    with serving("--data-dir", folder) as server, Client(server.url) as client:
        assert client.describe("gzipped")["digest"].startswith("7d0eee5a01f30665")
        assert client.decode("gzipped", measurements="11", sweep="1").as_dict()["correction"] == []
        assert client.decode("gzipped", measurements="11").as_dict()["correction"] != []
        assert client.decode("manifest", measurements="0" * 10).corrected_observables.tolist() == [0]
        assert {path: path.read_bytes() for path in folder.iterdir()} == stored
        client.register("new", CIRCUIT)
    with serving("--data-dir", folder) as server, Client(server.url) as client:
        assert client.fetch("new").circuit == load_code(CIRCUIT).circuit


@pytest.mark.parametrize("is_remote", [False, True])
def test_the_command_takes_records(server, tmp_path, monkeypatch, is_remote):
    monkeypatch.chdir(tmp_path)
    CIRCUIT.to_file("c.stim")
    Path("m.b8").write_bytes(as_b8(MEASURED))
    Path("sweep.b8").write_bytes(as_b8(SWEEP))
    INPUTS["bytes"]["soft_measurements"].tofile("soft.u8")
    np.save("soft.npy", SOFT)
    sparse.save_npz("reweights.npz", REWEIGHTS)
    decoder, command = (
        Decoder.from_detector_error_model(CIRCUIT),
        ["decode", "--dem", "c.stim", *["--url", server.url] * is_remote],
    )
    for kind, flags in {
        "raw": "--measurements m.b8 --sweep sweep.b8",
        "floats": "--soft_measurements soft.npy --sweep sweep.b8",
        "bytes": "--soft_measurements soft.u8 --reweights reweights.npz",
    }.items():
        corrected = decoder.decode_batch(**INPUTS[kind]).corrected_observables
        assert qdecode(*command, *flags.split(), "--count_mistakes").out.decode() == f"{corrected.sum()} / 40\n"
        table = qdecode(*command, *flags.split(), "--output", "corrected_observables", "--out_format", "csv").out
        assert table.decode().split()[1:] == list(map(as_text, corrected))
    assert "without --sweep" in qdecode(*command, "--measurements", "m.b8").err
    short = qdecode(*command, "--measurements", "m.b8", "--sweep", "-", stdin=b"\0", status=1)
    assert "--sweep ends after 1 shots" in short.err
