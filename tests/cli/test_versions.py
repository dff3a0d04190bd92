"""`sweep_0.1.0.csv` is what qdecode 0.1.0 wrote for `SWEEP` with `--max_shots 300`."""

import json
from collections import Counter
from pathlib import Path

import pytest
import sinter

from qdecode.decoders.options import AutoOptions
from tests.commands import qdecode, tool

RELEASED = Path(__file__).with_name("sweep_0.1.0.csv").read_bytes()
CHANGED, UNCHANGED = ["auto", "auto:effort=fast"], ["ms", "lp", "ms+lp", "ms+osd", "relay"]
SWEEP = ["simulate", "--code", "bb72", "--decoder", ",".join(CHANGED + UNCHANGED), "--p", 0.06, "--seed", 5]


@pytest.fixture(autouse=True)
def path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "200")
    (tmp_path / "old.csv").write_bytes(RELEASED)
    return tmp_path / "old.csv"


def totals(path):
    """Without the bands of confidence, which the released rows lack."""
    return {
        row.strong_id: row.with_edits(
            seconds=0,
            custom_counts=Counter(
                {key: count for key, count in row.custom_counts.items() if not key.startswith("band_")}
            ),
        )
        for row in sinter.read_stats_from_csv_files(path)
    }


def versions(points):
    return sorted((point["decoder"], point["decoder_version"], point["shots"]) for point in points)


def test_a_released_file_plots_as_it_did():
    points = json.loads(qdecode("plot", "old.csv", "--out", "old.svg", "--json").out)["points"]
    assert versions(points) == sorted((name, 1, 300) for name in CHANGED + UNCHANGED)
    assert "<!-- auto -->" in Path("old.svg").read_text()


def test_unchanged_decoders_resume_and_auto_starts_anew(path):
    old = totals(path)
    outcome = qdecode(*SWEEP, "--max_shots", 500, "--out", path)
    assert "another version of auto for 2 of these points" in outcome.err and outcome.err.count("start anew") == 1
    assert path.read_bytes().startswith(RELEASED)
    qdecode(*SWEEP, "--max_shots", 500, "--out", "fresh.csv")
    fresh, kept = totals("fresh.csv"), {key: row for key, row in old.items() if row.decoder in CHANGED}
    assert totals(path) == fresh | kept and len(fresh | kept) == 9
    assert [(row.decoder, row.json_metadata) for row in fresh.values()] == [
        (row.decoder, row.json_metadata) for row in old.values()
    ]
    table = outcome.out.decode()
    assert "auto (version 1)" in table and "auto (version 2)" in table and "ms (version" not in table


def test_a_file_of_two_versions_resumes_and_reports_each_apart(path):
    qdecode(*SWEEP, "--max_shots", 100, "--out", path)
    outcome = qdecode(*SWEEP, "--max_shots", 200, "--out", path, "--json")
    assert "start anew" not in outcome.err
    printed = json.loads(outcome.out)
    assert versions(printed["points"]) == sorted([(n, 2, 200) for n in CHANGED] + [(n, 1, 300) for n in UNCHANGED])
    assert versions(printed["other_versions"]) == [(name, 1, 300) for name in CHANGED]
    Path("combined.csv").write_bytes(tool("sinter", "combine", path))
    plotted = json.loads(qdecode("plot", "combined.csv", "--out", "both.svg", "--json").out)["points"]
    assert versions(plotted) == versions(printed["points"] + printed["other_versions"])
    for label in ("auto (version 1)", "auto (version 2)", "auto:effort=fast (version 2)", "ms"):
        assert f"<!-- {label} -->" in Path("both.svg").read_text()


def test_a_later_versions_rows_are_not_added_to_either(monkeypatch):
    sweep = "simulate", "--code", "steane", "--seed", 1, "--out", "new.csv", "--json"
    with monkeypatch.context() as later:
        later.setattr(AutoOptions, "version", 3)
        qdecode(*sweep, "--max_shots", 50)
    outcome = qdecode(*sweep, "--max_shots", 20)
    assert "start anew for version 2" in outcome.err
    assert versions(json.loads(outcome.out)["points"]) == [("auto", 2, 20)]
    assert versions(json.loads(outcome.out)["other_versions"]) == [("auto", 3, 50)]


def test_other_points_of_an_old_version_bring_no_notice(path):
    outcome = qdecode("simulate", "--code", "bb72", "--p", 0.03, "--max_shots", 10, "--out", path, "--json")
    assert "version" not in outcome.err and json.loads(outcome.out)["other_versions"] == []
