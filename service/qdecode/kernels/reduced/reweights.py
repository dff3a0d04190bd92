"""Gives each shot its own priors, at a cost that follows what it changes.

A stage calls `enter` before it works on a shot. That puts back what the shot before changed in the thread's copy of the
costs, and prices this shot's errors. Lanes hold several shots at once, so each also has a copy of what a sweep reads.
"""

from qdecode.kernels import bitsets
from qdecode.kernels.compiler import lanes
from qdecode.kernels.compiler.jit import inline, kernel, step, view
from qdecode.kernels.compiler.scalars import unsigned
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced import pricing
from qdecode.kernels.reduced.layout import IMPOSSIBLE, LLR_SCALE, Context, Costs

ROWS, CURRENT, CHANGED, PLACES, TOUCHED, LINKED, UNDECIDED, COUNTS = range(8)
"""The rows that were loaded, and the one that is in force, or −1; then the lengths of the lists. LINKED is that of
`touched` with the partners, or 0 until their links are priced."""
_PRICED, _TOUCHED, _LOWERED = 1, 2, 4
"""The bits of a place's mark. Rounding could undo a sum that is lowered, so that one is made anew."""
_UNDECIDED = LLR_SCALE // 2
"""A belief of this size or less. An erased column keeps it where the checks cannot tell whether it flipped."""
_MOST_SORTED = 256
MOST_FREE = 48
"""Hashes of 64 bits can tell whether so many columns are independent."""


@inline
def is_on(context: Context) -> bool:
    return len(context.reweighting.starts) > 0


@view
def touched(context: Context) -> Array:
    """The columns whose priors the shot has changed."""
    return context.reweighting.touched[: context.reweighting.counts[TOUCHED]]


@inline
def enter(context: Context, row: int, linked: bool) -> None:
    """Without `linked`, `given` and `reach` may stay as usual."""
    if is_on(context):
        _enter(context, min(row, context.reweighting.counts[ROWS] - 1), linked)


@step
def _enter(context: Context, row: int, linked: bool) -> None:
    count = context.reweighting.counts
    if count[CURRENT] != row:
        if context.reweighting.errors.are_columns:
            _swap_columns(context, row)
        else:
            _restore(context)
            _apply(context, row)
    if linked and not count[LINKED] and len(context.costs.given):
        _link(context)


@inline
def _swap_columns(context: Context, row: int) -> None:
    """As `_restore` and `_apply`, where nothing is merged. Erasures share one prior, which is priced once."""
    own, costs, usual = context.reweighting, context.costs, context.reweighting.usual_costs
    for column in touched(context):
        own.odds.place[column] = own.odds.marginal[column] = own.usual_odds.place[column]
        costs.weight[column], costs.doubt[column] = usual.weight[column], usual.doubt[column]
        costs.alone[column] = costs.prior[column] = usual.prior[column]
    first, count = own.starts[row], own.starts[row + 1] - own.starts[row]
    priced, odds, weight, steps = -1.0, 0.0, 0, 0
    for entry in range(count):
        column, prior = (
            own.errors.place[unsigned(own.columns[unsigned(first + entry)])],
            own.priors[unsigned(first + entry)],
        )
        if prior != priced:
            priced, odds = prior, prior / (1 - prior)
            weight, steps = pricing.weight_of(odds), pricing.steps(odds)
        own.places[entry] = own.touched[entry] = column
        own.odds.place[column] = own.odds.marginal[column] = odds
        costs.weight[column], costs.doubt[column] = weight, IMPOSSIBLE - weight if odds > 0 else -1
        costs.alone[column] = costs.prior[column] = steps
    own.counts[CURRENT], own.counts[PLACES], own.counts[TOUCHED] = row, count, count


@inline
def _apply(context: Context, row: int) -> None:
    own, errors, odds = context.reweighting, context.reweighting.errors, context.reweighting.odds
    first, qubits, columns = own.starts[row], errors.qubits, len(odds.marginal)
    changes, places, touches = own.starts[row + 1] - first, 0, 0
    for entry in range(changes):
        column, prior = own.columns[unsigned(first + entry)], own.priors[unsigned(first + entry)]
        own.changed[entry] = column
        if qubits:
            odds.priors[column] = prior
        else:
            odds.error[column] = prior / (1 - prior)
            places = _list_place(context, column, places)
    for column in own.changed[: changes * (qubits > 0)]:
        x, z, y = column % qubits, column % qubits + qubits, column % qubits + 2 * qubits
        both = min(odds.priors[x], odds.priors[z]) / 2
        none = 1 - odds.priors[x] - odds.priors[z] + both
        odds.error[x], odds.error[z] = (odds.priors[x] - both) / none, (odds.priors[z] - both) / none
        odds.error[y] = both / none
        for error in (x, z, y):
            places = _list_place(context, error, places)
    for place in own.places[:places]:
        pricing.price_place(errors, odds, context.costs, place)
        rise = odds.place[place] - own.usual_odds.place[place]
        if place < columns:
            touches = _raise(context, place, rise, touches)
        elif place < len(odds.place) - 1:
            for side in range(2):
                pair = errors.pair_entries[unsigned(place - columns), side]
                touches = _raise(context, context.structure.pair_column[pair], rise, touches)
    for column in own.touched[:touches]:
        if own.marks[column] & _LOWERED or not len(context.costs.given):
            pricing.price_marginal(context.structure, errors, odds, context.costs, column)
        else:
            context.costs.prior[column] = pricing.steps(odds.marginal[column])
    own.counts[CURRENT], own.counts[CHANGED], own.counts[PLACES], own.counts[TOUCHED] = row, changes, places, touches


