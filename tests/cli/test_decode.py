import json
import os
import subprocess
import sys

import numpy as np
import pytest
import stim

from qdecode import Decoder
from tests.commands import QDECODE, qdecode, tool
from tests.sampling import as_b8, code_shots
from tests.shared_data import shared_file

CHAIN = "error(0.1) D0 L0\nerror(0.1) D0 D1\nerror(0.1) D1 D2\nerror(0.1) D2 L1\n"
PEAK = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); print(resource.getrusage(-1)[2])"


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "chain.dem").write_text(CHAIN.replace("0.1) D2 L1", "0.05) D2 L1"))
    sampler = stim.DetectorErrorModel(CHAIN).compile_sampler(seed=1)
    fired, flips, _ = sampler.sample(200)
    for format in ("01", "b8", "dets"):
        stim.write_shot_data_file(data=fired, path=f"fired_{format}", format=format, num_detectors=3)
        stim.write_shot_data_file(data=flips, path=f"flips_{format}", format=format, num_observables=2)
        both = np.hstack([fired, flips])
        stim.write_shot_data_file(data=both, path=f"both_{format}", format=format, num_detectors=3, num_observables=2)
    return tmp_path


@pytest.mark.parametrize(
    "line",
    [
        "predict --in fired_b8",
        "predict --in=both_01 --in_format=01 --out_format dets --in_includes_appended_observables",
        "count_mistakes --in fired_01 --obs_in flips_b8 --obs_in_format b8 --time --enable_correlations",
        "count_mistakes --in both_dets --in_format dets --in_includes_appended_observables",
    ],
)
def test_pymatching_s_command_lines_give_its_output(files, line):
    command, *flags = [*line.split(), "--dem", "chain.dem"]
    wanted = tool("pymatching", command, *flags)
    assert qdecode(command, *flags).out == wanted
    assert qdecode("decode", *flags, *["--count-mistakes"] * (command != "predict")).out == wanted


def test_sycamore_has_the_same_predictions_here_and_on_a_server(server, tmp_path):
    model, shots = shared_file("hardware/pij_from_even_for_odd.dem"), shared_file("hardware/detection_events.b8")
    flags = "decode", "--dem", model, "--decoder", "auto:effort=fast"
    some, before = shots.read_bytes()[: 15 * 2000], server.http.get("/codes").json()
    here = qdecode(*flags, stdin=some).out
    assert len(here) == 2 * 2000
    assert qdecode(*flags, "--url", server.url, stdin=some).out == here
    assert server.http.get("/codes").json() == before


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in Linux's unit")
@pytest.mark.parametrize("remote", [False, True])
def test_memory_is_flat_on_a_file_ten_times_as_long(server, tmp_path, remote):
    shots, peaks = as_b8(code_shots("b1", 0.001, 1000, 1)[0]), []
    for copies in (60, 600):
        (tmp_path / "shots").write_bytes(shots * copies)
        flags = ["--code", "b1", "--threads", "1", "--in", "shots", "--out", "out", *["--url", server.url] * remote]
        peaks.append(
            int(subprocess.check_output([sys.executable, "-c", PEAK, *QDECODE, "decode", *flags], cwd=tmp_path))
        )
        assert (tmp_path / "out").stat().st_size == 25 * 1000 * copies
    assert (peaks[1] - peaks[0]) * 1024 < len(shots) * 600 / 3


@pytest.mark.parametrize("remote", [False, True])
def test_a_named_code_with_choices(server, remote):
    syndromes, _ = code_shots("bb72", 0.08, 700, 2, "XZ")
    wanted = Decoder.from_code("bb72", "XZ", p=0.08, decoder="ms", max_iter=3).decode_batch(syndromes)
    flags = ["--code", "bb72", "--error-type", "XZ", "--p", 0.08, "--decoder", "ms", "--options", '{"max_iter": 3}']
    flags += ["--url", server.url] if remote else ["--threads", 3]
    outcome = qdecode("decode", *flags, "--corrections", "--out-format", "b8", "--json", stdin=as_b8(syndromes))
    assert outcome.out == wanted.packed_correction.tobytes()
    assert json.loads(outcome.err.splitlines()[-1])["unconverged"] == (~wanted.converged).sum() > 0


def test_a_pipe_is_answered_before_it_closes_and_may_be_left(files):
    command = [*QDECODE, "decode", "--dem", "chain.dem", "--in_format", "01"]
    with subprocess.Popen(command, bufsize=0, stdin=-1, stdout=-1, stderr=-1) as process:
        process.stdin.write(b"100\n")
        assert process.stdout.readline() == b"10\n"
        process.stdout.close()
        process.stdin.write(b"100\n")
        process.stdin.close()
        assert b"Error" not in process.stderr.read()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("--in absent", "'absent' cannot be used"),
        ("--in both_01 --in_format 01", "line 1 has 5 bits"),
        ("--in fired_b8 --in_format csv", "not a shot format"),
        ("--in fired_b8 --out_format ptb64", "8 are left over"),
        ("--in fired_01 --obs_in flips_01 --code steane", "give --code, --dem, or parts"),
        ("--in fired_01 --count_mistakes", "needs the true flips"),
        (f"--in fired_01 --obs_in {os.devnull}", "--obs_in ends after 0 shots"),
        ("--obs_in flips_01", "--in ends after 0 shots"),
        ("--in fired_b8 --decoder ms:speed=2", "no option 'speed'"),
        ("--in fired_b8 --p 0.1", "p does not apply"),
    ],
)
def test_a_failure_has_one_sentence_and_spares_the_output(files, line, words):
    (files / "out").write_text("earlier")
    before = sorted(files.iterdir())
    assert words in qdecode("decode", "--dem", "chain.dem", "--out", "out", *line.split(), status=1).err
    assert ((files / "out").read_text(), sorted(files.iterdir())) == ("earlier", before)
