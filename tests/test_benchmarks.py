"""The benchmarks run, on a few shots. Nothing here looks at their times."""

import argparse
import json
import math
import re
import subprocess
import sys
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
import stim

for peer in ("chromobius", "relay_bp", "tesseract_decoder", "matplotlib"):
    pytest.importorskip(peer, reason="scripts/bench installs the peers")

from benchmarks import accuracy_workloads, faults, turns
from benchmarks.common import rate_ratio
from benchmarks.release import RELEASE
from benchmarks.report import says_nothing
from benchmarks.sampler import ErrorSampler, Shots, merged_model
from benchmarks.scores import Answers, Score
from qdecode import Decoder, memory_circuit
from tests.shared_data import shared_file

ROOT = Path(__file__).parents[1]
CHAIN = stim.DetectorErrorModel("error(0.1) D0 L0\nerror(0.2) D0 D1\nerror(0.3) D1 D2\nerror(0.01) D2")

needs_release = pytest.mark.skipif(
    subprocess.run(f"git cat-file -e {RELEASE}", shell=True, cwd=ROOT, capture_output=True).returncode != 0,
    reason="needs git, and the release's commit",
)


def bench(name, *arguments):
    command = [sys.executable, "-m", f"benchmarks.{name}", *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, text=True, timeout=300)


def test_a_comparison_resumes_on_the_same_shots(tmp_path):
    def run(seconds):
        budgets = "--seconds", seconds, "--peer-seconds", seconds
        printed = bench("compare", "surface7-X-0.06", "--contenders", "auto*,peers", *budgets, "--folder", tmp_path)
        assert "| PyMatching |" in printed
        return json.loads((tmp_path / "seed-2026" / "surface7-X-0.06.json").read_text())

    first, second = run(0.001), run(0.1)
    for name, score in first.items():
        assert (
            second[name]["shots"] > score["shots"] and second[name]["failed"][: len(score["failed"])] == score["failed"]
        )
    assert (tmp_path / "seed-2026" / "comparison.png").stat().st_size > 5000


def unpacked(rows, count):
    return np.unpackbits(rows, axis=1, count=count, bitorder="little")


def test_sampled_errors_are_independent_and_weighed():
    priors = np.array([0.5, 0.3, 0.1, 0.02])
    lines = [f"error({p}) D{3 * column} D10" + " L8" * (column % 2) for column, p in enumerate(priors)]
    sampler, count = ErrorSampler(stim.DetectorErrorModel("\n".join(lines))), 200_000
    shots = sampler.sample(count, [1])
    detectors = unpacked(shots.syndromes, 11)
    errors = detectors[:, ::3]
    assert (detectors[:, 10] == errors.sum(axis=1) % 2).all()
    assert (unpacked(shots.flips, 9) == np.outer(errors[:, 1] ^ errors[:, 3], np.arange(9) == 8)).all()
    assert shots.weights == pytest.approx(errors @ np.log((1 - priors) / priors))
    patterns = unpacked(np.arange(16, dtype=np.uint8)[:, None], 4)
    expected = count * np.where(patterns, priors, 1 - priors).prod(axis=1)
    assert (abs(np.bincount(errors @ [1, 2, 4, 8]) - expected) < 4.5 * np.sqrt(expected)).all()
    # The ends of a block are where a mistake in the gaps would show.
    ends = np.array([sampler.sample(2, [seed]).syndromes[:, 0] & 1 for seed in range(2000)])
    assert ends.mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_loops_repeated_errors_are_merged_or_refused():
    circuit = memory_circuit("bb72-memory", rounds=6, p=0.001)
    with pytest.raises(ValueError, match="repeat others"):
        ErrorSampler(circuit.detector_error_model())
    shots = ErrorSampler(merged_model(circuit)).sample(20_000, [1])
    stims = circuit.compile_detector_sampler(seed=1).sample(20_000, append_observables=True)
    ours = np.hstack([unpacked(shots.syndromes, circuit.num_detectors), unpacked(shots.flips, 12)])
    assert ours.mean() == pytest.approx(stims.mean(), rel=0.02)
    assert ours.mean(axis=0) == pytest.approx(stims.mean(axis=0), abs=0.02)


