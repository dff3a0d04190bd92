import json
import signal
import subprocess
import time

import pytest
import sinter

from qdecode.experiments.stats_file import resumed
from tests.commands import QDECODE, qdecode, tool
from tests.sampling import memory_model

SWEEP = ["simulate", "--code", "bb72", "--decoder", "ms,ms+lp:early_stop=false", "--p", "0.03,0.06", "--seed", "5"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def counts(*paths):
    rows = sinter.read_stats_from_csv_files(*paths)
    return {(row.decoder, row.json_metadata["p"]): (row.shots, row.errors, row.custom_counts) for row in rows}


def test_an_interrupted_sweep_resumes_to_the_counts_of_an_unbroken_one(tmp_path):
    sweep, path = [*SWEEP, "--max-shots", "150000", "--max-errors", "12000"], tmp_path / "broken.csv"
    with subprocess.Popen([*QDECODE, *sweep, "--threads", "1", "--out", path], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None and not (path.exists() and path.read_text().count("\n") > 1):
            time.sleep(0.005)
        process.send_signal(signal.SIGINT)
    assert process.returncode == 130
    partial = counts(path)
    qdecode(*sweep, "--threads", 2, "--out", path)
    qdecode(*sweep, "--threads", 1, "--out", "whole.csv")
    assert partial != counts(path) == counts("whole.csv")
    assert counts(path)["ms", 0.03][0] == 150000
    assert counts(path)["ms", 0.06][1] == 12000


def test_goals_can_be_raised_and_a_cut_row_is_run_again(tmp_path):
    path = tmp_path / "steps.csv"
    qdecode(*SWEEP, "--max-errors", 7, "--out", path)
    path.write_bytes(path.read_bytes()[:-2])
    assert "cut short" in qdecode(*SWEEP, "--max-shots", 3000, "--out", path).err
    finished = path.read_bytes()
    qdecode(*SWEEP, "--max-shots", 3000, "--out", path)
    (tmp_path / "whole.csv").write_bytes(qdecode(*SWEEP, "--max-shots", 3000).out)
    assert path.read_bytes() == finished
    assert counts(path) == counts("whole.csv")


def test_sinter_combines_and_plots_the_files_of_two_machines(tmp_path):
    for seed in (1, 2):
        qdecode(*SWEEP, "--seed", seed, "--max-shots", 500, "--out", f"{seed}.csv")
    assert counts("1.csv") != counts("2.csv")
    (tmp_path / "both.csv").write_bytes(tool("sinter", "combine", "1.csv", "2.csv"))
    assert [shots for shots, _, _ in counts("both.csv").values()] == [1000] * 4
    tool("sinter", "plot", "--in", "both.csv", "--x_func", "m.p", "--group_func", "decoder", "--out", "sinter.png")
    assert (tmp_path / "sinter.png").read_bytes().startswith(b"\x89PNG")
    points = json.loads(qdecode("plot", "1.csv", "2.csv", "--y", "iterations", "--json").out)["points"]
    assert sorted(point["errors"] for point in points) == sorted(errors for _, errors, _ in counts("both.csv").values())


def test_the_rate_is_that_of_the_noise(tmp_path):
    (tmp_path / "three.txt").write_text("1 1 0\n0 1 1\n")
    outcome = qdecode("simulate", "--code", "three.txt", "--p", 0.2, "--seed", 1, "--max-shots", 40000, "--json")
    (point,) = json.loads(outcome.out)["points"]
    assert point["rate"] == pytest.approx(3 * 0.2**2 * 0.8 + 0.2**3, abs=0.006)
    assert point["interval"][0] < point["rate"] < point["interval"][1]


def test_a_file_s_name_is_metadata_and_stays_text(tmp_path):
    names = ["d=3,p=0.001.dem", "d=3,p=0.002.dem", '=_$\\bad{$ "x",\x1b.dem']
    for name in names:
        memory_model().to_file(name)
    outcome = qdecode("simulate", *(f"--code={name}" for name in names), "--max-shots", 300, "--out", "s.csv")
    assert b"\x1b" not in outcome.out
    metadata = [row.json_metadata for row in sinter.read_stats_from_csv_files("s.csv")]
    assert metadata == [{"d": 3, "p": 0.001}, {"d": 3, "p": 0.002}, {"code": names[2][:-4]}]
    qdecode("plot", "s.csv", "--out", "s.svg", "--title", "$\\bad{$")
    assert 'code==_$\\bad{$ "x",\\x1b' in (tmp_path / "s.svg").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("simulate --code nowhere", "neither a file nor a built-in code"),
        ("simulate --code b1 --p 4%", "must be numbers"),
        ("simulate --code b1 --p nan", "from 0 to 1"),
        ("simulate --code b1 --decoder ms:max_iter", "has no value"),
        ("simulate --code b1 --out notes.txt", "no line names the columns"),
        ("simulate --code b1 --out wide.csv", "save it as UTF-8"),
        ("simulate --code b1 --out held.csv", "another sweep"),
        ("plot held.csv", "no row has shots"),
        ("plot wide.csv --x size", "for x use decoder or p"),
        ("plot wide.csv --out picture", "end it with .png"),
    ],
)
def test_refusals_leave_files_alone(tmp_path, line, words):
    row = '10,1,0,0.5,ms,a,"{""p"":0.1}",'
    files = {"notes.txt": b"my notes", "wide.csv": f"{sinter.CSV_HEADER}\n{row}\n".encode("utf-16")}
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    with resumed(tmp_path / "held.csv", print):
        assert words in qdecode(*line.split(), status=1).err
    assert {name: (tmp_path / name).read_bytes() for name in files} == files
