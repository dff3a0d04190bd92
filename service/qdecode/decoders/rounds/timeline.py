"""A model cut into rounds, and stretched to any number of them if its middle repeats."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from qdecode.decoders.backends.auto.reduction.mechanisms import distinct, random_keys, sums, xor_rows
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Floats, Matrix
from qdecode.model.code import Code

_LONGEST_PERIOD = 12


class Slab(NamedTuple):
    """A round: its detectors, and the errors whose first detector is among them, a row each."""

    size: int
    checks: Matrix
    """Detectors are counted from the round's first, and run on into later rounds."""
    observables: Matrix
    priors: Floats
    keys: Array
    """A hash of what each error does. They are sorted by it."""


def stacked(matrices: Iterable[Matrix]) -> Matrix:
    return sparse.csr_array(sparse.vstack(list(matrices))).astype(np.uint8)


def joined_errors(slabs: Sequence[Slab]) -> tuple[Matrix, Matrix, Floats]:
    """The checks, observables and priors of consecutive rounds. Detectors are counted from the first round's first."""
    starts = np.cumsum([0, *(slab.size for slab in slabs)])
    width = max(starts[-1], *(start + slab.checks.shape[1] for start, slab in zip(starts, slabs, strict=False)))
    checks = stacked(
        sparse.csr_array((s.checks.data, s.checks.indices + start, s.checks.indptr), shape=(len(s.priors), width))
        for start, s in zip(starts, slabs, strict=False)
    )
    return checks, stacked(slab.observables for slab in slabs), np.concatenate([slab.priors for slab in slabs])


def merged(checks: Matrix, observables: Matrix, priors: Floats) -> tuple[Slab, Array]:
    """Makes one error of those that do the same. Returns them, with no size, and the row that each went to."""
    both = sparse.csr_array(sparse.hstack([observables, checks]))
    keys = xor_rows(both, np.stack([random_keys(both.shape[1], stream) for stream in (5, 6)], axis=1))
    group, founders = distinct(keys)
    even_lead, total = np.ones(len(founders)), sums(group, priors, len(founders))
    np.multiply.at(even_lead, group, 1 - 2 * priors)
    chances = np.where(total < 1e-8, total, (1 - even_lead) / 2)  # the product would round rare errors away
    order = np.argsort(keys[founders, 0])
    kept = founders[order]
    return Slab(0, checks[kept], observables[kept], chances[order], keys[kept, 0]), np.argsort(order)[group]


class Timeline:
    """Equal rounds share one slab. Rounds from `head` to `tail` repeat with `period`, if that is not 0."""

    def __init__(self, code: Code, sizes: tuple[int, ...]) -> None:
        self.slabs: list[Slab] = []
        self.column_round, self.column_row = np.empty((2, code.sizes["columns"]), np.int32)
        """Where each of the model's columns went: its round, and its row in that round's slab."""
        self.kinds = self._cut(code, sizes)
        """The slab of each of the model's own rounds."""
        self.head, self.tail, self.period = self._find_middle(sizes)
        self.span = self._span(sizes)
        """How many later rounds an error can reach."""
        self.unsure = len(self.kinds) - self.tail if self.period else 0
        """How many rounds at a shot's end differ from its middle, which shows only when the shot ends."""
        self.coda = max(self.unsure - self.span - 1, 0)
        """Those of them that are more than a readout: a circuit that goes on to do something else, such as a gate."""

    @property
    def fewest(self) -> int:
        """A shorter shot has fewer turns of the middle, but as many as errors can span."""
        spare = max(0, self.tail - self.head - max(self.span, 1)) // self.period if self.period else 0
        return len(self.kinds) - spare * self.period

    def allows(self, rounds: int) -> bool:
        if not self.period:
            return rounds == len(self.kinds)
        return rounds >= self.fewest and (rounds - len(self.kinds)) % self.period == 0

    def phase(self, number: int) -> int:
        """The first round, but for round 0, from which the same rounds follow as from this one."""
        first = max(self.head, 1)
        return first + (number - first) % self.period if self.period and number > first else number

    def kind(self, number: int, total: int | None) -> int:
        """The slab of a round, in a shot of `total` rounds; None if the end is not in sight."""
        if not self.period or number < self.head:
            return self.kinds[number]
        if total is not None and total - number <= self.unsure:
            return self.kinds[number - total]
        return self.kinds[self.head + (number - self.head) % self.period]

    def model_round(self, number: int, total: int | None) -> int:
        """The model's own round that stands for a shot's. Past the model's length that is the middle's last turn."""
        own = len(self.kinds)
        if total is not None and total - number <= max(self.unsure, 1):
            return own - (total - number)
        if number < (own - 1 if total in (None, own) else self.tail) or not self.period:
            return number
        return self.tail - 1 - (self.tail - 1 - number) % self.period

    def _cut(self, code: Code, sizes: tuple[int, ...]) -> list[int]:
        assert code.priors is not None
        checks, observables = (sparse.csr_array(code.matrices[name].T) for name in ("h", "observables"))
        checks.sort_indices()
        starts = np.cumsum([0, *sizes])
        # An error that fires no detector goes with the last round.
        first = np.where(np.diff(checks.indptr) > 0, np.append(checks.indices, 0)[checks.indptr[:-1]], starts[-2])
        order = np.argsort(first, kind="stable")
        bounds = np.searchsorted(first[order], starts)
        known: dict[tuple[int, bytes, bytes], int] = {}
        kinds: list[int] = []
        for size, start, low, high in zip(sizes, starts, bounds, bounds[1:], strict=False):
            own = checks[order[low:high]]
            shape = high - low, int(own.indices.max(initial=start)) - start + 1
            own = sparse.csr_array((own.data, own.indices - start, own.indptr), shape=shape)
            slab, rows = merged(own, observables[order[low:high]], code.priors[order[low:high]])
            self.column_round[order[low:high]], self.column_row[order[low:high]] = len(kinds), rows
            # Stim adds up the same errors in another order where a loop begins and ends.
            kind = known.setdefault(
                (size, slab.keys.tobytes(), slab.priors.astype(np.float32).tobytes()), len(self.slabs)
            )
            if kind == len(self.slabs):
                self.slabs.append(slab._replace(size=size))
            kinds.append(kind)
        return kinds

    def _find_middle(self, sizes: tuple[int, ...]) -> tuple[int, int, int]:
        """The longest stretch that repeats. After it only the last round, being flagged, may differ in size."""
        kinds, best = np.array(self.kinds), (0, 0, 0)
        for period in range(1, min(_LONGEST_PERIOD, len(kinds) // 2) + 1):
            edges = np.flatnonzero(np.diff(kinds[period:] == kinds[:-period], prepend=False, append=False))
            for head, stop in edges.reshape(-1, 2).tolist():
                tail = min(stop + period, len(kinds) - 1)
                alike = all(sizes[later] == sizes[later - period] for later in range(tail, len(kinds) - 1))
                if stop - head >= period and alike and tail - head > best[1] - best[0]:
                    best = head, tail, period
        return best

    def _span(self, sizes: tuple[int, ...]) -> int:
        starts = np.cumsum([0, *sizes])
        reach = starts[:-1] + [self.slabs[kind].checks.shape[1] - 1 for kind in self.kinds]
        return int((np.searchsorted(starts, reach, side="right") - 1 - np.arange(len(sizes))).max())
