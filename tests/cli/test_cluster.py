"""Sweeps on a real Dask scheduler."""

import json
import signal
import socket
import subprocess

import pytest
import sinter

from benchmarks.dask_processes import dask
from tests.commands import QDECODE, qdecode
from tests.serving import eventually

SWEEP = ["simulate", "--code", "surface5-memory", "--p", "0.002,0.004,0.006,0.008", "--seed", "5"]
SWEEP += ["--max-shots", "100000", "--max-errors", "900"]


def counts(path):
    rows = sinter.read_stats_from_csv_files(path)
    return {row.strong_id: (row.shots, row.errors, row.custom_counts) for row in rows}


@pytest.fixture(scope="module")
def cluster():
    with dask() as running:
        running.add_workers(1)
        yield running


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    path = tmp_path_factory.mktemp("local") / "local.csv"
    qdecode(*SWEEP, "--out", path)
    ends = [(shots == 100_000, errors == 900) for shots, errors, _ in counts(path).values()]
    assert (True, False) in ends and (False, True) in ends
    return counts(path)


def part_way(cluster, path):
    """A sweep that has saved its first point."""
    command = [*QDECODE, *SWEEP, "--scheduler", cluster.address, "--out", path]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    eventually(lambda: process.poll() is not None or (path.exists() and path.read_text().count("\n") > 1), 120)
    assert process.poll() is None
    return process


def test_the_counts_are_local_ones_though_workers_die_and_join(cluster, local, tmp_path):
    cluster.add_workers(1)
    with part_way(cluster, tmp_path / "s.csv") as process:
        for worker in cluster.processes[1:]:
            worker.kill()
        cluster.add_workers(2)
        assert process.wait(120) == 0
    assert counts(tmp_path / "s.csv") == local


def test_an_interrupted_sweep_resumes(cluster, local, tmp_path):
    with part_way(cluster, tmp_path / "s.csv") as process:
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130
    assert counts(tmp_path / "s.csv") != local
    qdecode(*SWEEP, "--scheduler", cluster.address, "--out", tmp_path / "s.csv")
    assert counts(tmp_path / "s.csv") == local


def test_splitting_gives_the_local_estimate(cluster):
    command = "simulate --code surface5 --p 0.003 --method splitting --runs 4 --population 50 --seed 1 --json"
    here, there = (qdecode(*command.split(), *flags).out for flags in ([], ["--scheduler", cluster.address]))
    assert json.loads(here)["points"] == json.loads(there)["points"]


def test_a_scheduler_that_goes_or_was_never_there_is_named(tmp_path):
    with dask() as running:
        running.add_workers(1)
        with part_way(running, tmp_path / "s.csv") as process:
            running.scheduler.kill()
            assert process.wait(90) == 1
            printed = process.stderr.read()
    assert "scheduler has gone" in printed and "Traceback" not in printed and counts(tmp_path / "s.csv")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        command = [*QDECODE, *SWEEP, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}"]
        refused = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert refused.returncode == 1 and "no Dask scheduler answers" in refused.stderr
