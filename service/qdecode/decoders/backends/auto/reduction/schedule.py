"""The order in which checks are visited: layers of checks that share no column.

A batch takes the checks one by one and a single shot takes a layer at once, which comes to the same.
"""

from typing import NamedTuple

import numpy as np

from qdecode.decoders.backends.auto.reduction.circulants import Circulants
from qdecode.decoders.bits import word_count
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.min_sum.check_parallel import Layers
from qdecode.kernels.reduced.layers import fill_layers
from qdecode.kernels.reduced.layout import LANES, Structure
from qdecode.model.arrays import Matrix

_MOST_RUNS = 12
"""Beyond this many, fetching lane by lane is quicker."""


class Schedule(NamedTuple):
    order: Array
    layer: Array
    """The layer of each place in `order`."""
    circulants: Circulants


def make_schedule(checks: Matrix, circulants: Circulants) -> Schedule:
    count, columns = checks.shape
    order = np.argsort(circulants.position(np.arange(count)))
    checks = checks[order]
    # Runs of a circulant's checks stay together.
    heads = np.flatnonzero(np.arange(count) % circulants.size % circulants.run == 0)
    bounds, unit_layer = np.append(heads, count), np.zeros(len(heads), np.int64)
    start, indices = checks.indptr[bounds].astype(np.int64), checks.indices.astype(np.int64)
    fill_layers(start, indices, np.diff(bounds), np.arange(len(heads)), unit_layer, np.zeros(columns, np.int64))
    layer = np.repeat(unit_layer - 1, np.diff(bounds))
    # With the heaviest checks first, the lanes that each of a layer's vectors uses are its first ones.
    places = np.lexsort((-np.diff(checks.indptr), layer))
    return Schedule(order[places], layer[places], circulants)


def make_layers(structure: Structure, schedule: Schedule) -> Layers:
    order, layer, circulants = schedule
    degree: Array = np.diff(structure.check_start.astype(np.int64))
    columns, column_vectors = len(structure.syndrome_key), 2 * word_count(len(structure.syndrome_key))
    heads = np.flatnonzero(np.diff(layer, prepend=-1))
    layer_start = column_vectors + np.concatenate([[0], np.cumsum(degree[heads])])
    lane = np.arange(len(order)) - heads[layer]
    check_seat = np.empty(len(order), np.int64)
    check_seat[order] = layer * LANES + lane

    place = np.repeat(np.arange(len(order)), degree)
    column = structure.edge_column[:-1].astype(np.int64)
    # The edges of one cyclic shift go in the same vector.
    shift = (column - circulants.position(order)[place]) % circulants.size
    column = column[np.lexsort((shift, column // circulants.size, place))]
    slot = np.arange(len(place)) - structure.check_start[place]
    seat = np.concatenate([np.arange(columns), (layer_start[layer[place]] + slot) * LANES + lane[place]])

    # A column's own seat and its edges' form a ring, in which each fetches from the one before.
    owner = np.concatenate([np.arange(columns), column])
    ring = np.argsort(owner, kind="stable")
    before = np.arange(len(ring)) - 1
    before[structure.column_start[:-1] + np.arange(columns)] = structure.column_start[1:] + np.arange(columns)
    by_seat = np.argsort(seat[ring])
    seats, source = seat[ring][by_seat], seat[ring][before][by_seat] + LANES
    vectors = np.arange(layer_start[-1] + 1)
    arrays = layer_start, check_seat, np.searchsorted(seats // LANES, vectors), source, *_runs(seats, source, vectors)
    return pin(Layers(*(np.array(array, np.uint32) for array in arrays)))


def _runs(seats: Array, source: Array, vectors: Array) -> tuple[Array, Array, Array]:
    vector, lane = np.divmod(seats, LANES)
    runs, run = np.unique(vector << 32 | source - lane, return_inverse=True)
    run_lanes = np.bincount(run, 2.0**lane, len(runs))
    kept = np.bincount(runs >> 32)[runs >> 32] <= np.minimum(_MOST_RUNS, np.bincount(vector)[runs >> 32] // 2)
    return np.searchsorted(runs[kept] >> 32, vectors), runs[kept] & 2**32 - 1, run_lanes[kept]
