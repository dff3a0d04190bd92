"""Metrics of how near the server is to its limits, and of which codes it holds."""

import zlib
from collections import Counter
from collections.abc import Iterator, Sized

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from qdecode.engine.admission import Admission
from qdecode.registry.registry import Registry
from qdecode.server.settings import Settings


class LoadMetrics(Collector):
    def __init__(self, settings: Settings, admission: Admission, registry: Registry) -> None:
        self._settings, self._admission, self._registry = settings, admission, registry
        self.connections: Sized = ()
        self.dropped = Counter(sender=0, reader=0)

    def collect(self) -> Iterator[Metric]:
        settings, admission, entries = self._settings, self._admission, self._registry.entries()
        backlog = GaugeMetricFamily("qdecode_backlog_seconds", "Accepted work that is not yet done.", labels=["queue"])
        backlog.add_metric(["shots"], admission.shots.seconds)
        backlog.add_metric(["batches"], admission.batches.seconds)
        yield backlog

        fingerprint = zlib.crc32(" ".join(f"{entry.name} {entry.code.digest}" for entry in entries).encode())
        for name, text, value in (
            ("backlog_limit_seconds", "The backlog at which requests are refused.", settings.max_queue_seconds),
            ("held_bytes", "Bodies, frames and replies under way.", admission.held_bytes),
            ("held_limit_bytes", "The bytes at which requests are refused.", settings.max_queue_bytes),
            ("connections", "Open connections, streams included.", len(self.connections)),
            ("connections_limit", "The connections past which requests are refused.", settings.max_connections),
            ("threads", "Threads that decode batches.", settings.threads),
            ("ready", "1, or 0 while shutting down.", admission.is_ready),
            ("codes", "Registered codes.", len(entries)),
            ("store_bytes", "The size of the uploaded codes.", self._registry.quota.used_bytes),
            ("store_limit_bytes", "The size at which uploads are refused.", settings.max_store_bytes),
            ("codes_fingerprint", "A checksum of all codes' names and digests.", fingerprint),
        ):
            yield GaugeMetricFamily(f"qdecode_{name}", text, value=float(value))

        for name, text, label, counts in (
            ("refused", "Requests refused for lack of room.", "reason", admission.refusals),
            ("slow_clients", "Connections dropped for stalling.", "side", self.dropped),
        ):
            family = CounterMetricFamily(f"qdecode_{name}", text, labels=[label])
            for key, count in counts.items():
                family.add_metric([key], count)
            yield family
