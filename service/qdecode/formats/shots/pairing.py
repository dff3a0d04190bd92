"""How often the defects of a shot share a column. An error fires its checks together; scrambled bits rarely do."""

import math
from typing import NamedTuple

import numpy as np

from qdecode.model.arrays import Bits, Matrix

_FEWEST_SHOTS = 8


class Pairing(NamedTuple):
    share: float
    """Of the edges from a defect to a column, those that lead where an earlier one of the shot did."""
    deviation: float
    """The standard error of that."""
    by_chance: float
    """What it would be if as many defects lay anywhere."""

    def exceeds(self, other: "Pairing", deviations: float) -> bool:
        return self.share - other.share > deviations * math.hypot(self.deviation, other.deviation)


def mean_partners(checks: Matrix) -> float:
    """The other checks of an edge's column."""
    weights = np.bincount(checks.indices).astype(np.float64)
    return float(weights @ weights / max(1, checks.nnz) - 1)


def pairing(packed: Bits, checks: Matrix, partners: float, most_edges: int) -> Pairing:
    """That of the first shots, up to about `most_edges`."""
    rows, columns = checks.shape
    edges_per_shot = int(np.bitwise_count(packed).sum()) / len(packed) * checks.nnz / rows
    packed = packed[: max(_FEWEST_SHOTS, int(most_edges / (edges_per_shot + rows / 64)))]
    shots, fired = np.divmod(np.flatnonzero(np.unpackbits(packed, 1, rows, "little").view(bool)), rows)
    starts = checks.indptr[fired]
    degrees = checks.indptr[fired + 1] - starts
    owners = np.repeat(shots, degrees)
    edges = np.repeat(starts - np.cumsum(degrees) + degrees, degrees) + np.arange(len(owners))
    places = np.sort(owners * columns + checks.indices[edges])
    shared = np.bincount(owners[1:][places[1:] == places[:-1]], minlength=len(packed))
    total = max(1, len(owners))
    share = int(shared.sum()) / total
    residuals = shared - share * np.bincount(owners, minlength=len(packed))
    deviation = math.sqrt(residuals @ residuals + 1) / total
    fraction, weight = (len(fired) + 0.5) / (len(packed) * rows + 1), max(1.0, partners + 1)
    return Pairing(share, deviation, 1 - (1 - (1 - fraction) ** weight) / (fraction * weight))
