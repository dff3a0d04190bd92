"""Runs shots through the trellis until they have cost about what a table does, and then through the table."""

from functools import partial

import numpy as np

from qdecode.decoders.backends.auto.exact.small import SmallProblem
from qdecode.decoders.backends.auto.exact.tables import NO_TABLE, LazyTable
from qdecode.decoders.backends.interface import Outcome, Resume, RunOptions, compiled
from qdecode.decoders.backends.observables import observable_flips
from qdecode.decoders.bits import unpack, word_count
from qdecode.decoders.deadline import Deadline
from qdecode.decoders.noise import Noise
from qdecode.kernels import record, summary
from qdecode.kernels.compiler.bundles import pin
from qdecode.kernels.compiler.jit import direct
from qdecode.kernels.deadlines import NONE, now
from qdecode.kernels.exact import decode
from qdecode.kernels.exact.layout import VECTOR_NANOSECONDS, Context, Costs, Scratch, Structure
from qdecode.kernels.graph import Array
from qdecode.model.arrays import Floats
from qdecode.model.problem import Problem
from qdecode.outputs import Layout
from qdecode.results import Result

MEMO_BYTES = 2**18
"""For each thread and each row of priors."""
_LEAST_POSTERIOR = 1 / 32
"""A free column's, so that it has a sign."""
_INT64 = np.dtype(np.int64)


class ExactBackend:
    shots_at_once = 2**16

    def __init__(self, problem: Problem, small: SmallProblem) -> None:
        observables, columns = problem.observables.shape
        self.layout = Layout(columns, observables, (("exact", None),), has_gap=True)
        self._small, self._flips = small, compiled(problem, observable_flips)
        self._passing = small.workspace.extended(partial(_passing_context, small, columns, self._flips))

    def run(self, syndromes: Array, noise: Noise, run_options: RunOptions) -> Outcome:
        records = np.zeros((len(syndromes), self.layout.words), np.int64)
        wrong = np.zeros((len(syndromes), self.layout.observables)) if run_options.observable_probabilities else None

        def solve(solver: Solver, shots: slice) -> None:
            solver.solve(syndromes[shots], records[shots], run_options.deadline)
            if wrong is not None:
                wrong[shots] = solver.weigh_observables(syndromes[shots], records[shots], run_options.deadline)

        if len(noise.priors) == 1:
            solve(self.solver(noise), slice(None))
        elif self._small.has_trellis and wrong is None:
            odds = self._small.odds(*noise.folded_row(slice(None)))
            decode.decode_each(self._passing.get(), NO_TABLE, odds, syndromes, records, run_options.deadline)
        else:
            for shot, weights in enumerate(noise.weights):
                solve(Solver(self._small, *noise.folded_row(shot), weights, self._flips), slice(shot, shot + 1))
        trace = posteriors = None
        if run_options.trace:
            trace = [[wrong] * count for wrong, count in records[:, [record.UNSATISFIED, record.ITERATIONS]].tolist()]
        if run_options.posteriors:
            sizes = noise.sizes.clip(_LEAST_POSTERIOR)
            posteriors = np.where(
                unpack(records[:, self.layout.correction_start :], self.layout.columns), -sizes, sizes
            )
        return Outcome(records, trace, posteriors, wrong)

    def single_shot(self, noise: Noise) -> "ExactShot | None":
        return None if noise.flips else ExactShot(self.solver(noise), self.layout)

    def solver(self, noise: Noise) -> "Solver":
        return noise.derived(
            self._small, lambda: Solver(self._small, *noise.folded_row(0), noise.weights[0], self._flips)
        )


