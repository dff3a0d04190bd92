"""How well `auto`'s gap tells its wrong answers from its right ones."""

import argparse
from itertools import pairwise

import numpy as np

from benchmarks.common import short, table
from benchmarks.workloads import WORKLOADS

_EDGES = 0, 2, 4, 6, 8, np.inf
_NAMES = "bb72", "colour", "surface7-X-0.06", "a2-X-0.06", "sycamore"


def row(name: str, syndromes: np.ndarray, flips: np.ndarray, decoder: object) -> list[str]:
    results = decoder.decode_batch(syndromes, bit_packed=True)
    failed = (results.packed_observables != flips).any(axis=1)
    bands = [failed[(results.gap >= low) & (results.gap < high)] for low, high in pairwise(_EDGES)]
    kept = failed[np.argsort(results.gap, kind="stable")[len(failed) // 10 :]]
    cut = f"{failed.mean() / kept.mean():.1f} ({failed.sum():,} to {kept.sum():,})" if kept.any() else "all"
    return [name, f"{len(failed):,}", *(short(band.mean()) if band.size else "" for band in bands), cut]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2026)
    seed = parser.parse_args().seed
    chosen = [w for w in WORKLOADS if w.name in _NAMES and (w.needs is None or w.needs.exists())]
    bands = [f"gap {low} to {high}" if high < np.inf else f"gap over {low}" for low, high in pairwise(_EDGES)]
    rows = [row(workload.name, *workload.sample(seed, 0, 100_000), workload.decoder()) for workload in chosen]
    print(table(["work", "shots", *bands, "cut by dropping a tenth (failures)"], rows))
