"""One shot at a time: the library beside ldpc, and the server beside an empty route and an echo socket."""

import argparse
import json
import select
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

import ldpc
import numpy as np
import stim

from benchmarks.common import machine, table
from benchmarks.contenders import ldpc_decoder, merged_matrices
from benchmarks.wire import Http, Stream, Wire
from benchmarks.workloads import DATA, WORKLOADS, Workload
from tests.serving import Server, serving

_TURNS = 10
_HEADER = ["", "p50 µs", "p99 µs", "p99.9 µs", "p50 ratio", "p99 ratio"]
Timer = Callable[[list], list[float]]


def calls(function: Callable, items: list) -> list[float]:
    times = []
    for item in items:
        started = time.perf_counter()
        function(item)
        times.append(time.perf_counter() - started)
    return times


def closed_loop(connect: Callable[[], Wire], messages: list[bytes]) -> list[float]:
    with closing(connect()) as wire:
        return calls(lambda message: (wire.send(message), wire.receive()), messages[:20] + messages)[20:]


def at_rate(connect: Callable[[], Wire], per_second: float, messages: list[bytes]) -> list[float]:
    """Each time runs from when its message was due, so a slow reply counts against those behind it too."""
    times = []
    with closing(connect()) as wire:
        start = time.perf_counter()
        for number, message in enumerate(messages):
            due = start + number / per_second
            while time.perf_counter() < due:
                pass
            wire.send(message)
            wire.receive()
            times.append(time.perf_counter() - due)
    return times


def pipelined(connect: Callable[[], Wire], messages: list[bytes]) -> list[float]:
    """The time for each frame, with up to 512 under way."""
    bursts = [messages[start : start + 256] for start in range(0, len(messages), 256)]
    with closing(connect()) as wire:
        started = time.perf_counter()
        for sent, awaited in zip([*bursts, []], [[], *bursts], strict=True):
            wire.send(b"".join(sent))
            for _ in awaited:
                wire.receive()
        return [(time.perf_counter() - started) / len(messages)]


def beside(*sides: tuple[str, Timer, list]) -> list[list[object]]:
    """Rows for contenders that take turns, with ratios to the first."""
    times: list[list[float]] = [[] for _ in sides]
    for turn in range(_TURNS):
        for own, (_, timer, items) in zip(times, sides, strict=True):
            own += timer(items[turn::_TURNS])
    points = [np.percentile(own, [50, 99, 99.9]) * 1e6 for own in times]
    return [
        [name, *(f"{point:,.1f}" for point in own), *(f"{ratio:.3g}" for ratio in (own / points[0])[:2])]
        for (name, _, _), own in zip(sides, points, strict=True)
    ]


@contextmanager
def floor() -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = [sys.executable, "-m", "benchmarks.floor", str(listener.fileno())]
        with subprocess.Popen(command, pass_fds=[listener.fileno()]) as process:
            try:
                yield f"http://127.0.0.1:{listener.getsockname()[1]}"
            finally:
                process.terminate()


def in_process(workload: Workload, packed: np.ndarray) -> list[list[object]]:
    count = workload.model.num_detectors
    rows = np.arange(count) if workload.code else workload.one_type()
    checks, _, priors = merged_matrices(workload.model, rows)
    peer = ldpc_decoder(ldpc.BpOsdDecoder, checks, priors, workload.alpha, osd_method="osd0")
    bits = np.unpackbits(packed, axis=1, count=count, bitorder="little")
    return beside(
        ("ldpc BP+OSD-0", partial(calls, peer.decode), list(np.ascontiguousarray(bits[:, rows]))),
        ("`Decoder.decode`", partial(calls, workload.decoder().decode), list(bits)),
    )


@contextmanager
def hard_batch(server: Server) -> Iterator[None]:
    """Another client's batch, which outlasts the block and is then abandoned."""
    body = WORKLOADS[1].sample(1, 0, 100_000)[0].tobytes()
    with closing(Http(server.url)) as wire:
        wire.send(
            Http.message('/decode/batch?code=b1&p=0.1&options={"effort":"accurate"}', body).replace(b"json", b"data", 1)
        )
        time.sleep(0.2)
        yield
        server.http.get("/healthz").raise_for_status()
        if select.select([wire.socket], [], [], 0)[0]:
            raise RuntimeError("the batch ended before the measurement did")


