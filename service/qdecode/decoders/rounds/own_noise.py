"""The priors that the rounds of one shot have changed, until the windows that need them have been decoded."""

from collections import deque
from typing import Any

import numpy as np

from qdecode.decoders.rounds.records import RoundReadout
from qdecode.decoders.rounds.timeline import Timeline
from qdecode.decoders.rounds.window import Changes, Window
from qdecode.errors import InputError
from qdecode.kernels.commits import merge_reweights
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Floats
from qdecode.model.priors import few_priors


class OwnNoise:
    """A column of the model is *shifted* by the rounds that the shot is ahead of the model's own round."""

    def __init__(self, timeline: Timeline, priors: Floats) -> None:
        self._timeline, self._priors, self._kinds = timeline, priors, np.array(timeline.kinds)
        self._places = np.empty(0, np.int64)
        self._changes: dict[int, float] = {}
        """By shift times the number of columns, plus column."""
        self._doubts: deque[tuple[int, Floats, RoundReadout]] = deque()
        """Those of each round of soft measurements."""

    def __bool__(self) -> bool:
        return bool(self._changes or self._doubts)

    def clear(self) -> None:
        self._changes.clear()
        self._doubts.clear()

    def add(self, number: int, last: bool, committed: int, reweights: Any, erasures: Any) -> None:
        timeline, count = self._timeline, len(self._priors)
        is_plain = type(reweights) is dict and erasures is None
        if not (
            is_plain
            and all(
                type(j) is int and 0 <= j < count and type(p) is float and 0 <= p <= 1 for j, p in reweights.items()
            )
        ):
            checked = few_priors(count, None, None, reweights=reweights, erasures=erasures)
            assert checked is not None
            reweights = dict(zip(checked.columns.tolist(), checked.priors.tolist(), strict=True))
        shift = number - timeline.model_round(number, number + 1 if last else None)
        for column in reweights if committed > shift else ():
            if (own := timeline.column_round.item(column) + shift) < committed:
                raise InputError(
                    f"column {column} is an error of round {own}, which is committed already; "
                    "send its prior sooner, or use a longer window"
                )
        self._changes.update({shift * count + column: p for column, p in reweights.items()} if shift else reweights)

    def add_doubts(self, number: int, doubts: Floats, readout: RoundReadout) -> None:
        self._doubts.append((number, doubts, readout))

    def forget(self, committed: int) -> None:
        while self._doubts and self._doubts[0][0] + self._timeline.span < committed:
            self._doubts.popleft()
        count, round_of = len(self._priors), self._timeline.column_round.item
        self._changes = {
            key: p for key, p in self._changes.items() if round_of(key % count) + key // count >= committed
        }

    def for_window(self, window: Window, start: int, total: int | None, settled: int) -> Changes:
        """It begins at round `start`, and settles those before `settled`. `total` is the shot's rounds, if known."""
        keys, old, new = self._entries(total)
        shifts, columns = np.divmod(keys, len(self._priors))
        if (origins := window.origins) is not None:
            own = self._timeline.column_round[columns]
            offsets = own + shifts - start
            inside = (offsets >= 0) & (offsets < len(origins.kinds))
            own, offsets, columns, old, new = own[inside], offsets[inside], columns[inside], old[inside], new[inside]
            rows = self._timeline.column_row[columns]
            for entry in (origins.kinds[offsets] != self._kinds[own]).nonzero()[0].tolist():
                rows[entry] = self._row_in(origins.kinds[offsets[entry]], own[entry], rows[entry])
                if rows[entry] < 0 and start + offsets[entry] < settled and keys[inside][entry] in self._changes:
                    raise InputError(
                        f"column {columns[entry]} is an error of the model's round {own[entry]}, "
                        f"but round {start + offsets[entry]} of a shot of this length has none like it"
                    )
            columns, old, new = (
                origins.columns[(origins.starts[offsets] + rows)[rows >= 0]],
                old[rows >= 0],
                new[rows >= 0],
            )
        usual = window.decoder._noise.priors[0]
        if len(self._places) < len(usual):
            self._places = np.full(len(usual), -1)
        changed, priors = np.empty(len(columns), np.int64), np.empty(len(columns))
        order = changed[: merge_reweights(columns, old, new, usual, self._places, changed, priors)].argsort()
        return (changed[order], priors[order]) if len(order) else None

    def _entries(self, total: int | None) -> tuple[Array, Floats, Floats]:
        """Keys as in `_changes`; and the prior of an error of that column, before and now."""
        count = len(self._priors)
        keys, new = np.fromiter(self._changes, np.int64), np.fromiter(self._changes.values(), np.float64)
        parts = [(keys, self._priors[keys % count], new)]
        for number, doubts, readout in self._doubts:
            own = self._timeline.model_round(number, total)
            measurements = slice(*readout.first_measurement[own : own + 2])
            columns, rates = readout.converter.flip_columns[measurements], readout.readout.flip_rates[measurements]
            shifted = (number - own) * count + columns
            kept = (columns >= 0) & ~np.isin(shifted, keys) if len(keys) else columns >= 0
            parts.append((shifted[kept], rates[kept], doubts[kept]))
        keys, old, new = map(np.concatenate, zip(*parts, strict=True)) if len(parts) > 1 else parts[0]
        return keys, old, new

    def _row_in(self, kind: int, own_round: int, row: int) -> int:
        """That of the same error in another slab, or −1. Rounds near a shot's end differ from those of its middle."""
        timeline = self._timeline
        key, keys = timeline.slabs[timeline.kinds[own_round]].keys[row], timeline.slabs[kind].keys
        found = int(keys.searchsorted(key))
        return found if found < len(keys) and keys[found] == key else -1
