"""The costs of the reduced problem, from the formulas."""

import math
from collections import defaultdict

from qdecode.decoders.backends.auto.reduction.mechanisms import mechanism_odds
from qdecode.kernels.reduced.layout import LARGEST_PRIOR, LLR_SCALE, NEVER


def steps(odds):
    return min(max(-math.log(min(odds, 1)) * LLR_SCALE, 1), LARGEST_PRIOR) if odds else NEVER


def costs(reduction, priors):
    """Each column's prior alone and with its pairs, and each listed pair's `given`, before rounding."""
    kinds, likeliest, structure = defaultdict(float), defaultdict(float), reduction.structure
    columns = len(structure.syndrome_key)
    each = mechanism_odds(reduction.mechanisms, priors)
    for place, logical, odds in zip(reduction.place, reduction.mechanisms.logical, each, strict=True):
        kinds[place, logical] += odds
    for (place, _), odds in kinds.items():
        likeliest[place] = max(likeliest[place], odds)
    marginal = [likeliest[column] for column in range(columns)]
    listed = list(zip(structure.pair_column, structure.pair_partner, reduction.listed_pair, strict=True))
    for column, _, pair in listed:
        marginal[column] += likeliest[columns + pair]
    given = []
    for column, partner, pair in listed:
        together = likeliest[columns + pair]
        given.append(steps(likeliest[partner] + together / (marginal[column] - together)) if together else NEVER)
    return [steps(likeliest[column]) for column in range(columns)], list(map(steps, marginal)), given