class Solver:
    """A small problem under one row of priors."""

    def __init__(
        self, small: SmallProblem, priors: Floats, both: Floats | None, weights: Floats, flips: tuple[Array, Array]
    ) -> None:
        self._small, costs = small, small.costs(priors, both)
        self.lazy = LazyTable(small, costs)
        passes = (small.table_work or 0) // (2 * small.work + 1) if small.has_trellis else 0
        entry = decode.CORRECTION + word_count(len(priors))
        memo = 1 << min(small.rank, (MEMO_BYTES // (8 * entry)).bit_length() - 1), entry
        self.context = small.workspace.extended(
            partial(_context, small.structure, costs, memo, np.array([passes]), (weights, *flips))
        )

    def solve(self, syndromes: Array, records: Array, deadline: Array) -> None:
        """Fills in records of zeros, but for the weight and the observables."""
        small, context = self._small, self.context.get()
        rationed = small.table_work is not None
        done = decode.decode_shots(context, self.lazy.table, syndromes, records, rationed, deadline)
        if done == len(records):
            return
        table, left = NO_TABLE, max(int(deadline[0]) - now(), 0) if deadline[0] else None
        if left is None or not self._should_wait(left // VECTOR_NANOSECONDS):
            table = self.lazy.build(deadline, None if left is None else left / 1e9)
            if table is NO_TABLE:  # the time is up, and the trellis may have no memory
                deadline = Deadline(0).cell
        decode.decode_shots(context, table, syndromes[done:], records[done:], False, deadline)

    def weigh_observables(self, syndromes: Array, records: Array, deadline: Array) -> Floats:
        """The chance that each observable of each answer is wrong."""
        sums, solved = self._small.observable_sums, np.flatnonzero(records[:, record.UNSATISFIED] == 0)
        wrong, found = np.full((len(records), len(sums)), 0.5), np.zeros((len(solved), len(sums)))
        if found.size:
            table = self.lazy.table if self._small.has_trellis else self.lazy.build(NONE, None)
            decode.weigh_observables(self.context.get(), table, syndromes[solved], sums, found, deadline)
            # Where time ran out, none is wrong more often than all together.
            bound = records[solved, record.ERROR_PROBABILITY, None].view(np.float64).clip(max=0.5)
            wrong[solved] = np.where(np.isnan(found[:, :1]), bound, found)
        return wrong

    def _should_wait(self, work_left: int) -> bool:
        """Whether the table could miss a deadline that the trellis meets."""
        small = self._small
        in_time = small.structure.is_narrow or (small.has_trellis and small.work < work_left)
        return bool(in_time) and work_left < 4 * (small.table_work or 0)


def _context(
    structure: Structure,
    costs: Costs,
    memo: tuple[int, int],
    passes: Array,
    tables: tuple[Array, ...],
    scratch: Scratch,
) -> Context:
    return pin(Context(structure, costs, scratch, np.zeros(memo, np.int64), passes, *tables))


def _passing_context(small: SmallProblem, columns: int, flips: tuple[Array, Array], scratch: Scratch) -> Context:
    """For shots that each have their own priors."""
    costs, memo = small.costs(np.zeros(columns), None), (1, decode.CORRECTION + word_count(columns))
    return _context(small.structure, costs, memo, np.zeros(1, np.int64), (np.empty(0), *flips), scratch)


class ExactShot:
    """See `SingleShot`."""

    size = 0

    def __init__(self, solver: Solver, layout: Layout) -> None:
        self._solver, self._lazy, self._context = solver, solver.lazy, solver.context.get
        self._layout, self._words = layout, layout.words
        self._decode = direct(decode.decode_one, self._context(), NO_TABLE, np.empty(0, np.uint8), False, NONE, NONE)

    def begin(self, data: Array, packed: bool, deadline: Array) -> Result | Resume | None:
        context, words = self._context(), np.empty(self._words, _INT64)
        verdict = self._decode(context, self._lazy.table, data, packed, words, deadline)
        if verdict != decode.SLOW:
            return Result(self._layout, words) if verdict == decode.DONE else None
        return partial(self._solve, context.scratch.syndrome.copy(), words)

    def _solve(self, syndrome: Array, words: Array, deadline: Array) -> Result:
        context = self._context()
        self._solver.solve(syndrome[None], words[None], deadline)
        summary.summarise(words[None], context.weights[None], context.flip_start, context.flips)
        return Result(self._layout, words)
