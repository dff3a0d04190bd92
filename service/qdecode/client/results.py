"""Replies, under the names and dtypes of the library's own results."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from qdecode.model.arrays import Bits, Floats


class Stage(dict[str, Any]):
    """One stage of a decode: the reply's object, whose keys are attributes too."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"a stage has no {name}; it has {', '.join(self)}")
        return self[name]


class _Fields:
    """Holds the fields that were fetched, and explains the absence of the others."""

    code: str
    digest: str

    def __init__(self, fields: Mapping[str, Any]) -> None:
        self.__dict__.update(fields)

    def __getattr__(self, name: str) -> Any:
        field = name.removeprefix("packed_")
        if field in RemoteResult.__annotations__:
            raise AttributeError(f"{field} was not fetched; list it in decode_batch's output, or give details=True")
        raise AttributeError(f"a result has no {name}")


class RemoteResult(_Fields):
    """The answer for one shot, as `qdecode.Result`."""

    converged: bool
    expired: bool
    correction: Bits
    observables: Bits
    weight: float
    gap: float | None
    unsatisfied: int
    iterations: int
    stages: list[Stage]
    trace: list[int] | None
    posteriors: Floats | None
    id: Any
    timing: dict[str, float]

    @classmethod
    def of(cls, reply: Mapping[str, Any], columns: int) -> Self:
        correction = np.zeros(columns, np.uint8)
        correction[reply["correction"]] = 1
        arrays = {
            "correction": correction,
            "observables": _bits(reply["observables"]),
            "expired": any(stage["stop"] == "deadline" for stage in reply["stages"]),
            "stages": [Stage(stage) for stage in reply["stages"]],
            "posteriors": np.array(reply["posteriors"], np.float64) if "posteriors" in reply else None,
        }
        return cls({"gap": None, "trace": None, **reply, **arrays})

    def __repr__(self) -> str:
        shown = {name: value for name, value in vars(self).items() if name in ("converged", "iterations")}
        if "correction" in vars(self):
            shown["flipped"] = np.flatnonzero(self.correction).tolist()
        return " ".join(["<RemoteResult", *(f"{name}={value}" for name, value in shown.items())]) + ">"


class RemoteBatchResult(_Fields):
    """The answers for many shots, as `qdecode.BatchResult`. `batch[i]` is a `RemoteResult`."""

    converged: NDArray[np.bool_]
    expired: NDArray[np.bool_]
    packed_correction: Bits
    packed_observables: Bits
    weight: Floats
    gap: Floats | None
    unsatisfied: NDArray[np.int64]
    iterations: NDArray[np.int64]
    stages: list[list[Stage]]
    trace: list[list[int]] | None
    posteriors: Floats | None

    def __init__(self, code: str, digest: str, shots: int, widths: dict[str, int], rows: dict[str, Any]) -> None:
        super().__init__({"code": code, "digest": digest, **rows})
        self._shots, self._widths, self._rows = shots, widths, rows

    @cached_property
    def correction(self) -> Bits:
        return self._unpacked("correction", self.packed_correction)

    @cached_property
    def observables(self) -> Bits:
        return self._unpacked("observables", self.packed_observables)

    def __len__(self) -> int:
        return self._shots

    def __getitem__(self, shot: int) -> RemoteResult:
        fields: dict[str, Any] = {"code": self.code, "digest": self.digest}
        for name, rows in self._rows.items():
            value = None if rows is None else rows[shot]
            if (plain := name.removeprefix("packed_")) != name:
                value = self._unpacked(plain, rows[shot])
            fields[plain] = value.item() if isinstance(value, np.generic) else value
        return RemoteResult(fields)

    def __iter__(self) -> Iterator[RemoteResult]:
        return (self[shot] for shot in range(len(self)))

    def _unpacked(self, name: str, packed: Bits) -> Bits:
        return np.unpackbits(packed, axis=-1, count=self._widths[name], bitorder="little")

    def __repr__(self) -> str:
        converged = f" converged={int(self.converged.sum())}" if "converged" in self._rows else ""
        return f"<RemoteBatchResult shots={len(self)}{converged}>"


@dataclass(frozen=True, eq=False)
class Commit:
    """What the server has settled of a shot that arrives round by round."""

    committed: int
    """The rounds whose correction will not change."""
    observables: Bits
    """The flips so far."""
    converged: bool
    final: bool
    iterations: int
    digest: str

    @classmethod
    def of(cls, frame: Mapping[str, Any]) -> Self:
        fields = {name: frame[name] for name in cls.__annotations__}
        return cls(**{**fields, "observables": _bits(frame["observables"])})


def _bits(text: str) -> Bits:
    return np.frombuffer(text.encode(), np.uint8) - np.uint8(ord("0"))