def test_the_decoder_weighs_as_the_sampler_does():
    model = merged_model(memory_circuit("surface5-memory"))
    sampler, columns = ErrorSampler(model), np.arange(model.num_errors)
    shots = sampler.shots_of(len(columns), columns, columns)
    results = Decoder.from_detector_error_model(model).decode_batch(shots.syndromes, bit_packed=True)
    assert results.weight == pytest.approx(results.correction @ shots.weights, abs=1e-8)


def test_each_way_to_go_wrong_is_counted():
    cases = [(0, 0, True), (0, 4, True), (0, 6, True), (1, -1, True), (1, 1e-9, True), (1, 2, True), (1, 6, True)]
    wrong, excess, converged = map(np.array, zip(*cases, (0, 9, False), (1, 9, False), strict=True))
    flips = np.full((9, 2), 3, np.uint8)
    score = Score(shots=100)
    observables = flips ^ np.outer(wrong, [0, 1])
    score.add(Shots(flips, flips, np.full(9, 20.0)), Answers(observables, 0.5, converged, 20 + excess))
    failed = [103, 104, 105, 106, 107, 108]
    assert score == Score("", 109, 0.5, failed, unconverged=2, avoidable=2, far_avoidable=1, near_misses=1)


def test_a_ratios_interval_holds_both_counts_uncertainty():
    assert rate_ratio((100, 10**4), (10**7, 2 * 10**9)) == pytest.approx((1.627, 2, 2.433), abs=0.002)
    spread = math.exp(1.96 * math.sqrt(2 / 400))
    assert rate_ratio((400, 10**5), (400, 2 * 10**5)) == pytest.approx((2 / spread, 2, 2 * spread), rel=0.005)


@pytest.mark.parametrize(
    ("failures", "shots", "marked"), [(1, 6, True), (0, 3000, True), (0, 5000, False), (4, 200, False), (9, 50, False)]
)
def test_a_handful_of_shots_says_nothing(failures, shots, marked):
    ours = Score(shots=100_000, failed=list(range(100)))
    assert says_nothing(Score(shots=shots, failed=list(range(failures))), ours) == marked


@pytest.fixture
def contest(tmp_path, monkeypatch):
    """Runs a small workload, as if our source had the digest `source`."""
    workload = accuracy_workloads.SampledWorkload("chain", lambda: CHAIN, 150_000, ("PyMatching",))

    def run(source, line, **changes):
        monkeypatch.setattr(turns, "source_digest", lambda: source)
        parser = argparse.ArgumentParser()
        turns.add_flags(parser, "auto,peers", math.inf)
        flags = parser.parse_args([*line.split(), "--folder", str(tmp_path)])
        return turns.Contest(flags, tmp_path).run([replace(workload, **changes)], ["chain"]).get("chain")

    return run


def test_a_run_stops_at_its_failures_and_extends_to_an_unbroken_one(contest, tmp_path):
    first = contest("a", "--failures 50")["auto"]
    assert len(first.failed) >= 50 and first.shots < 150_000
    resumed = contest("a", "")["auto"]
    (tmp_path / "chain.json").unlink()
    whole = contest("a", "")
    assert resumed.shots == 150_000 and resumed.failed == whole["auto"].failed == whole["PyMatching"].failed
    blocks = np.array(resumed.failed) // 2**16
    assert resumed.failed[:20] != (np.array(resumed.failed)[blocks == 1] - 2**16)[:20].tolist()


def test_scores_of_other_source_are_not_pooled(contest, tmp_path):
    first = contest("a", "--failures 2000")
    assert list(contest("b", "--report-only")) == ["PyMatching"]
    assert contest("b", "--failures 1 --accept-saved")["auto"] == replace(first["auto"], source="b")
    anew = contest("c", "--failures 1")
    assert anew["auto"].shots < first["auto"].shots and anew["PyMatching"] == first["PyMatching"]
    assert json.loads((tmp_path / "chain.before-c.json").read_text())["auto"]["shots"] == first["auto"].shots


