"""The results that the library and the clients both return. `outputs` declares their fields."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from operator import attrgetter
from typing import Any, NamedTuple, Self, overload

import numpy as np
from numpy.typing import NDArray

from qdecode.kernels.graph import Array
from qdecode.kernels.record import LARGEST_GAP
from qdecode.model.arrays import Bits, Floats
from qdecode.model.problem import guess_probability
from qdecode.outputs import IN_JSON, Layout, Output, Outputs

_JSON_FIELDS = [(name, getattr(Outputs, field.stored_as), field.kind.to_json) for name, field in IN_JSON.items()]
_FROM_RECORD = [(name, stored.func, to_json) for name, stored, to_json in _JSON_FIELDS if stored.kind.is_in_record]
_BY_NAME = [(name, attrgetter(stored.name), to_json) for name, stored, to_json in _JSON_FIELDS]
_MOST_SHOWN = 12


class _Answers(Outputs):
    code: str
    digest: str
    _has_only_record = True

    def __init__(
        self,
        layout: Layout,
        words: Array,
        trace: list[int] | list[list[int]] | None = None,
        posteriors: Floats | None = None,
        observable_probabilities: Floats | None = None,
        packed_corrected_observables: Bits | None = None,
    ) -> None:
        self._layout, self._record = layout, words
        if not (trace is None is posteriors and observable_probabilities is None is packed_corrected_observables):
            self.__dict__.update(
                trace=trace,
                posteriors=posteriors,
                observable_probabilities=observable_probabilities,
                packed_corrected_observables=packed_corrected_observables,
                _has_only_record=False,
            )

    @classmethod
    def _filled(cls, layout: Layout, fields: Mapping[str, Any]) -> Self:
        """A client's result, which has no record."""
        result = object.__new__(cls)
        result.__dict__.update(fields, _layout=layout, _record=None, _has_only_record=False)
        return result

    def _shown(self, *names: str) -> dict[str, Any]:
        """Those of these fields that were fetched."""
        return {name: getattr(self, name) for name in names if getattr(self, name, None) is not None}


