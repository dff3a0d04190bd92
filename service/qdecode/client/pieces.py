"""One request's share of a batch, as binary records or as JSON."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from qdecode.client import codes
from qdecode.client.failures import json_object
from qdecode.client.results import RemoteResult
from qdecode.client.session import Session
from qdecode.client.shots import as_json, bit_text, post_json
from qdecode.client.steps import Steps
from qdecode.model.arrays import Bits

_ON_THE_WIRE = {
    "converged": "?",
    "iterations": "<u4",
    "weight": "<f4",
    "gap": "<f4",
    "unsatisfied": "<u4",
    "expired": "?",
}
_HELD = {"converged": "?", "iterations": "i8", "weight": "f8", "gap": "f8", "unsatisfied": "i8", "expired": "?"}
_WITH_GAP = ("auto", "relay")


class Batch(NamedTuple):
    """What all pieces share. A piece's answer is a row for each shot, under `RemoteBatchResult`'s names."""

    session: Session
    description: Mapping[str, Any]
    checks: int
    widths: dict[str, int]
    output: Sequence[str]

    def as_records(self, fields: Mapping[str, Any], shots: Bits) -> Steps[dict[str, Any]]:
        names = set(self.output) - (set() if fields["decoder"] in _WITH_GAP else {"gap"})
        layout = np.dtype([self._column(name) for name in sorted(names | {"converged"})])
        query = {**fields, "options": as_json(fields["options"]), "output": ",".join(layout.names or ())}
        response = yield from self.session.request("POST", "/decode/batch", query, content=shots.tobytes())
        if response.headers.get("x-qdecode-digest") != self.description["digest"]:
            raise codes.replaced(fields["code"])
        records = np.frombuffer(response.content, layout, len(shots))
        rows: dict[str, Any] = {"gap": None} if "gap" in self.output else {}
        for name in names:
            rows[name if name in _HELD else f"packed_{name}"] = records[name].astype(_HELD.get(name, "u1"))
        return {"trace": None, "posteriors": None, **rows}

    def as_replies(self, fields: Mapping[str, Any], shots: Bits) -> Steps[dict[str, Any]]:
        syndromes = [bit_text(row) for row in np.unpackbits(shots, axis=1, count=self.checks, bitorder="little")]
        response = yield from post_json(self.session, "/decode/batch", {**fields, "syndromes": syndromes})
        replies = json_object(self.session.place, response.content, "results")["results"]
        if any(reply["digest"] != self.description["digest"] for reply in replies):
            raise codes.replaced(fields["code"])
        results = [RemoteResult.of(reply, self.widths["correction"]) for reply in replies]

        def each(name: str) -> list[Any]:
            return [getattr(result, name) for result in results]

        rows: dict[str, Any] = {name: np.array(each(name), dtype) for name, dtype in _HELD.items()}
        for name, width in self.widths.items():
            table = np.array(each(name), np.uint8).reshape(len(results), width)
            rows[f"packed_{name}"] = np.packbits(table, axis=1, bitorder="little")
        rows.update(stages=each("stages"), trace=each("trace") if fields["trace"] else None, posteriors=None)
        if fields["posteriors"]:
            rows["posteriors"] = np.array(each("posteriors")).reshape(len(results), self.widths["correction"])
        has_gap = "gap" in replies[0] if replies else fields["decoder"] in _WITH_GAP
        return rows if has_gap else {**rows, "gap": None}

    def _column(self, name: str) -> tuple[Any, ...]:
        return (name, "u1", ((self.widths[name] + 7) // 8,)) if name in self.widths else (name, _ON_THE_WIRE[name])
