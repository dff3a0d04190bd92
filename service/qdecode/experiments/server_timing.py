"""Times a running server, by each way of reaching it."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, takewhile
from typing import Any

import numpy as np

from qdecode.client.sync import Client
from qdecode.experiments.sampling import Sampler
from qdecode.experiments.specs import DecoderSpec
from qdecode.model.arrays import Bits
from qdecode.results import Result

WAYS = ("http", "stream", "pipelined", "batch")

_LEAST_SHOTS = 2048
_FIRST_BATCH = 256


class Workload:
    def __init__(
        self,
        client: Client,
        code: str,
        error_type: str | None,
        p: float | None,
        decoder: DecoderSpec,
        batch: int,
        seed: int,
    ) -> None:
        self._client, self._code, self._batch = client, code, batch
        self._choices: dict[str, Any] = dict(error_type=error_type, p=p, decoder=decoder.name, options=decoder.options)
        # The server checks the choices and warms the decoder before any clock starts.
        client.decode(code, defects=[], **self._choices)
        problem = client.fetch(code).problem(error_type)
        self._checks = problem.checks.shape[0]
        self._shots = Sampler(problem, p).sample(max(batch, _LEAST_SHOTS), [seed])[0]

    def measure(self, way: str, seconds: float) -> dict[str, float]:
        """`shots` and `shots_per_second`; and percentiles of the round trip where shots go one at a time."""
        if way == "batch":
            return self._batches(seconds)
        if way == "http":
            return self._one_by_one(partial(self._client.decode, self._code, **self._choices), seconds)
        with self._client.stream(self._code, **self._choices) as stream:
            if way == "stream":
                return self._one_by_one(stream.decode, seconds)
            began = time.perf_counter()
            return _throughput(sum(1 for _ in stream.map(self._syndromes(seconds))), began)

    def _syndromes(self, seconds: float) -> Iterator[Bits]:
        end = time.perf_counter() + seconds
        for shot in takewhile(lambda shot: not shot or time.perf_counter() < end, count()):
            yield np.unpackbits(self._shots[shot % len(self._shots)], count=self._checks, bitorder="little")

    def _one_by_one(self, decode: Callable[[Bits], Result], seconds: float) -> dict[str, float]:
        trips, decodes, began = [], [], time.perf_counter()
        for syndrome in self._syndromes(seconds):
            sent = time.perf_counter()
            decodes.append(decode(syndrome).timing["decode_us"])
            trips.append((time.perf_counter() - sent) * 1e6)
        throughput = _throughput(len(trips), began)
        latency = dict(zip(("p50_us", "p99_us", "max_us"), np.percentile(trips, [50, 99, 100]).tolist(), strict=True))
        return {**throughput, **latency, "decode_p50_us": float(np.median(decodes))}

    def _batches(self, seconds: float) -> dict[str, float]:
        """They start small and grow, so that a slow decoder does not overrun the time."""
        decode = partial(self._client.decode_batch, self._code, bit_packed=True, output=["observables"])
        decode(self._shots[:1], **self._choices)
        shots, size, began = 0, _FIRST_BATCH, time.perf_counter()
        while size > 0:
            shots += len(decode(self._shots[: min(size, self._batch)], **self._choices))
            spent = time.perf_counter() - began
            size = int(shots / spent * (seconds - spent))
        return _throughput(shots, began)


def _throughput(shots: int, began: float) -> dict[str, float]:
    return {"shots": shots, "shots_per_second": shots / (time.perf_counter() - began)}