@inline
def _list_place(context: Context, error: int, count: int) -> int:
    own = context.reweighting
    place = own.errors.place[unsigned(error)]
    own.places[unsigned(count)], is_new = place, not own.marks[place] & _PRICED
    own.marks[place] |= _PRICED
    return count + is_new


@inline
def _touch(context: Context, column: int, count: int) -> int:
    own = context.reweighting
    own.touched[unsigned(count)], is_new = column, not own.marks[column] & _TOUCHED
    own.marks[column] |= _TOUCHED
    return count + is_new


@inline
def _raise(context: Context, column: int, rise: float, count: int) -> int:
    context.reweighting.odds.marginal[column] += rise
    context.reweighting.marks[column] |= _LOWERED * (rise < 0)
    return _touch(context, column, count)


@inline
def _link(context: Context) -> None:
    own, structure = context.reweighting, context.structure
    count = own.counts[TOUCHED]
    for column in touched(context):
        for partner in structure.pair_partner[structure.pair_start[column] : structure.pair_start[column + 1]]:
            count = _touch(context, partner, count)
    for column in own.touched[:count]:
        pricing.price_links(structure, own.errors, own.odds, context.costs, column)
    own.counts[LINKED] = count


@inline
def _restore(context: Context) -> None:
    own, structure, costs = context.reweighting, context.structure, context.costs
    odds, usual_odds, usual, qubits = own.odds, own.usual_odds, own.usual_costs, own.errors.qubits
    for column in own.changed[: own.counts[CHANGED]]:
        if qubits:
            odds.priors[column] = usual_odds.priors[column]
            for error in range(column % qubits, 3 * qubits, qubits):
                odds.error[error] = usual_odds.error[error]
        else:
            odds.error[column] = usual_odds.error[column]
    for place in own.places[: own.counts[PLACES]]:
        own.marks[place], odds.place[place] = 0, usual_odds.place[place]
        if place < len(odds.marginal):
            costs.weight[place], costs.alone[place] = usual.weight[place], usual.alone[place]
            costs.logical[place], costs.doubt[place] = usual.logical[place], usual.doubt[place]
            for side in range(2):
                costs.column_output[place, side] = usual.column_output[place, side]
        elif place < len(odds.place) - 1:
            for half in range(2):
                pair = own.errors.pair_entries[unsigned(place - len(odds.marginal)), half]
                costs.pair_weight[pair] = usual.pair_weight[pair]
                for side in range(2):
                    costs.pair_output[pair, side] = usual.pair_output[pair, side]
    costs.largest_gap[0] = usual.largest_gap[0]
    for column in touched(context):
        own.marks[column], odds.marginal[column] = 0, usual_odds.marginal[column]
        costs.prior[column] = usual.prior[column]
    for column in own.touched[: own.counts[LINKED]]:
        own.marks[column], costs.reach[column] = 0, usual.reach[column]
        for pair in range(structure.pair_start[column], structure.pair_start[column + 1]):
            costs.given[pair] = usual.given[pair]
    own.counts[LINKED] = 0


@step
def clear_lanes(context: Context) -> None:
    own, usual = context.reweighting, context.reweighting.usual_costs
    for column in range(len(own.prior)):
        lanes.store(own.prior, column, usual.prior[column])
    for column in range(len(own.alone)):
        lanes.store(own.alone, column, usual.alone[column])
        lanes.store(own.reach, column, usual.reach[column])
    for pair in range(len(own.given)):
        lanes.store(own.given, pair, usual.given[pair])


@inline
def fill_lanes(context: Context, row: int, first: int, stop: int) -> None:
    """Gives these lanes a shot's costs."""
    if not is_on(context):
        return
    own = context.reweighting
    if not own.errors.are_columns:
        enter(context, row, True)
        _copy_to_lanes(context, context.costs, first, stop)
        return
    row, priced, steps = min(row, own.counts[ROWS] - 1), -1.0, 0
    for entry in range(own.starts[row], own.starts[row + 1]):  # the same, in a quarter of the time
        column, prior = own.errors.place[unsigned(own.columns[unsigned(entry)])], own.priors[unsigned(entry)]
        if prior != priced:
            priced, steps = prior, pricing.steps(prior / (1 - prior))
        for lane in range(first, stop):
            own.prior[column, unsigned(lane)] = steps


