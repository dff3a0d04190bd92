"""Failures by band of confidence, from `simulate` and from sinter, and their plots."""

import json

import numpy as np
import pytest
import sinter
import stim

from qdecode import sinter_decoders
from qdecode.experiments import plots
from qdecode.experiments.bands import band_counts, bands_of
from qdecode.experiments.confidence_plots import draw_post_selection, draw_reliability
from tests.commands import qdecode


def test_the_plots_show_the_counts():
    chances, failed = np.repeat([0.4, 0.02, 1e-12], [10, 90, 900]), np.isin(np.arange(1000), [0, 1, 2, 3, 50, 51])
    row = sinter.TaskStats("id", "auto", {}, shots=1000, errors=6, custom_counts=band_counts(chances, failed))
    assert [band[:3] for band in bands_of(row)] == [(1, 10, 4), (6, 90, 2), (36, 900, 0)]
    for draw, points in (
        (draw_post_selection, [[0, 0.006], [0.01, 2 / 990]]),
        (draw_reliability, [[0.4, 0.4], [0.02, 2 / 90]]),
    ):
        axes = plots.new_axes()
        draw(axes, [row])
        assert axes.lines[0].get_xydata() == pytest.approx(np.array(points))


def test_simulate_counts_by_band_and_plot_draws_them(tmp_path):
    flags = "--code", "bb72", "--p", "0.05", "--decoder", "auto,ms", "--max_shots", 3000, "--seed", 1
    auto, ms = json.loads(qdecode("simulate", *flags, "--out", tmp_path / "s.csv", "--json").out)["points"]
    shots, errors, expected = (sum(band[name] for band in auto["bands"]) for name in ("shots", "errors", "expected"))
    assert (shots, errors, ms["bands"]) == (3000, auto["errors"], []) and 0.5 < errors / expected < 2
    for kind in ("post_selection", "reliability"):
        qdecode("plot", tmp_path / "s.csv", "--y", kind, "--out", tmp_path / f"{kind}.png")
        assert (tmp_path / f"{kind}.png").read_bytes().startswith(b"\x89PNG")


def test_sinter_collects_bands_and_still_post_selects():
    circuit = stim.Circuit.generated(
        "surface_code:rotated_memory_z", distance=3, rounds=3, after_clifford_depolarization=0.02
    )
    task = sinter.Task(circuit=circuit, postselection_mask=np.array([1, 0, 0], np.uint8))
    (row,) = sinter.collect(
        num_workers=1, tasks=[task], decoders=["qdecode-bands"], custom_decoders=sinter_decoders(), max_shots=4000
    )
    shots, errors, expected = np.sum(bands_of(row), axis=0)[1:]
    assert (
        row.discards > 0 and (shots, errors) == (row.shots - row.discards, row.errors) and 0.5 < errors / expected < 2
    )