class Result(_Answers):
    """The answer for one shot, from `Decoder.decode` or a client. Numbers are Python's `bool`, `int` and `float`.

    Attributes:
        code: From a client, the name of the code.
        digest: From a client, the digest of the version of the code that answered.
        id: From a client, the request's `id`.
        timing: From a client, the server's `queue_us` and `decode_us`.

    Examples:
        >>> import qdecode
        >>> result = qdecode.Decoder.from_code("steane", p=0.05).decode("011")
        >>> result.converged, result.correction.tolist(), result.packed_correction.tolist()
        (True, [0, 0, 1, 0, 0, 0, 0], [4])
    """

    id: Any
    timing: dict[str, float]
    _keeps_fields = False  # most are read once, and keeping one costs as much as reading it

    def as_dict(self) -> dict[str, Any]:
        """The fields of a JSON reply: `correction` lists the flipped columns, and `observables` is a string of bits.

        Examples:
            >>> import qdecode
            >>> qdecode.Decoder.from_code("steane").decode("011").as_dict()["correction"]
            [2]
        """
        fields, layout = {}, self._layout
        # A server calls this for every shot, and most have only their record.
        for name, read, to_json in _FROM_RECORD if self._has_only_record else _BY_NAME:
            if (value := read(self)) is not None:
                fields[name] = to_json(value, layout) if to_json else value
        return fields

    def _word(self, index: int) -> Any:
        return self._record.item(index)

    def _real(self, index: int) -> Any:
        return self._record.view(np.float64).item(index)

    def _bytes(self, first_word: int, bits: int) -> Bits:
        return np.ndarray((bits + 7) // 8, np.uint8, self._record, 8 * first_word)

    def __repr__(self) -> str:
        shown = self._shown("converged", "correction", "observables", "error_probability", "iterations")
        for name, label in (("correction", "flipped"), ("observables", "flipped_observables")):
            if name in shown:
                ones = np.flatnonzero(shown.pop(name))
                shown[label] = ones.tolist() if len(ones) <= _MOST_SHOWN else f"<{len(ones)} of them>"
        if "error_probability" in shown:
            shown["error_probability"] = f"{shown['error_probability']:.2g}"
        return " ".join(["<Result", *(f"{name}={value}" for name, value in shown.items())]) + ">"


class BatchResult(_Answers):
    """The answers for many shots, from `Decoder.decode_batch` or a client.

    `batch[i]` is a `Result`. A slice, a list of numbers or a boolean mask gives a batch of those shots.

    It has the fields of `Result`, each with a first axis for the shots: `correction` is uint8 of shape
    (shots, columns), and `converged` is bool of shape (shots,). `stages` and `trace` are lists of lists.

    Attributes:
        code: From a client, the name of the code.
        digest: From a client, the digest of the version of the code that answered.

    Raises:
        AttributeError: A client was not asked to fetch this field.

    Examples:
        >>> import qdecode
        >>> batch = qdecode.Decoder.from_code("steane").decode_batch(["011", "000"])
        >>> batch.correction.shape, batch.converged.tolist(), batch[1].weight
        ((2, 7), [True, True], 0.0)
        >>> batch[batch.weight > 0]
        <BatchResult shots=1 converged=1 expired=0>
    """

    _keeps_fields = True
    _shots: int
    _rows: Mapping[str, Any]
    """These two are a client's: each field that it fetched, with a row for each shot."""

    def __len__(self) -> int:
        return self._shots if self._record is None else len(self._record)

    @overload
    def __getitem__(self, shots: int | np.integer[Any]) -> Result: ...
    @overload
    def __getitem__(self, shots: slice | Sequence[int] | NDArray[Any]) -> BatchResult: ...
    def __getitem__(self, shots: Any) -> Result | BatchResult:
        if isinstance(shots, int | np.integer) and not isinstance(shots, bool):
            return self._one(int(shots))
        chosen = None if isinstance(shots, tuple) else np.arange(len(self))[shots]
        if chosen is None or chosen.ndim > 1:
            raise TypeError("a batch is indexed by a number, a slice, a flat list of numbers, or a mask of its shots")
        return self._some(chosen) if chosen.ndim else self._one(int(chosen))

    def _one(self, shot: int) -> Result:
        if self._record is not None:
            details = (
                () if self._has_only_record else (None if rows is None else rows[shot] for rows in self._details())
            )
            return Result(self._layout, self._record[shot], *details)
        fields: dict[str, Any] = {"code": self.code, "digest": self.digest}
        for name, rows in self._rows.items():
            value = None if rows is None else rows[shot]
            fields[name] = value.item() if isinstance(value, np.generic) else value
        return Result._filled(self._layout, fields)

    def _details(self) -> tuple[Any, ...]:
        return self.trace, self.posteriors, self.observable_probabilities, self.packed_corrected_observables

    def _some(self, shots: Array) -> BatchResult:
        def taken(rows: Any) -> Any:
            return None if rows is None else [rows[shot] for shot in shots] if isinstance(rows, list) else rows[shots]

        if self._record is not None:
            return BatchResult(self._layout, self._record[shots], *map(taken, self._details()))
        rows = {name: taken(own) for name, own in self._rows.items()}
        return self._from_rows(self._layout, rows, len(shots), self.code, self.digest)

    @classmethod
    def _from_rows(cls, layout: Layout, rows: Mapping[str, Any], shots: int, code: str, digest: str) -> Self:
        return cls._filled(layout, {**rows, "code": code, "digest": digest, "_rows": rows, "_shots": shots})

    def __iter__(self) -> Iterator[Result]:
        return (self._one(shot) for shot in range(len(self)))

    def _word(self, index: int) -> Any:
        return self._record[:, index]

    def _real(self, index: int) -> Any:
        return self._record.view(np.float64)[:, index]

    def _bytes(self, first_word: int, bits: int) -> Bits:
        start = 8 * first_word
        return np.ascontiguousarray(self._record.view(np.uint8)[:, start : start + (bits + 7) // 8])

    def __repr__(self) -> str:
        counts = (f"{name}={int(rows.sum())}" for name, rows in self._shown("converged", "expired").items())
        return " ".join(["<BatchResult", f"shots={len(self)}", *counts]) + ">"


def json_column(batch: BatchResult, output: Output[Any, Any]) -> list[Any] | None:
    """One field of every shot, as JSON has it."""
    rows, to_json = getattr(batch, output.stored_as), output.kind.to_json
    if rows is not None and to_json:
        return [to_json(row, batch._layout) for row in rows]
    column: list[Any] | None = rows.tolist() if isinstance(rows, np.ndarray) else rows
    return column


def json_rows(batch: BatchResult) -> Iterator[dict[str, Any]]:
    """`as_dict` of every shot. A field at a time is quicker than a shot at a time."""
    columns = {name: own for name, output in IN_JSON.items() if (own := json_column(batch, output)) is not None}
    return (dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True))


class _CommitFields(NamedTuple):
    committed: int
    observables: Bits
    converged: bool
    final: bool
    iterations: int


class Commit(_CommitFields):
    """What is settled of a shot that arrives round by round. It is a named tuple of the first five attributes.

    Attributes:
        committed (int): The number of the shot's rounds whose correction will not change.
        observables (Bits): uint8 of shape (observables,): the flips of all errors committed so far.
        converged (bool): Whether those errors reproduce every settled round.
        final (bool): Whether the shot is over.
        iterations (int): Those of this window.
        error_probability: The chance, under the model, that any of those observables is wrong, from `auto` and `relay`.
            It is for the shot so far. Else None.
        corrected_observables: On the final commit of a shot of measurements, the measured flips with `observables`
            applied. Else None.
        digest: From a client, the digest of the version of the code that answered; else None.

    Examples:
        >>> import qdecode
        >>> stream = qdecode.RoundDecoder.from_code("surface5-memory").stream()
        >>> stream.peek()
        Commit(committed=0, observables=array([0], dtype=uint8), converged=True, final=False, iterations=0)
    """

    error_probability: float | None = None
    corrected_observables: Bits | None = None
    digest: str | None = None

    @property
    def gap(self) -> float | None:
        """ln((1 − q)/q) for the `error_probability` q, from 0 to 80."""
        chance = self.error_probability
        if chance is None:
            return None
        return min(math.log((1 - chance) / chance), LARGEST_GAP) if 0 < chance < 0.5 else LARGEST_GAP * (chance == 0)

    @property
    def observable_probabilities(self) -> Floats | None:
        """The chance that each observable has flipped so far. All wrong classes are taken to be alike."""
        if self.error_probability is None:
            return None
        wrong = min(self.error_probability / (2 * guess_probability(len(self.observables))), 0.5)
        return np.where(self.observables, 1 - wrong, wrong)
