"""Shrinks a problem: equal columns become one, and a Y error becomes a link between two columns."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from qdecode.decoders.backends.auto.reduction import detector_types
from qdecode.decoders.backends.auto.reduction.circulants import find_circulants
from qdecode.decoders.backends.auto.reduction.mechanisms import (
    Mechanisms,
    check_components,
    distinct,
    list_mechanisms,
    mechanism_odds,
    random_keys,
)
from qdecode.decoders.backends.auto.reduction.schedule import Schedule, make_schedule
from qdecode.decoders.bits import pack, word_count
from qdecode.kernels import record
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import Structure
from qdecode.kernels.reduced.two_faults import fill_table
from qdecode.model.arrays import Matrix
from qdecode.model.problem import Problem


class Reduction(NamedTuple):
    mechanisms: Mechanisms
    structure: Structure
    schedule: Schedule
    place: Array
    """Where each error went: its column, or the number of columns plus its pair, or −1 if it fires no check."""
    pairs: Array
    """The two columns of each pair."""
    listed_pair: Array
    """The pair of each entry of `structure.pair_partner`."""

    @property
    def column_degree(self) -> float:
        return len(self.structure.column_check) / max(len(self.structure.syndrome_key), 1)

    @property
    def check_degree(self) -> float:
        return len(self.structure.column_check) / max(len(self.structure.check_id), 1)

    @property
    def is_graphlike(self) -> bool:
        """Whether it is nearly a matching problem, where min-sum's beliefs are close to true differences of weight."""
        return self.column_degree < 2.4


def reduce(problem: Problem, *, correlated: bool, linked: bool) -> Reduction:
    """With `correlated` a qubit has a Y error; with `linked` Y errors become pairs where they can."""
    mechanisms = list_mechanisms(problem, correlated=correlated)
    halves = np.full((len(mechanisms.logical), 2), -1)
    if linked and problem.paired:
        is_y = mechanisms.outputs[:, 1] >= 0
        halves[is_y] = mechanisms.outputs[is_y]
    elif linked:
        halves = detector_types.halves(
            mechanisms, mechanism_odds(mechanisms, np.minimum(problem.priors, 1 - problem.priors))
        )
    fires = np.diff(mechanisms.checks.indptr) > 0
    is_pair = (halves >= 0).all(axis=1) & fires & fires[halves].all(axis=1)
    if problem.horizon is not None:
        # An error that a window cuts off may have the checks of two others, but not their observables. None of them
        # is committed, and as a column it would join the two types of checks.
        is_beyond = is_pair & (np.diff(mechanisms.checks[:, problem.horizon :].indptr) > 0)
        mechanisms.logical[is_beyond] = (
            mechanisms.logical[halves[is_beyond, 0]] ^ mechanisms.logical[halves[is_beyond, 1]]
        )
    is_pair &= mechanisms.logical == mechanisms.logical[halves[:, 0]] ^ mechanisms.logical[halves[:, 1]]

    # Columns keep the order of their first errors, which keeps a code's own regularity.
    plain = np.flatnonzero(fires & ~is_pair)
    column, founders = distinct(mechanisms.syndrome_keys[plain])
    circulants = find_circulants(sparse.csr_array(mechanisms.checks[plain[founders]].T))
    founders = founders[np.argsort(circulants.position(np.arange(len(founders))))]
    place = np.full(len(mechanisms.logical), -1)
    place[plain] = circulants.position(column)
    ends = np.sort(place[halves[is_pair]], axis=1)
    pair, pair_founders = distinct(ends)
    place[is_pair] = len(founders) + pair
    pairs = ends[pair_founders]
    listed = np.argsort(pairs.ravel(), kind="stable")
    schedule = make_schedule(sparse.csr_array(mechanisms.checks[plain[founders]].T), circulants)
    observed = place[plain[mechanisms.logical[plain] != 0]]
    structure = _structure(problem, mechanisms, plain[founders], schedule.order, observed, pairs, listed, correlated)
    return Reduction(mechanisms, structure, schedule, place, pairs, listed // 2)


def _structure(
    problem: Problem,
    mechanisms: Mechanisms,
    founders: Array,
    order: Array,
    observed: Array,
    pairs: Array,
    listed: Array,
    correlated: bool,
) -> Structure:
    by_column = mechanisms.checks[founders]
    by_check = sparse.csr_array(by_column.T)[order]
    pair_column = pairs.ravel()[listed]
    indices = dict(
        check_id=order,
        check_place=np.argsort(order),
        check_start=by_check.indptr,
        edge_column=np.append(by_check.indices, 0),  # the kernel reads one ahead
        column_start=by_column.indptr,
        column_check=by_column.indices,
        pair_start=np.searchsorted(pair_column, np.arange(len(founders) + 1)),
        pair_column=pair_column,
        pair_partner=pairs.ravel()[listed ^ 1],
    )
    keys = mechanisms.syndrome_keys[founders, 0].copy()
    horizon = len(order) if problem.horizon is None else problem.horizon
    check_matters, column_matters = _connected(by_column, observed, horizon)
    return pin(
        Structure(
            **{name: np.array(array, np.uint32) for name, array in indices.items()},
            check_matters=check_matters,
            column_matters=column_matters,
            salt=(random_keys(64 * word_count(len(founders)), 4) | 1).astype(np.int16),
            syndrome_key=keys,
            mechanism_table=_mechanism_table(keys, indices["pair_column"], indices["pair_partner"], correlated),
            most_defects=2 * int(np.diff(mechanisms.checks.indptr).max(initial=0)) if correlated else 0,
            horizon=horizon,
            correction_start=record.HEADER + word_count(problem.observables.shape[0]),
        )
    )


def _mechanism_table(keys: Array, pair_column: Array, pair_partner: Array, wanted: bool) -> Array:
    once = np.flatnonzero(pair_column < pair_partner)
    items = np.concatenate([np.arange(len(keys)), len(keys) + once])
    # Most look-ups miss, and end at once in a table that is nearly empty. A large one would leave the cache instead.
    table = np.full(wanted * (8 if len(items) < 2**13 else 2) << len(items).bit_length(), -1, np.int32)
    if wanted:
        fill_table(table, np.concatenate([keys, keys[pair_column[once]] ^ keys[pair_partner[once]]]), items)
    return table


def _connected(by_column: Matrix, observed: Array, horizon: int) -> tuple[Array, Array]:
    """The checks and columns that are connected to the observed columns; all of them if there are none.

    Columns past the horizon are left out.
    """
    label = check_components(by_column)
    first_check = by_column.indices[by_column.indptr[:-1]]
    column_label = label[first_check]
    wanted = column_label[observed] if observed.size else label
    masks = np.zeros(64 * word_count(len(label)), np.uint32)
    masks[: len(label)][np.isin(label, wanted)] = 2**32 - 1
    return masks, pack((np.isin(column_label, wanted) & (first_check < horizon))[None])[0]
