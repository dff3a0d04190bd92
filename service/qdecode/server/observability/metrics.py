"""Prometheus metrics.

prometheus-client's own histograms take a lock and about a microsecond for each observation, and cannot
count a batch at once. These are plain lists that only the event loop touches.
"""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np
from prometheus_client import CollectorRegistry, PlatformCollector, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from qdecode.engine.backlog import Pace
from qdecode.kernels.graph import Array
from qdecode.results import BatchResult, Commit, Result

_SECONDS = [float(f"{digits}e{exponent}") for exponent in range(-6, 2) for digits in (1, 2, 5)]
_ITERATIONS = [0, 1, 2, 3, 4, 6, 8, 12, 16, 25, 50, 100, 200, 500, 1000, 10_000, 100_000]
_PROBABILITIES = [float(f"1e{exponent}") for exponent in range(-9, 0)]

Path = Literal["shortcut", "event_loop", "resumed", "worker", "batch"]
"""Where a shot was decoded: ahead of FastAPI or the WebSocket's route; by its route, on the event loop; in a worker,
after a first pass on the loop; wholly in a worker; or in a slice of a batch."""


class Histogram:
    def __init__(self, bounds: Sequence[float]) -> None:
        self.bounds = bounds
        self.counts = [0] * (len(bounds) + 1)
        self.total = 0.0

    def observe(self, value: float, times: int = 1) -> None:
        self.counts[bisect_left(self.bounds, value)] += times
        self.total += value * times

    def merge(self, counts: list[int], total: float) -> None:
        self.total += total
        for bucket, count in enumerate(counts):
            self.counts[bucket] += count

    def add_to(self, family: HistogramMetricFamily, labels: Sequence[str]) -> None:
        bounds = [floatToGoString(bound) for bound in (*self.bounds, float("inf"))]  # type: ignore[no-untyped-call]
        family.add_metric(labels, list(zip(bounds, accumulate(self.counts), strict=True)), self.total)


class Tally(NamedTuple):
    """What some shots add to the metrics. A worker thread counts it."""

    shots: int
    unconverged: int
    expired: int
    iterations: int
    iteration_counts: list[int]
    expected_failures: float
    probability_counts: list[int]
    """These two are of `error_probability`, where the decoder gives it."""

    @classmethod
    def of(cls, results: BatchResult) -> "Tally":
        chances = results.error_probability
        unconverged = int(np.count_nonzero(results.unsatisfied))
        return cls(
            len(results),
            unconverged,
            int(results.expired.sum()),
            int(results.iterations.sum()),
            _bucket_counts(_ITERATIONS, results.iterations),
            0.0 if chances is None else float(chances.sum()),
            [] if chances is None else _bucket_counts(_PROBABILITIES, chances),
        )


def _bucket_counts(bounds: Sequence[float], values: Array) -> list[int]:
    counts: list[int] = np.bincount(np.searchsorted(bounds, values), minlength=len(bounds) + 1).tolist()
    return counts


class Series:
    """The metrics of one code and decoder."""

    def __init__(self) -> None:
        self.queue, self.decode, self.iterations = (
            Histogram(_SECONDS),
            Histogram(_SECONDS),
            Histogram(_ITERATIONS),
        )
        self.error_probability = Histogram(_PROBABILITIES)
        self.shots = [0, 0]
        """Unconverged, then converged."""
        self.expired = 0
        self.waiting = 0
        """Shots of batches that have begun."""
        self.defects, self.expected_defects, self.detectors = 0, 0.0, 0
        """Of the shots whose noise is stated, and the same for all."""
        self.paths: Counter[Path] = Counter()
        self.paces: defaultdict[str, Pace] = defaultdict(Pace)
        """For each form of request, since they differ in cost."""

    def add_shot(
        self, path: Path, answer: Result | Commit, iterations: int, queue_seconds: float, decode_seconds: float
    ) -> None:
        self.shots[answer.converged] += 1
        if (chance := answer.error_probability) is not None:
            self.error_probability.observe(chance)
        self.paths[path] += 1
        self.iterations.observe(iterations)
        self.queue.observe(queue_seconds)
        self.decode.observe(decode_seconds)

    def add_detections(self, defects: int, expected: float, detectors: int) -> None:
        self.defects += defects
        self.expected_defects += expected
        self.detectors += detectors

    def add_shots(self, path: Path, tally: Tally, queue_seconds: float, decode_seconds: float) -> None:
        self.paths[path] += tally.shots
        self.shots[False] += tally.unconverged
        self.shots[True] += tally.shots - tally.unconverged
        self.expired += tally.expired
        self.iterations.merge(tally.iteration_counts, tally.iterations)
        self.error_probability.merge(tally.probability_counts, tally.expected_failures)
        self.queue.observe(queue_seconds, tally.shots)
        self.decode.observe(decode_seconds / tally.shots, tally.shots)


