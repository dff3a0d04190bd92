"""Runs points until they have enough shots or failures."""

import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Generator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from qdecode.experiments.bands import band_counts
from qdecode.experiments.points import Block, Point, Trial
from qdecode.experiments.stats_file import StatsFile
from qdecode.experiments.stats_reader import sinter
from qdecode.experiments.versions import version_counts

_SAVE_EVERY_SECONDS = 5


class Goal(NamedTuple):
    """A point ends at the first of these that it reaches, counting what its file already holds."""

    shots: int
    errors: int | None = None
    seconds: float | None = None

    def progress(self, stats: Any) -> float:
        reached = zip((stats.shots, stats.errors, stats.seconds), self, strict=True)
        return float(min(1, max(done / wanted for done, wanted in reached if wanted is not None)))


@dataclass
class Sweep:
    """The counts depend on the seed and the goal's shots and errors, but not on threads or interruptions."""

    file: StatsFile
    seed: int
    threads: int = 1
    stop: threading.Event = field(default_factory=threading.Event)
    """Once it is set, `run` saves what it has and returns."""
    sampling_seconds: float = 0.0
    seconds: float = 0.0

    def run(self, point: Point, goal: Goal, report: Callable[[Any], None] = lambda _: None) -> Any:
        """The point's totals as `sinter.TaskStats`. `report` is given them after each block."""
        version = Counter(version_counts(point.decoder.version, 0))
        nothing = sinter.TaskStats(point.strong_id, str(point.decoder), point.metadata, custom_counts=version)
        total, unsaved = self.file.totals.get(point.strong_id, nothing), nothing
        if goal.progress(total) == 1 or self.stop.is_set():
            return total
        saved_at = time.monotonic()
        with closing(self._blocks(Trial(point, self.seed), total.shots, goal.shots)) as blocks:
            for block in blocks:
                errors_wanted = None if goal.errors is None else goal.errors - total.errors
                counts = _counted(nothing, point.decoder.version, block, errors_wanted)
                total, unsaved = total + counts, unsaved + counts
                self.sampling_seconds += block.sampling_seconds
                self.seconds += block.seconds
                is_over = goal.progress(total) == 1 or self.stop.is_set()
                if is_over or time.monotonic() - saved_at > _SAVE_EVERY_SECONDS:
                    self.file.add(unsaved)
                    unsaved, saved_at = nothing, time.monotonic()
                report(total)
                if is_over:
                    break
        return total

    def _blocks(self, trial: Trial, start: int, end: int) -> Generator[Block, None, None]:
        """In order, whichever thread finishes first."""
        running: deque[Future[Block]] = deque()
        pool = ThreadPoolExecutor(self.threads)
        try:
            while start < end or running:
                while start < end and len(running) < 2 * self.threads - 1:
                    stop = min(end, (start // trial.block_shots + 1) * trial.block_shots)
                    running.append(pool.submit(trial.run, start, stop))
                    start = stop
                yield running.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def _counted(nothing: Any, version: int, block: Block, errors_wanted: int | None) -> Any:
    """A block's counts, up to the shot that brings the last failure wanted."""
    failures, shots = np.flatnonzero(block.failed)[:errors_wanted], len(block.failed)
    if len(failures) == errors_wanted:
        shots = int(failures[-1]) + 1
    iterations = block.iterations[:shots]
    counts = Counter(
        unconverged=shots - int(np.count_nonzero(block.converged[:shots])),
        iterations=int(iterations.sum()),
        iterations_squared=int(iterations @ iterations),
        **version_counts(version, shots),
    )
    if block.error_probability is not None:
        counts += band_counts(block.error_probability[:shots], block.failed[:shots])
    seconds = block.seconds * shots / len(block.failed)
    return nothing.with_edits(shots=shots, errors=len(failures), seconds=seconds, custom_counts=+counts)
