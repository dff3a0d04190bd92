"""Turns the odds of errors into `Costs`: all of them for a decoder, or the few that a shot changes."""

from qdecode.kernels.compiler.jit import inline, kernel
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.logarithms import quick_log
from qdecode.kernels.reduced.layout import (
    IMPOSSIBLE,
    LARGEST_PRIOR,
    LLR_SCALE,
    NEVER,
    WEIGHT_SCALE,
    Costs,
    Errors,
    Odds,
    Structure,
)


@kernel
def price_all(structure: Structure, errors: Errors, odds: Odds, costs: Costs, chosen: Array) -> None:
    """From `odds.error`. `chosen` becomes the error that stands for each place."""
    for place in range(len(odds.place)):
        chosen[place] = price_place(errors, odds, costs, place)
    for column in range(len(odds.marginal)):
        price_marginal(structure, errors, odds, costs, column)
    for column in range(len(odds.marginal)):
        price_links(structure, errors, odds, costs, column)


@inline
def _nats(odds: float) -> float:
    """Merged errors are never taken as likelier than not."""
    return -quick_log(min(odds, 1.0))


@inline
def weight_of(odds: float) -> int:
    return int(_nats(odds) * WEIGHT_SCALE + 0.5) if odds > 0 else IMPOSSIBLE


@inline
def steps(odds: float) -> int:
    # A free column still leans a little, so that it is flipped only for a reason.
    return min(max(int(_nats(odds) * LLR_SCALE + 0.5), 1), LARGEST_PRIOR) if odds > 0 else NEVER


@inline
def price_place(errors: Errors, odds: Odds, costs: Costs, place: int) -> int:
    """The likeliest kind stands for a place, and its likeliest error, which is returned, for the kind."""
    own, columns = unsigned(place), len(odds.marginal)
    start, stop = errors.place_start[own], errors.place_start[unsigned(place + 1)]
    best, runner_up, observed, kind, largest = -1.0, 0.0, 0.0, 0.0, -1.0
    chosen = of_kind = unsigned(0)
    if start + 1 == stop:  # as nearly all are
        chosen = errors.listed[start]
        best = odds.error[chosen]
        observed, start = best * (errors.logical[chosen] != 0), stop
    for entry in range(start, stop):
        error = errors.listed[entry]
        kind += odds.error[error]
        if odds.error[error] > largest:
            largest, of_kind = odds.error[error], error
        if entry + 1 == stop or errors.logical[errors.listed[unsigned(entry + 1)]] != errors.logical[error]:
            runner_up, observed = max(runner_up, min(best, kind)), observed + kind * (errors.logical[error] != 0)
            if kind > best:
                best, chosen = kind, of_kind
            kind, largest = 0.0, -1.0
    odds.place[own] = best
    if place < columns:
        costs.weight[own], costs.alone[own], costs.logical[own] = weight_of(best), steps(best), errors.logical[chosen]
        costs.doubt[own] = weight_of(runner_up) - costs.weight[own] if best > 0 else -1
        costs.column_output[own, 0], costs.column_output[own, 1] = errors.outputs[chosen, 0], errors.outputs[chosen, 1]
    elif place < len(odds.place) - 1:
        weight = weight_of(best)
        for side in range(2):
            pair = errors.pair_entries[unsigned(place - columns), side]
            costs.pair_weight[pair] = weight
            costs.pair_output[pair, 0], costs.pair_output[pair, 1] = (
                errors.outputs[chosen, 0],
                errors.outputs[chosen, 1],
            )
    else:
        costs.largest_gap[0] = weight_of(observed)
    return chosen


@inline
def pair_odds(errors: Errors, odds: Odds, pair: int) -> float:
    return odds.place[unsigned(len(odds.marginal) + errors.listed_pair[unsigned(pair)])]  # type: ignore[no-any-return]


@inline
def price_marginal(structure: Structure, errors: Errors, odds: Odds, costs: Costs, column: int) -> None:
    own, paired = unsigned(column), 0.0
    for pair in range(structure.pair_start[own], structure.pair_start[unsigned(column + 1)]):
        paired += pair_odds(errors, odds, pair)
    odds.marginal[own] = odds.place[own] + paired
    costs.prior[own] = steps(odds.marginal[own]) if paired else costs.alone[own]


@inline
def given(structure: Structure, errors: Errors, odds: Odds, column: int, pair: int) -> int:
    """The prior of a listed pair's partner, where its column flipped."""
    together = pair_odds(errors, odds, pair)
    if not together:
        return NEVER
    otherwise = max(odds.marginal[unsigned(column)] - together, 1e-300)
    return steps(odds.place[structure.pair_partner[unsigned(pair)]] + together / otherwise)


@inline
def price_links(structure: Structure, errors: Errors, odds: Odds, costs: Costs, column: int) -> None:
    reach = -(2**15)
    for pair in range(structure.pair_start[unsigned(column)], structure.pair_start[unsigned(column + 1)]):
        costs.given[pair] = given(structure, errors, odds, column, pair)
        reach = max(reach, costs.alone[structure.pair_partner[pair]] - costs.given[pair])
    costs.reach[unsigned(column)] = reach