class Metrics(Collector):
    """Labels take only registered names, never a value that a client made up."""

    def __init__(self) -> None:
        self.series: defaultdict[tuple[str, str], Series] = defaultdict(Series)
        self.requests: defaultdict[tuple[str, int], Histogram] = defaultdict(lambda: Histogram(_SECONDS))
        self.commits: defaultdict[tuple[str, str], Histogram] = defaultdict(lambda: Histogram(_SECONDS))
        self.streams = 0
        self.backlogs: set[Callable[[], tuple[str, int]]] = set()
        """For each stream of rounds: its code, and the rounds that have arrived and are not yet committed."""
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)
        PlatformCollector(registry=self.registry)

    def forget(self, code: str) -> None:
        for table in (self.series, self.commits):
            for key in [key for key in table if key[0] == code]:
                del table[key]

    def collect(self) -> Iterator[Metric]:
        requests = HistogramMetricFamily(
            "qdecode_request_seconds",
            "From a request's or frame's arrival to its reply.",
            labels=["route", "status"],
        )
        for (route, status), histogram in self.requests.items():
            histogram.add_to(requests, [route, str(status)])
        yield requests

        labels = ["code", "decoder"]
        for name, field, text in (
            ("qdecode_queue_seconds", "queue", "From a shot's arrival until its decoding began."),
            (
                "qdecode_decode_seconds",
                "decode",
                "Decoding time of a shot; in a batch, the mean of its slice.",
            ),
            ("qdecode_iterations", "iterations", "Iterations of a shot, over all stages."),
        ):
            family = HistogramMetricFamily(name, text, labels=labels)
            for key, series in self.series.items():
                getattr(series, field).add_to(family, key)
            yield family

        text = "The chance that a shot's answer is wrong. Its mean estimates the logical error rate."
        chances = HistogramMetricFamily("qdecode_error_probability", text, labels=labels)
        for key, series in self.series.items():
            if any(series.error_probability.counts):
                series.error_probability.add_to(chances, key)
        yield chances

        shots = CounterMetricFamily("qdecode_shots", "Shots decoded.", labels=[*labels, "converged"])
        for key, series in self.series.items():
            shots.add_metric([*key, "true"], series.shots[True])
            shots.add_metric([*key, "false"], series.shots[False])
        yield shots
        expired = CounterMetricFamily("qdecode_expired_shots", "Shots cut short by a deadline.", labels=labels)
        for key, series in self.series.items():
            expired.add_metric(key, series.expired)
        yield expired
        for name, field, text in (
            ("qdecode_detection_events", "defects", "Checks that fired, in shots whose model says how many should."),
            (
                "qdecode_expected_detection_events",
                "expected_defects",
                "Those that the model expects of the same shots.",
            ),
            ("qdecode_detectors", "detectors", "All checks of the same shots."),
        ):
            counter = CounterMetricFamily(name, text, labels=labels)
            for key, series in self.series.items():
                if series.detectors:
                    counter.add_metric(key, getattr(series, field))
            yield counter
        paths = CounterMetricFamily(
            "qdecode_shot_paths", "Shots, by where they were decoded.", labels=[*labels, "path"]
        )
        for key, series in self.series.items():
            for path, count in series.paths.items():
                paths.add_metric([*key, path], count)
        yield paths

        text = "From the arrival of the round that completes a window to its commit."
        commits = HistogramMetricFamily("qdecode_commit_seconds", text, labels=labels)
        for key, histogram in self.commits.items():
            histogram.add_to(commits, key)
        yield commits
        yield from self._backlogs()
        yield GaugeMetricFamily("qdecode_streams", "Open WebSocket connections.", value=self.streams)

    def _backlogs(self) -> Iterator[Metric]:
        rounds: Counter[str] = Counter()
        for code, count in (backlog() for backlog in self.backlogs):
            rounds[code] += count
        text = "Rounds received and not yet committed."
        yield GaugeMetricFamily("qdecode_rounds_backlog", text, value=rounds.total())
        by_code = GaugeMetricFamily("qdecode_waiting_rounds", text, labels=["code"])
        for code, count in rounds.items():
            by_code.add_metric([code], count)
        yield by_code
        text = "Shots not yet decoded, of the batches that have begun."
        shots = GaugeMetricFamily("qdecode_waiting_shots", text, labels=["code", "decoder"])
        for key, series in self.series.items():
            shots.add_metric(key, series.waiting)
        yield shots
