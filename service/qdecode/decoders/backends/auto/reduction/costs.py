"""Carries a row of priors over to the reduced problem."""

from typing import NamedTuple

import numpy as np

from qdecode.decoders.backends.auto.reduction.mechanisms import distinct, mechanism_odds
from qdecode.decoders.backends.auto.reduction.reduce import Reduction
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import NEVER, Costs, Errors, Odds
from qdecode.kernels.reduced.pricing import price_all
from qdecode.model.arrays import Floats


class Priced(NamedTuple):
    odds: Odds
    costs: Costs


class CostModel:
    def __init__(self, reduction: Reduction) -> None:
        self.reduction, mechanisms = reduction, reduction.mechanisms
        self._columns = len(reduction.structure.syndrome_key)
        self._places = self._columns + len(reduction.pairs) + 1
        place = reduction.place % self._places
        listed = np.lexsort((distinct(np.stack([place, mechanisms.logical], axis=1))[0], place))
        indices = dict(
            place=place,
            place_start=np.searchsorted(place[listed], np.arange(self._places + 1)),
            listed=listed,
            pair_entries=np.argsort(reduction.listed_pair, kind="stable").reshape(-1, 2),
            listed_pair=reduction.listed_pair,
        )
        self.errors = pin(
            Errors(
                **{name: array.astype(np.uint32) for name, array in indices.items()},
                logical=mechanisms.logical,
                outputs=mechanisms.outputs,
                qubits=int(np.count_nonzero(mechanisms.outputs[:, 1] >= 0)),
                are_columns=int(len(place) == self._columns and mechanisms.outputs[:, 1].max(initial=-1) < 0),
            )
        )

    def priced(self, priors: Floats, both: Floats | None) -> Priced | None:
        """None if under these priors some pair is not the sum of its two columns."""
        reduction, columns, listed = self.reduction, self._columns, len(self.reduction.listed_pair)
        each = mechanism_odds(reduction.mechanisms, priors, both)
        odds = pin(
            Odds(np.array(priors if self.errors.qubits else []), each, np.empty(self._places), np.empty(columns))
        )
        costs = Costs(
            prior=_padded(columns, NEVER),
            alone=_padded(columns, NEVER),
            given=np.empty(listed, np.int16),
            reach=_padded(columns, -(2**15)),
            weight=np.empty(columns, np.int64),
            pair_weight=np.empty(listed, np.int64),
            logical=np.empty(columns, np.int64),
            watched=np.empty(0, np.uint32),
            doubt=np.empty(columns, np.int64),
            largest_gap=np.empty(1, np.int64),
            column_output=np.empty((columns, 2), np.int32),
            pair_output=np.empty((listed, 2), np.int32),
        )
        chosen, pairs = np.empty(self._places, np.int64), reduction.pairs
        price_all(reduction.structure, self.errors, odds, pin(costs), chosen)
        is_sum = self.errors.logical[chosen[columns:-1]] == costs.logical[pairs[:, 0]] ^ costs.logical[pairs[:, 1]]
        if not (is_sum & (odds.place[pairs] > 0).all(axis=1))[odds.place[columns:-1] > 0].all():
            return None
        watched = np.flatnonzero(costs.logical * reduction.is_graphlike).astype(np.uint32)
        return Priced(odds, pin(costs._replace(watched=watched)))


def _padded(count: int, filler: int) -> Array:
    """Whole vectors, for the kernel that has columns in its lanes."""
    return np.full(count + -count % 64, filler, np.int16)
