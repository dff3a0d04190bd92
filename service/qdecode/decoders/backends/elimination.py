"""The arrays that OSD works in."""

import numpy as np

from qdecode.decoders.backends.workspace import Take
from qdecode.decoders.bits import word_count
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.graph import Array
from qdecode.kernels.osd import VECTORS, Elimination

MOST_CHECKS = 50_000
"""The basis takes up to checks² / 4 bytes, though only the rows that a shot needs are ever touched."""


def elimination(
    column_start: Array, column_check: Array, checks: int, take: Take, columns: int | None = None
) -> Elimination:
    """Past MOST_CHECKS its basis has no rows. `columns` is for a matrix that is itself carved by `take`."""
    columns, words = len(column_start) - 1 if columns is None else columns, word_count(checks)
    return pin(
        Elimination(
            column_start,
            column_check,
            keys=take(np.int64, columns),
            basis=take(np.int64, checks if checks <= MOST_CHECKS else 0, 2 * words),
            has_pivot=take(np.int64, words),
            pivot_column=take(np.uint32, checks),
            others=take(np.uint32, columns),
            vectors=take(np.int64, VECTORS, 2 * words),
        )
    )
