"""Sorts checks into layers that share no column."""

from qdecode.kernels.compiler.jit import kernel
from qdecode.kernels.graph import Array
from qdecode.kernels.reduced.layout import LANES

_WINDOW = 256
"""How far a layer looks for its checks. Near checks share columns, so this keeps a sweep in cache."""


@kernel
def fill_layers(start: Array, columns: Array, size: Array, waiting: Array, layer: Array, taken: Array) -> None:
    """Gives each unit of `size` checks a layer, from 1 up, greedily.

    `start` and `columns` are the units' edges. `waiting` counts up from 0, and `taken` is 0 for each column.
    """
    placed = number = 0
    while placed < len(waiting):
        number += 1
        room = LANES
        for place in range(placed, min(placed + _WINDOW, len(waiting))):
            unit = waiting[place]
            own = columns[start[unit] : start[unit + 1]]
            free = size[unit] <= room
            for column in own:
                if not free:
                    break
                free = taken[column] != number
            if free:
                for column in own:
                    taken[column] = number
                for later in range(place, placed, -1):
                    waiting[later] = waiting[later - 1]
                layer[unit] = number
                room -= size[unit]
                placed += 1
