"""How well a model explains detection events."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qdecode.kernels.graph import Array
from qdecode.learning.moments import Events, containing, strengths
from qdecode.model.arrays import Floats, Matrix

_MOST_PAIRS = 300_000
_UNLIKELY = 5
"""In standard deviations."""


class Misfit(NamedTuple):
    """Each is a mean of squared deviations, in units of their noise: about 1 for the true model."""

    detectors: float
    pairs: float
    """Of detectors that some error flips together."""


class Goodness(NamedTuple):
    shots: int
    detection_fraction: float
    guess: Misfit
    fit: Misfit
    unexplained_pairs: int
    """Near detectors that no error joins, and that fire together far too often. No choice of priors mends that."""
    worst_pair: tuple[int, int] | None
    worst_probability: float | None
    """That of the error which would explain it."""

    def lines(self) -> list[str]:
        lines = [
            f"{self.shots:,} shots, in which {self.detection_fraction:.2%} of the detectors fire",
            "Misfit, which is about 1 for a true model, and less for one that was fitted to these shots:",
            *(
                f"  {name}: {before:.3g} under the guess, {after:.3g} now"
                for name, before, after in zip(Misfit._fields, self.guess, self.fit, strict=True)
            ),
        ]
        if self.worst_pair:
            lines.append(
                f"{self.unexplained_pairs:,} pairs of detectors fire together though no error of the model joins them; "
                f"most of all D{self.worst_pair[0]} and D{self.worst_pair[1]}, at {self.worst_probability:.2g} a shot"
            )
        return lines


def goodness(checks: Matrix, guess: Floats, fitted: Floats, events: Events) -> Goodness:
    count = checks.shape[0]
    joined = sparse.coo_array(checks.astype(bool) @ checks.T.astype(bool))
    singles, pairs = (
        np.arange(count)[:, None],
        np.stack([joined.row, joined.col], axis=1)[joined.row < joined.col].astype(np.int64),
    )
    misfits = [
        _misfits(checks, sets, events, guess, fitted) for sets in (singles, pairs[:: len(pairs) // _MOST_PAIRS + 1])
    ]
    reach = np.arange(1, min(count, max(2, _MOST_PAIRS // count)))
    first = np.repeat(np.arange(count), len(reach))
    near = np.stack([first, first + np.tile(reach, count)], axis=1)
    near = near[(near[:, 1] < count) & ~np.isin(near[:, 0] * count + near[:, 1], pairs[:, 0] * count + pairs[:, 1])]
    total, noise = events.moments(near)
    strange = np.flatnonzero(total > _UNLIKELY * np.sqrt(noise + (2 / events.shots) ** 2))
    worst = strange[total[strange].argmax()] if len(strange) else None
    return Goodness(
        events.shots,
        float(1 - events.signs(singles)[:, 1].mean()) / 2,
        guess=Misfit(misfits[0][0], misfits[1][0]),
        fit=Misfit(misfits[0][1], misfits[1][1]),
        unexplained_pairs=len(strange),
        worst_pair=None if worst is None else (int(near[worst, 0]), int(near[worst, 1])),
        worst_probability=None if worst is None else float(total[worst]) / 2,
    )


def _misfits(checks: Matrix, sets: Array, events: Events, *models: Floats) -> list[float]:
    total, noise = events.moments(sets)
    is_seen, one_event = np.isfinite(noise), 2 / events.shots
    larger = containing(sets, checks)
    misfits = []
    for priors in models:
        expected = larger @ strengths(priors)
        # The noise is that of the model's own counts, since rare errors often show none.
        variance = (noise - one_event * total).clip(0) + one_event * expected + 1e-300
        misfits.append(float(((total - expected) ** 2 / variance)[is_seen].sum() / max(is_seen.sum(), 1)))
    return misfits