@needs_release
@pytest.mark.slow
def test_the_release_gets_the_same_shots_and_is_timed_anew_after_an_edit(contest):
    first = contest("a", "--contenders release,peers", shots=3000)
    assert first["release"].failed == first["PyMatching"].failed != []
    assert first["release"].pairing.shots == 3000 and first["release"].pairing.our_seconds > 0
    second = contest("b", "--contenders release", shots=8000)["release"]
    assert (second.shots, second.pairing.shots) == (8000, 5000)


@pytest.mark.parametrize(("name", "failures"), [("hardware", 2693), ("hardware25", 9881)])
def test_recorded_shots_are_those_that_google_decoded(name, failures):
    shared_file(name)
    assert len(accuracy_workloads.tensor_network_failures(name)) == failures
    workload = replace(next(workload for workload in accuracy_workloads.OTHERS if workload.name == name))
    shots = workload.draw(0, 0, 4000)
    with turns.contender("PyMatching", workload, None) as decode:
        assert (decode(shots.syndromes).observables != shots.flips).mean() < 0.465  # a guess is wrong half the time


def test_accuracy_reports_beside_tesseract(tmp_path):
    shared_file("si1000")
    flags = "--contenders", "auto,chromobius", "--failures", 20, "--folder", tmp_path
    printed = bench("accuracy", "colour_d5_p0.002", *flags)
    assert "| Chromobius |" in printed and "| Tesseract, published | 7,325 of 504,419 |" in printed
    assert (tmp_path / "accuracy-2026" / "accuracy.png").stat().st_size > 5000


def test_pairs_of_faults_are_listed_once_each():
    checks = ErrorSampler(merged_model(memory_circuit("surface5-memory", rounds=2))).checks
    dense, pairs = checks.toarray().astype(int), list(combinations(range(checks.shape[1]), 2))
    shared = dense.T @ dense

    def listed(arrays):
        return sorted(map(tuple, np.vstack(list(arrays)).tolist()))

    assert listed(faults.all_pairs(checks.shape[1])) == pairs
    assert listed(faults.touching_pairs(checks)) == [pair for pair in pairs if shared[pair]]
    others = listed([faults.other_pairs(checks, 1000, seed=1)])
    assert len(set(others)) == len(others) > 500 and not any(shared[pair] for pair in others)


def test_noise_is_scaled_as_if_the_circuit_were_made_at_that_rate():
    made = merged_model(memory_circuit("bb72-memory", rounds=2, p=1e-5))
    scaled = merged_model(faults.scaled(memory_circuit("bb72-memory", rounds=2, p=1e-3), 0.01))
    assert scaled.approx_equals(made, atol=1e-12)


def test_only_a_heavier_miscorrection_is_the_decoders_fault():
    sampler = ErrorSampler(CHAIN)

    def never_the_first_column(syndromes):
        corrections = np.cumsum(unpacked(syndromes, 3), axis=1) % 2
        return Answers(np.zeros_like(syndromes), 0, weights=corrections @ sampler.weights[1:])

    # The pairs 0 1 and 0 2 are answered with the heavier 2 3 and 1 3, and 0 3 with the lighter 1 2.
    assert faults.tally(sampler, never_the_first_column, faults.all_pairs(4)) == faults.Tally(6, 3, 2, 0, "1")


def test_growth_is_tabled_and_plotted(tmp_path):
    printed = bench("growth", "--only", "d = 3, p = 0.001, 100.", "--seconds", 0.05, "--folder", tmp_path)
    assert "| surface, d = 3, p = 0.001 | 100 | 800 |" in printed and (tmp_path / "growth.png").stat().st_size > 5000


@needs_release
def test_rounds_are_timed_beside_the_release(tmp_path):
    assert (
        bench("real_time", "--only", "d = 5", "--seconds", 0.1, "--folder", tmp_path).count("| surface, d = 5 |") == 2
    )


@pytest.mark.slow
def test_the_papers_table():
    assert "| `ms+lp`, over HTTP | 2 |" in bench("paper", "--shots", 2000, "--timed-shots", 200)


@pytest.mark.parametrize(
    "name", sorted({*re.findall(r"scripts/bench (\w+)", "".join(page.read_text() for page in ROOT.glob("docs/*.md")))})
)
def test_every_benchmark_in_the_docs_starts(name):
    assert "usage:" in bench(name, "--help")
