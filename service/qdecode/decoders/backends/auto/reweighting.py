"""A thread's own costs, which the kernels change from shot to shot, and the reweights that they are told."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from qdecode.decoders.backends.auto.reduction.costs import Priced
from qdecode.decoders.backends.workspace import aligned
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced import reweights as kernels
from qdecode.kernels.reduced.layout import LANES, Costs, Errors, Odds, Reweighting
from qdecode.model.reweights import Reweights

_MOST_ROWS, _ENTRIES = 2**13, 2**17


def own_costs(errors: Errors, usual: Priced) -> tuple[Costs, Reweighting]:
    """The copies of the lanes are touched only where min-sum runs."""
    places, columns, pairs = len(usual.odds.place), len(usual.odds.marginal), len(usual.costs.given)
    room, counts = max(_ENTRIES, len(errors.place)), np.zeros(kernels.COUNTS, np.int64)
    reweighting = Reweighting(
        errors,
        *usual,
        odds=_copied(Odds, usual.odds),
        starts=np.zeros(_MOST_ROWS + 1, np.int64),
        columns=np.empty(room, np.int64),
        priors=np.empty(room),
        counts=counts,
        marks=np.zeros(places, np.uint8),
        changed=np.empty(len(errors.place), np.uint32),
        places=np.empty(places + 1, np.uint32),
        touched=np.empty(columns + 1, np.uint32),
        undecided=np.empty(columns, np.uint32),
        basis=np.empty((kernels.MOST_FREE, 2), np.int64),
        prior=_vectors(columns),
        alone=_vectors(columns * (pairs > 0)),
        reach=_vectors(columns * (pairs > 0)),
        given=_vectors(pairs),
    )
    return _copied(Costs, usual.costs), pin(reweighting)


_empty: list[Reweighting] = []


def no_reweighting(errors: Errors, usual: Priced) -> Reweighting:
    """For contexts whose shots bring none. All share one, which any problem can give its types."""
    if not _empty:
        nothing = Priced(_copied(Odds, usual.odds, 0), _copied(Costs, usual.costs, 0))
        typed = own_costs(_copied(Errors, errors, 0), nothing)[1]
        _empty.append(_copied(Reweighting, typed, 0, counts=typed.counts))
    return _empty[0]


def _copied(kind: Any, bundle: Any, length: int | None = None, **others: Array) -> Any:
    fields = {name: getattr(bundle, name) for name in kind._fields}
    arrays = {name: own[:length].copy() for name, own in fields.items() if isinstance(own, np.ndarray)}
    return pin(kind(**(fields | arrays | others)))


def _vectors(count: int) -> Array:
    return aligned(2 * LANES * count).view(np.int16).reshape(count, LANES)


def loaded_parts(own: Reweighting, reweights: Reweights, shots: int, most: int) -> Iterator[slice]:
    """Runs of up to `most` shots. Each is loaded while it is the latest."""
    start = 0
    while start < shots:
        stop = min(start + most, shots)
        if len(reweights) > 1:
            fitting = np.searchsorted(reweights.starts, reweights.starts[start] + len(own.columns), "right") - 1
            stop = min(stop, start + _MOST_ROWS, int(fitting))
        part = reweights.of_shots(slice(start, stop))
        own.starts[: len(part) + 1] = part.starts
        own.columns[: len(part.columns)], own.priors[: len(part.columns)] = part.columns, part.priors
        own.counts[kernels.ROWS], own.counts[kernels.CURRENT] = len(part), -1
        yield slice(start, stop)
        start = stop
