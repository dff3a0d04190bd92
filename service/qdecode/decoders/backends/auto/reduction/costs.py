"""Carries a shot's noise over to the reduced problem."""

import math

import numpy as np

from qdecode.decoders.backends.auto.reduction.mechanisms import distinct, first_largest, mechanism_odds, sums
from qdecode.decoders.backends.auto.reduction.reduce import Reduction
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import log_ratios
from qdecode.kernels.reduced.layout import IMPOSSIBLE, LARGEST_PRIOR, LLR_SCALE, NEVER, WEIGHT_SCALE, Costs
from qdecode.model.arrays import Floats


class CostModel:
    """Errors with one place and the same observables are one kind. The likeliest kind stands for its place."""

    def __init__(self, reduction: Reduction) -> None:
        self.reduction = reduction
        self._columns = len(reduction.structure.syndrome_key)
        self._kind, founders = distinct(np.stack([reduction.place, reduction.mechanisms.logical], axis=1))
        self._kind_place, self._kind_logical = reduction.place[founders], reduction.mechanisms.logical[founders]

    def costs(self, priors: Floats) -> Costs | None:
        """None if under these priors some pair is not the sum of its two columns."""
        reduction, columns = self.reduction, self._columns
        pairs, structure = reduction.pairs, reduction.structure
        each = mechanism_odds(reduction.mechanisms, priors)
        odds = sums(self._kind, each, len(self._kind_place))
        best, next_odds = self._likeliest(odds)
        logical = self._kind_logical[best]
        outputs = reduction.mechanisms.outputs[first_largest(self._kind, each, len(odds))[best]]
        alone, together = odds[best[:columns]], odds[best[columns:]]
        sound = (logical[columns:] == logical[pairs[:, 0]] ^ logical[pairs[:, 1]]) & (alone[pairs] > 0).all(axis=1)
        if not sound[together > 0].all():
            return None

        weight = _weights(alone)
        listed = together[reduction.listed_pair]
        column, partner = structure.pair_column, structure.pair_partner
        marginal = alone + sums(column, listed, columns)
        with np.errstate(divide="ignore", invalid="ignore"):
            given = np.where(listed > 0, _steps(alone[partner] + listed / (marginal[column] - listed)), NEVER)
        reach = np.full(columns, -(2**15))
        np.maximum.at(reach, column, _steps(alone)[partner].astype(int) - given)
        bonus = np.where(listed > 0, weight[column] + weight[partner] - _weights(listed), 0)
        unseen = odds[(self._kind_place < 0) & (self._kind_logical != 0)]
        return pin(
            Costs(
                prior=_padded(_steps(marginal), NEVER),
                alone=_padded(_steps(alone), NEVER),
                given=given.astype(np.int16),
                reach=_padded(reach, -(2**15)),
                weight=weight,
                bonus=bonus,
                logical=logical[:columns].copy(),
                watched=np.flatnonzero(logical[:columns] * reduction.is_graphlike).astype(np.uint32),
                doubt=np.where(alone > 0, _weights(next_odds[:columns]) - weight, -1),
                largest_gap=_weights(np.array([math.fsum(unseen)])),
                column_output=outputs[:columns].copy(),
                pair_output=outputs[columns:][reduction.listed_pair],
            )
        )

    def _likeliest(self, odds: Floats) -> tuple[Array, Floats]:
        """For each place, its likeliest kind, and the odds of the next."""
        places = self._columns + len(self.reduction.pairs)
        best = first_largest(self._kind_place + 1, odds, places + 1)[1:]
        others, next_odds = odds.copy(), np.zeros(places + 1)
        others[best] = 0
        np.maximum.at(next_odds, self._kind_place + 1, others)
        return best, next_odds[1:]


def _padded(values: Array, filler: int) -> Array:
    """Whole vectors, for the kernel that has columns in its lanes."""
    return np.concatenate([values, np.full(-len(values) % 64, filler)]).astype(np.int16)


def _llr(odds: Floats) -> Floats:
    """Merged errors are never taken as likelier than not."""
    capped = np.minimum(np.nan_to_num(odds), 1)
    llr = np.empty(len(odds))
    log_ratios(capped / (1 + capped), llr)
    return llr


def _weights(odds: Floats) -> Array:
    return np.asarray(np.minimum(np.rint(_llr(odds) * WEIGHT_SCALE), IMPOSSIBLE).astype(np.int64))


def _steps(odds: Floats) -> Array:
    # A free column still leans a little, so that it is flipped only for a reason.
    return np.where(odds > 0, np.rint(_llr(odds) * LLR_SCALE).clip(1, LARGEST_PRIOR), NEVER).astype(np.int16)
