"""Finds the server's capacity, offers it five times as much, and then half as much."""

import argparse
import asyncio
import json
import os
import time
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np
import uvloop

from benchmarks.common import machine, table
from benchmarks.wire import Http
from qdecode import Decoder
from tests.sampling import as_b8, as_text, code_shots
from tests.serving import Server, metric, serving

_HEADER = ["load", "offered/s", "answered/s", "shots/s", "of peak", "server cores", "refused", "lost"]
_HEADER += ["answer p50, p99 ms", "refusal p50, p99 ms", "most MiB"]


def binary_batches() -> tuple[bytes, int]:
    message = Http.message("/decode/batch?code=b1&p=0.04", as_b8(code_shots("b1", 0.04, 4000, 1)[0]))
    return message.replace(b"/json", b"/octet-stream", 1), 4000


def json_batches() -> tuple[bytes, int]:
    syndromes = [as_text(syndrome) for syndrome in code_shots("b1", 0.04, 500, 1)[0]]
    return Http.message("/decode/batch", json.dumps({"code": "b1", "p": 0.04, "syndromes": syndromes}).encode()), 500


def hard_shots() -> tuple[bytes, int]:
    syndromes, _ = code_shots("b1", 0.12, 20, 1)
    hardest = syndromes[Decoder.from_code("b1", p=0.12).decode_batch(syndromes).iterations.argmax()]
    return Http.message("/decode", json.dumps({"code": "b1", "p": 0.12, "syndrome": as_text(hardest)}).encode()), 1


class Reply(NamedTuple):
    status: int
    ended: float
    seconds: float


class Clients:
    """Sends one message again and again, on as many connections as that takes."""

    def __init__(self, url: str, message: bytes) -> None:
        self._address, self._message = urlsplit(url), message
        self._idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []
        self.replies: list[Reply] = []

    async def closed_loop(self, seconds: float) -> None:
        async def repeat() -> None:
            while time.monotonic() < ends:
                await self._ask()

        ends = time.monotonic() + seconds
        await asyncio.gather(*(repeat() for _ in range(8)))

    async def at_rate(self, per_second: float, seconds: float) -> None:
        started = time.monotonic()
        async with asyncio.TaskGroup() as group:
            for number in range(int(per_second * seconds)):
                await asyncio.sleep(started + number / per_second - time.monotonic())
                group.create_task(self._ask())

    def close(self) -> None:
        while self._idle:
            self._idle.pop()[1].close()

    async def _ask(self) -> None:
        started = time.monotonic()
        while self._idle and self._idle[-1][0].at_eof():
            self._idle.pop()[1].close()
        try:
            address = self._address.hostname, self._address.port
            reader, writer = self._idle.pop() if self._idle else await asyncio.open_connection(*address)
            writer.write(self._message)
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(int(head.partition(b"content-length: ")[2].split()[0]))
            status = int(head.split()[1])
            if b"connection: close" in head:
                writer.close()
            else:
                self._idle.append((reader, writer))
        except (OSError, asyncio.IncompleteReadError):
            status = 0
        self.replies.append(Reply(status, time.monotonic(), time.monotonic() - started))


def percentiles(replies: list[Reply]) -> str:
    times = [1e3 * reply.seconds for reply in replies]
    return "{:.1f}, {:.1f}".format(*np.percentile(times, [50, 99])) if times else ""


async def measure(server: Server, workload: Callable[[], tuple[bytes, int]], seconds: float) -> list[list]:
    message, shots = workload()
    rows, peak = [], 0.0
    for name, factor in (("warm-up", None), ("peak", None), ("5 times", 5), ("half, just after", 0.5)):
        clients, memory = Clients(server.url, message), 0.0
        length = 1 if name == "warm-up" else seconds
        started, cpu = time.monotonic(), metric(server, "process_cpu_seconds_total")
        load = asyncio.create_task(clients.at_rate(factor * peak, length) if factor else clients.closed_loop(length))
        while not load.done():
            memory = max(memory, await asyncio.to_thread(metric, server, "process_resident_memory_bytes"))
            await asyncio.wait([load], timeout=2)
        await load
        clients.close()
        cores = (metric(server, "process_cpu_seconds_total") - cpu) / (time.monotonic() - started)
        answered, refused = ([reply for reply in clients.replies if reply.status == status] for status in (200, 503))
        # What is answered after the load has stopped does not count.
        rate = sum(reply.ended <= started + length for reply in answered) / length
        peak = peak if factor else rate
        sent = len(clients.replies)
        row = [name, round(sent / length), round(rate), round(rate * shots), f"{rate / peak:.0%}", f"{cores:.2f}"]
        row += [len(refused), sent - len(answered) - len(refused), percentiles(answered), percentiles(refused)]
        rows.append([*row, round(memory / 2**20)])
    return rows[1:]


def main() -> None:
    workloads = {workload.__name__: workload for workload in (binary_batches, json_batches, hard_shots)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workload", choices=workloads, action="append")
    parser.add_argument("--seconds", type=float, default=15, help="the length of each phase")
    parser.add_argument("--runs", type=int, default=1, help="on one server; with several, it ends with their median")
    given, flags = parser.parse_known_args()
    cores = sorted(os.sched_getaffinity(0))
    print(machine())
    for name in given.workload or workloads:
        # The clients get a core of their own, or sending five times as much would take the server's time.
        os.sched_setaffinity(0, cores[:-1] or cores)
        with serving(*flags) as server:
            os.sched_setaffinity(0, cores[-1:])
            runs = [uvloop.run(measure(server, workloads[name], given.seconds)) for _ in range(given.runs)]
        kept = np.median([float(run[1][_HEADER.index("of peak")].rstrip("%")) for run in runs])
        print(f"\n{name}\n\n{table(_HEADER, [row for run in runs for row in run])}")
        print(f"\nKept at five times, the median of {given.runs}: {kept:.0f}%", flush=True)


if __name__ == "__main__":
    main()
