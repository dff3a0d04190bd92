"""Which problems are decoded exactly, and what their decoders share.

Work is counted in branches into a vector of 8 states, of about `VECTOR_NANOSECONDS` each.
"""

from functools import cached_property, partial

import numpy as np

from qdecode.decoders.backends.auto.exact import trellis
from qdecode.decoders.backends.auto.exact.trellis import Basis, Rows
from qdecode.decoders.backends.workspace import Take, Workspace
from qdecode.decoders.bits import word_count
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.exact import forward
from qdecode.kernels.exact.layout import LANE_BITS, LANES, Costs, Layer, Scratch, Structure, Trellis
from qdecode.kernels.graph import Array
from qdecode.model import gf2
from qdecode.model.arrays import Floats
from qdecode.model.pauli_noise import pauli_odds
from qdecode.model.problem import Problem

MOST_ROWS = 62
"""The rank of checks and observables together: a key is one word."""
MOST_COLUMNS = 2**15
"""A table numbers its branches in 16 bits."""

NARROW_WORK = 1000
"""Up to here a trellis needs no table. With the memo it was no slower than message passing on surface codes at p = 0.05
(`surface5`, XZ: 646) and on repetition memories at p = 0.005 (distance 5, 5 rounds: 919)."""
SURE_ROWS, SURE_TABLE_WORK = 20, 2**28
"""Up to this rank a problem is small, unless its table takes over some 20 s: 2,048 columns at rank 20."""
TABLE_ROWS, QUICK_TABLE_WORK, QUICK_WORK = 22, 2**23, 2**16
"""Up to this rank, whose table is 75 MB, it is small if the table takes about half a second, and a shot with its own
priors no more than the 2 ms in which message passing prepares them."""
MOST_SCRATCH_BYTES = 2**25 + 2**24
"""For each thread: two layers of 2²⁰ states, and the way back. Past it every shot takes the table."""


class SmallProblem:
    def __init__(self, problem: Problem, basis: Basis, rows: Rows) -> None:
        self._rows, self._paired, self._observables = rows, problem.paired, problem.observables
        places = trellis.shared_bits(rows)
        self.rank = len(basis.checks)
        self.work = trellis.work(rows, places)
        self.table_work = trellis.work(*trellis.for_table(rows)) if len(places) <= TABLE_ROWS else None
        by_column = problem.checks.tocsc()
        self.structure = pin(
            Structure(
                trellis.make_trellis(rows, places),
                _outputs(rows.order, problem.paired),
                _check_keys(problem.checks.shape[0], basis, rows),
                rows.observables,
                by_column.indptr.astype(np.uint32),
                by_column.indices.astype(np.uint32),
                int(self.work <= NARROW_WORK),
                np.float64(problem.guess_probability).view(np.int64).item(),
            )
        )
        sections, branches = self.structure.trellis.flips.shape
        vectors = 1 << max(max(places, default=0) + 1 - LANE_BITS, 0)
        self.has_trellis = (32 * LANES + sections * branches) * vectors <= MOST_SCRATCH_BYTES
        """Whether one shot's pass fits in a thread's workspace."""
        shape = (sections, branches, vectors) if self.has_trellis else (0, 0, 1)
        self.workspace = Workspace(partial(_scratch, shape, problem.checks.shape[0]))

    @cached_property
    def table_trellis(self) -> Trellis:
        return trellis.make_trellis(*trellis.for_table(self._rows))

    @cached_property
    def observable_sums(self) -> Array:
        """For each observable, the rows that it is the sum of. Those of checks are alike in all classes."""
        rows, sums = self._rows, []
        express = gf2.expresser(rows.bits)
        for observable in range(self._observables.shape[0]):
            bits = self._observables[[observable]].toarray().reshape(rows.sides, -1).T[rows.order]
            terms = express(int.from_bytes(np.packbits(bits.ravel(), bitorder="little").tobytes(), "little"))
            sums.append((terms or 0) & (1 << rows.observables) - 1)
        return np.array(sums, np.int64)

    def odds(self, priors: Floats, both: Floats | None) -> Floats:
        """By section and branch, from one or more rows of column priors of at most one half."""
        flat = pauli_odds(priors, both) if self._paired else priors / (1 - priors)
        by_branch = flat.reshape(*priors.shape[:-1], 3 if self._paired else 1, len(self._rows.order))
        return np.ascontiguousarray(np.swapaxes(by_branch[..., self._rows.order], -1, -2))

    def costs(self, priors: Floats, both: Floats | None) -> Costs:
        odds = self.odds(priors, both)
        costs = pin(Costs(np.empty(len(odds)), np.empty(odds.shape, np.int64), np.empty(odds.shape)))
        forward.price(odds, costs)
        return costs


def small_problem(problem: Problem) -> SmallProblem | None:
    """None unless exact decoding is affordable. The priors have no say in that."""
    basis = trellis.find_basis(problem, MOST_ROWS) if problem.checks.shape[1] <= MOST_COLUMNS else None
    if basis is None:
        return None
    tried = [trellis.minimal_span(basis, order) for order in trellis.orders(basis)]
    works = [trellis.work(rows, trellis.shared_bits(rows)) for rows in tried]
    work, rank = min(works), len(basis.bits)
    rows = tried[works.index(work)]
    table_work = trellis.work(*trellis.for_table(rows))
    is_small = (
        work <= NARROW_WORK
        or (rank <= SURE_ROWS and table_work <= SURE_TABLE_WORK)
        or (rank <= TABLE_ROWS and table_work <= QUICK_TABLE_WORK and work <= QUICK_WORK)
    )
    return SmallProblem(problem, basis, rows) if is_small else None


def _outputs(order: Array, paired: bool) -> Array:
    none, phase = np.full(len(order), -1), order + len(order)
    return np.column_stack([order, none, phase, none, order, phase] if paired else [order, none]).reshape(-1, 2)


def _check_keys(checks: int, basis: Basis, rows: Rows) -> Array:
    is_term = np.array(rows.sums, np.int64) >> np.arange(len(basis.checks))[:, None] & 1
    keys = np.zeros(checks, np.int64)
    keys[basis.checks] = is_term @ (1 << np.arange(len(rows.sums)))
    return keys


def _scratch(shape: tuple[int, int, int], checks: int, take: Take) -> Scratch:
    before, after = (pin(Layer(take(np.int64, LANES * shape[2]), take(float, LANES * shape[2]))) for _ in range(2))
    syndrome, residual = (take(np.int64, word_count(checks)) for _ in range(2))
    return pin(Scratch(before, after, take(np.uint8, *shape), syndrome, residual))
