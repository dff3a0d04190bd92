"""What a decode returns. Results keep the kernels' packed records and unpack a field when it is read."""

from collections.abc import Iterator
from functools import cached_property
from struct import Struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qdecode.decoders import bits
from qdecode.kernels import record
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Bits, Floats

_STOPS = {
    record.CONVERGED: "converged",
    record.STALLED: "stalled",
    record.MAX_ITER: "max_iter",
    record.DEADLINE: "deadline",
}
_HEADER = Struct(f"=qqdd{record.MOST_STAGES}q")


class Layout(NamedTuple):
    """What one decoder's records hold."""

    columns: int
    observables: int
    stages: tuple[tuple[str, str | None], ...]
    """The name of each stage, and the part of the problem that it works on, if not the whole."""
    has_gap: bool

    @property
    def correction_start(self) -> int:
        return record.HEADER + bits.word_count(self.observables)

    @property
    def words(self) -> int:
        return self.correction_start + bits.word_count(self.columns)


class Stage(dict[str, Any]):
    """One stage of a decode: the reply's object, whose keys are attributes too."""

    @property
    def name(self) -> str:
        return str(self["name"])

    @property
    def iterations(self) -> int:
        return int(self["iterations"])

    @property
    def stop(self) -> str:
        """`converged`, `stalled`, `max_iter` or `deadline`."""
        return str(self["stop"])


def _stages(layout: Layout, words: list[int]) -> list[dict[str, Any]]:
    stages = []
    for (name, part), word in zip(layout.stages, words, strict=False):
        if word:
            stages.append({"name": name, "iterations": word >> 8, "stop": _STOPS[word & 255]})
            if part:
                stages[-1]["part"] = part
    return stages


class Result:
    """The answer for one shot."""

    __slots__ = ("_layout", "_record", "posteriors", "trace")

    def __init__(
        self, layout: Layout, words: Array, trace: list[int] | None = None, posteriors: Floats | None = None
    ) -> None:
        self._layout, self._record = layout, words
        self.trace = trace
        """If asked for, the number of unsatisfied checks after each iteration."""
        self.posteriors = posteriors
        """If asked for, each column's final log-likelihood ratio; negative means flipped."""

    @property
    def converged(self) -> bool:
        """Whether the correction reproduces the syndrome."""
        return not self._record.item(record.UNSATISFIED)

    @property
    def correction(self) -> Bits:
        """uint8, a 0 or 1 for each column."""
        return bits.unpack(self._record[self._layout.correction_start :], self._layout.columns)

    @property
    def observables(self) -> Bits:
        """uint8, a 1 for each observable that the correction flips."""
        return bits.unpack(self._record[record.HEADER :], self._layout.observables)

    @property
    def packed_correction(self) -> Bits:
        """`correction` as Stim's b8."""
        return np.ndarray(
            bits.byte_count(self._layout.columns), np.uint8, self._record, 8 * self._layout.correction_start
        )

    @property
    def packed_observables(self) -> Bits:
        return np.ndarray(bits.byte_count(self._layout.observables), np.uint8, self._record, 8 * record.HEADER)

    @property
    def weight(self) -> float:
        """The sum of the flipped columns' prior log-likelihood ratios."""
        return float(self._record.view(np.float64).item(record.WEIGHT))

    @property
    def gap(self) -> float | None:
        """The confidence in the observables, from the decoders that have one."""
        return float(self._record.view(np.float64).item(record.GAP)) if self._layout.has_gap else None

    @property
    def unsatisfied(self) -> int:
        return int(self._record.item(record.UNSATISFIED))

    @property
    def iterations(self) -> int:
        """The sum over the stages."""
        return int(self._record.item(record.ITERATIONS))

    @property
    def expired(self) -> bool:
        """Whether a deadline cut the decode short, so that this is only the best answer so far."""
        return any(word & 255 == record.DEADLINE for word in self._record[record.STAGES : record.HEADER].tolist())

    @property
    def stages(self) -> list[Stage]:
        """The stages that ran, in order."""
        return [Stage(stage) for stage in _stages(self._layout, self._record[record.STAGES : record.HEADER].tolist())]

    def as_dict(self) -> dict[str, Any]:
        """Plain values, as a reply has them: `correction` lists the flipped columns, and `observables` is a string."""
        layout, data = self._layout, self._record.tobytes()
        unsatisfied, iterations, weight, gap, *stages = _HEADER.unpack_from(data)
        observables = int.from_bytes(data[_HEADER.size : 8 * layout.correction_start], "little")
        fields = {
            "converged": not unsatisfied,
            "correction": self.correction.view(bool).nonzero()[0].tolist(),
            "observables": bin(observables | 1 << layout.observables)[:2:-1],
            "weight": weight,
            "unsatisfied": unsatisfied,
            "iterations": iterations,
            "stages": _stages(layout, stages),
        }
        if layout.has_gap:
            fields["gap"] = gap
        if self.trace is not None:
            fields["trace"] = self.trace
        if self.posteriors is not None:
            fields["posteriors"] = self.posteriors.tolist()
        return fields

    def __repr__(self) -> str:
        flipped = np.flatnonzero(self.correction).tolist()
        return f"<Result converged={self.converged} flipped={flipped} iterations={self.iterations}>"


