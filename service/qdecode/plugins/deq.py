"""For Microsoft's deq, which loads this file by its path. Run as a module, it prints deq's `--decoder-config`."""

import json
from typing import Any

import numpy as np

import qdecode
from qdecode.model.arrays import from_rows


class Decoder:
    """deq's Python decoder. Its `py_config` holds keywords of `Decoder.from_check_matrix`, such as `effort`."""

    @staticmethod
    def supported_features() -> list[str]:
        return ["reweights", "observables"]

    def __init__(self, hypergraph: Any, config: dict[str, Any] | None = None) -> None:
        edges = list(hypergraph.hyperedges)
        flips = [list(getattr(edge, "observable_flips", ())) for edge in edges]
        checks = from_rows([list(edge.vertices) for edge in edges], hypergraph.vertex_num).T
        observables = from_rows(flips, 1 + max((max(own) for own in flips if own), default=-1)).T
        priors = np.array([edge.probability for edge in edges])
        self._decoder = qdecode.Decoder.from_check_matrix(checks, priors, observables, **(config or {}))

    def decode(self, syndrome: list[int], reweights: Any = None) -> list[int]:
        result = self._decoder.decode(defects=syndrome, reweights=dict(reweights) if reweights else None)
        chosen: list[int] = np.flatnonzero(result.correction).tolist()
        return chosen

    def reset(self) -> None:
        """Nothing is kept between shots."""


if __name__ == "__main__":
    print(json.dumps({"file": __file__}))