def over_the_wire(
    server: Server, unix: Server, idle: str, fields: dict, packed: np.ndarray, checks: int, rate: int
) -> list:
    path = "/decode/stream?" + "&".join(f"{key}={value}" for key, value in fields.items())
    echo, stream = partial(Stream, idle, "/echo"), partial(Stream, server.url, path)
    frames = [Stream.message(shot.tobytes()) for shot in packed]
    bits = np.unpackbits(packed, axis=1, count=checks, bitorder="little") + ord("0")
    bodies = [json.dumps({**fields, "syndrome": row.tobytes().decode()}).encode() for row in bits]

    def loaded(messages: list[bytes]) -> list[float]:
        with hard_batch(server):
            return closed_loop(stream, messages)

    return [
        *beside(
            ("echo socket", partial(closed_loop, echo), frames),
            ("binary stream", partial(closed_loop, stream), frames),
            ("binary stream, Unix socket", partial(closed_loop, partial(Stream, unix.url, path)), frames),
        ),
        *beside(
            (f"echo, {rate:,} a second", partial(at_rate, echo, rate), frames[: 2 * rate]),
            (f"binary stream, {rate:,} a second", partial(at_rate, stream, rate), frames[: 2 * rate]),
        ),
        *beside(
            ("echo, pipelined, for each frame", partial(pipelined, echo), frames),
            ("binary stream, pipelined", partial(pipelined, stream), frames),
        ),
        *beside(
            ("empty route", partial(closed_loop, partial(Http, idle)), [Http.message("/empty", b) for b in bodies]),
            (
                "`POST /decode`",
                partial(closed_loop, partial(Http, server.url)),
                [Http.message("/decode", b) for b in bodies],
            ),
        ),
        *beside(("binary stream, idle", partial(closed_loop, stream), frames), ("beside a hard batch", loaded, frames)),
    ]


def deadlines(server: Server, seed: int) -> str:
    path = DATA / "circuits" / "bb144_z_p0.003.stim"
    server.http.put("/codes/ibm144", content=path.read_bytes()).raise_for_status()
    shots = stim.Circuit.from_file(path).compile_detector_sampler(seed=seed).sample(1000)
    requests = [{"code": "ibm144", "deadline_us": 2000, "defects": np.flatnonzero(shot).tolist()} for shot in shots]
    with closing(Stream(server.url, "/decode/stream")) as wire:
        replies: list[bytes] = []
        frames = [Stream.message(json.dumps(request).encode(), opcode=1) for request in requests]
        times = calls(lambda frame: (wire.send(frame), replies.append(wire.receive())), frames)
    cut = sum(json.loads(reply)["stages"][-1]["stop"] == "deadline" for reply in replies)
    p50, p99 = np.percentile(times, [50, 99]) * 1e6
    return f"bb144, p = 0.003, `deadline_us` 2000: p50 {p50:,.0f} µs, p99 {p99:,.0f} µs; {cut} of 1,000 cut short"


def main(shots: int, seed: int) -> None:
    circuit = DATA / "circuits" / "bb72_z_p0.001.stim"
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        server, unix = stack.enter_context(serving()), stack.enter_context(serving("--uds", Path(folder, "socket")))
        idle = stack.enter_context(floor())
        cases = [(WORKLOADS[0], {"code": "b1", "p": 0.04}, shots, 4000)]
        if circuit.exists():
            for running in (server, unix):
                running.http.put("/codes/ibm72", content=circuit.read_bytes()).raise_for_status()
            model = stim.Circuit.from_file(circuit).detector_error_model
            cases.append((Workload("bb72 at p = 0.001", model, shots, ()), {"code": "ibm72"}, shots // 8, 1000))
        print(machine())
        for workload, fields, count, rate in cases:
            packed, _ = workload.sample(seed, 0, count)
            rows = in_process(workload, packed[: count // 2])
            rows += over_the_wire(server, unix, idle, fields, packed, workload.model.num_detectors, rate)
            print(f"\n### {workload.name}\n\n{table(_HEADER, rows)}", flush=True)
        if circuit.exists():
            print("\n" + deadlines(server, seed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shots", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=2026)
    main(**vars(parser.parse_args()))