class BatchResult:
    """The answers for many shots: the fields of `Result`, with a row for each. `batch[i]` is a `Result`."""

    def __init__(
        self,
        layout: Layout,
        records: Array,
        trace: list[list[int]] | None = None,
        posteriors: Floats | None = None,
    ) -> None:
        self._layout, self._records = layout, records
        self.trace, self.posteriors = trace, posteriors

    def __len__(self) -> int:
        return len(self._records)

    def __getitem__(self, shot: int) -> Result:
        trace = None if self.trace is None else self.trace[shot]
        posteriors = None if self.posteriors is None else self.posteriors[shot]
        return Result(self._layout, self._records[shot], trace, posteriors)

    def __iter__(self) -> Iterator[Result]:
        return (self[shot] for shot in range(len(self)))

    @cached_property
    def converged(self) -> NDArray[np.bool_]:
        return np.asarray(self.unsatisfied == 0)

    @cached_property
    def correction(self) -> Bits:
        return bits.unpack(self.packed_correction, self._layout.columns)

    @cached_property
    def observables(self) -> Bits:
        return bits.unpack(self.packed_observables, self._layout.observables)

    @property
    def packed_correction(self) -> Bits:
        """`correction` as Stim's b8: uint8, little-endian within a byte."""
        return self._bytes(self._layout.correction_start, self._layout.columns)

    @property
    def packed_observables(self) -> Bits:
        """`observables` as Stim's b8."""
        return self._bytes(record.HEADER, self._layout.observables)

    @property
    def weight(self) -> Floats:
        return self._records.view(np.float64)[:, record.WEIGHT]

    @property
    def gap(self) -> Floats | None:
        return self._records.view(np.float64)[:, record.GAP] if self._layout.has_gap else None

    @property
    def unsatisfied(self) -> NDArray[np.int64]:
        return self._records[:, record.UNSATISFIED]

    @property
    def iterations(self) -> NDArray[np.int64]:
        return self._records[:, record.ITERATIONS]

    @property
    def expired(self) -> NDArray[np.bool_]:
        return np.asarray((self._records[:, record.STAGES : record.HEADER] & 255 == record.DEADLINE).any(axis=1))

    @cached_property
    def stages(self) -> list[list[Stage]]:
        return [result.stages for result in self]

    def _bytes(self, word: int, count: int) -> Bits:
        return np.ascontiguousarray(self._records.view(np.uint8)[:, 8 * word : 8 * word + bits.byte_count(count)])

    def __repr__(self) -> str:
        return f"<BatchResult shots={len(self)} converged={int(self.converged.sum())}>"