@inline
def empty_lanes(context: Context, first: int, stop: int) -> None:
    """Undoes `fill_lanes`. The shot must be entered, with its links."""
    if is_on(context):
        _copy_to_lanes(context, context.reweighting.usual_costs, first, stop)


@step
def _copy_to_lanes(context: Context, costs: Costs, first: int, stop: int) -> None:
    own, start = context.reweighting, context.structure.pair_start
    for number in range(first, stop):
        lane = unsigned(number)
        for column in touched(context):
            own.prior[column, lane] = costs.prior[column]
        for column in own.touched[: own.counts[LINKED]]:
            own.alone[column, lane], own.reach[column, lane] = costs.alone[column], costs.reach[column]
            for pair in range(start[column], start[column + 1]):
                own.given[pair, lane] = costs.given[pair]


@inline
def note_belief(context: Context, column: int, belief: int) -> None:
    """For each of `touched`, when a first pass ends."""
    own = context.reweighting
    if max(abs(belief), context.costs.prior[column]) <= _UNDECIDED and bitsets.has(
        context.structure.column_matters, column
    ):
        own.undecided[own.counts[UNDECIDED]] = column
        own.counts[UNDECIDED] += 1


@inline
def seed_undecided(context: Context, seeds: Array) -> bool:
    """Returns whether any column was noted so. Such columns may make up a logical error that fires no check."""
    own, structure = context.reweighting, context.structure
    if not own.counts[UNDECIDED]:
        return False
    for column in own.undecided[: own.counts[UNDECIDED]]:
        check = structure.column_check[structure.column_start[column]]
        seeds[check >> 6] |= 1 << (check & 63)
    own.counts[UNDECIDED] = 0
    return True


@inline
def freed(context: Context) -> float:
    """By how much the shot has raised the odds of its errors, in all. An erasure counts about 1."""
    own, total = context.reweighting, 0.0
    for place in own.places[: own.counts[PLACES]]:
        total += min(own.odds.place[place], 1.0) - min(own.usual_odds.place[place], 1.0)
    return total


@step
def frees_a_logical_error(context: Context) -> bool:
    """Whether columns that the shot has made free add up to one. It may miss one among very many."""
    basis, rank = context.reweighting.basis, 0
    for column in touched(context):
        first_check = context.structure.column_check[context.structure.column_start[column]]
        if context.costs.alone[column] > _UNDECIDED // 4 or first_check >= context.confidence.committed:
            continue
        checks, observables = context.structure.syndrome_key[column], context.costs.logical[column]
        for row in range(rank):
            is_pivot = -1 if checks & basis[row, 0] & -basis[row, 0] else 0
            checks, observables = checks ^ basis[row, 0] & is_pivot, observables ^ basis[row, 1] & is_pivot
        if not checks and observables:
            return True
        if checks and rank < len(basis):
            basis[rank, 0], basis[rank, 1], rank = checks, observables, rank + 1
    return False


@kernel
def find_unsound(context: Context, unsound: Array) -> None:
    """Marks the rows under which a pair can happen, but not one of its columns. Those need a graph without pairs."""
    own, structure = context.reweighting, context.structure
    for row in range(len(unsound)):
        enter(context, row, False)
        for column in touched(context):
            for pair in range(structure.pair_start[column], structure.pair_start[column + 1]):
                rarer = min(own.odds.place[column], own.odds.place[structure.pair_partner[pair]])
                unsound[row] |= rarer == 0 and pricing.pair_odds(own.errors, own.odds, pair) > 0


@kernel
def load_one(context: Context, usual: Array, columns: Array, priors: Array) -> bool:
    """Loads a lone shot's reweights, in order. `usual` are the priors that they replace.

    Returns False at anything but distinct columns with priors above 0 and up to one half, or if none changes.
    """
    own, count = context.reweighting, 0
    if len(columns) > len(usual):
        return False
    for entry in range(len(columns)):
        column, prior, place = columns[entry], priors[entry], count
        if not (0 <= column < len(usual) and 0 < prior <= 0.5 and 0 != usual[column] != prior):
            return False
        while place and own.columns[place - 1] >= column:
            if own.columns[place - 1] == column or count > _MOST_SORTED:
                return False
            own.columns[place], own.priors[place] = own.columns[place - 1], own.priors[place - 1]
            place -= 1
        own.columns[place], own.priors[place], count = column, prior, count + 1
    own.starts[1], own.counts[ROWS], own.counts[CURRENT] = count, 1, -1
    return count > 0
