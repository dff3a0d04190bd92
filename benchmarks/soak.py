"""Mixed routes, uploads and dropped connections for a long time. Checks every answer, and watches for leaks."""

import argparse
import json
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import count

import numpy as np

from benchmarks.common import machine, table
from benchmarks.wire import Http, Stream
from qdecode import Decoder, RoundDecoder, memory_circuit
from tests.sampling import answer, as_b8, as_text, code_shots, irregular_matrix, parity, reply_answer
from tests.serving import Server, metric, serving

_QUERY = "code=bb144&p=0.04&output=correction"
_ROUNDS = (12, 24, 24, 24, 24, 12)
_MOST_GROWTH = 0.05


class Traffic:
    """Each public method is one visit. It compares the answers with the library's, and returns how many there were."""

    def __init__(self, server: Server) -> None:
        self._server, self._http = server, server.http
        self._shots, _ = code_shots("bb144", 0.04, 2000, 1)
        self._expected = Decoder.from_code("bb144", p=0.04).decode_batch(self._shots)
        self._memories = memory_circuit("surface5-memory").compile_detector_sampler(seed=1).sample(200)
        self._windows = RoundDecoder.from_code("surface5-memory")

    def shot(self, rng: np.random.Generator) -> int:
        for index in rng.integers(len(self._shots), size=5):
            reply = self._http.post("/decode", json=self._request(index)).json()
            assert reply_answer(reply) == answer(self._expected[index])
        return 5

    def json_batch(self, rng: np.random.Generator) -> int:
        chosen = rng.integers(len(self._shots), size=rng.integers(1, 100))
        request = {"code": "bb144", "p": 0.04, "syndromes": [as_text(self._shots[index]) for index in chosen]}
        replies = self._http.post("/decode/batch", json=request).json()["results"]
        assert [reply_answer(reply) for reply in replies] == [answer(self._expected[index]) for index in chosen]
        return len(chosen)

    def binary_batch(self, rng: np.random.Generator) -> int:
        chosen = rng.integers(len(self._shots), size=rng.integers(1, 1000))
        reply = self._http.post(f"/decode/batch?{_QUERY}", content=as_b8(self._shots[chosen]))
        assert reply.content == as_b8(self._expected.correction[chosen])
        return len(chosen)

    def stream(self, rng: np.random.Generator) -> int:
        chosen = rng.integers(len(self._shots), size=40)
        with self._server.stream(_QUERY) as stream:
            for index in chosen:
                stream.send(as_b8(self._shots[index]))
            stream.send(json.dumps(self._request(chosen[0])))
            assert b"".join(stream.recv(60) for _ in chosen) == as_b8(self._expected.correction[chosen])
            assert reply_answer(json.loads(stream.recv(60))) == answer(self._expected[chosen[0]])
        return len(chosen) + 1

    def rounds(self, rng: np.random.Generator) -> int:
        library = self._windows.stream()
        with self._server.stream("code=surface5-memory", "/decode/rounds") as stream:
            for number, bits in enumerate(np.split(rng.choice(self._memories), np.cumsum(_ROUNDS)[:-1]), 1):
                stream.send(bytes([last := number == len(_ROUNDS)]) + as_b8(bits))
                for commit in library.push(bits, last=last):
                    assert json.loads(stream.recv(60))["observables"] == as_text(commit.observables)
        return 1

    def upload(self, rng: np.random.Generator) -> int:
        h, name = irregular_matrix(rng, 30, 60), f"own-{rng.integers(2**60)}"
        for matrix in (h[::-1], h):
            self._http.put(f"/codes/{name}", files={"h": "\n".join(map(as_text, matrix))}).raise_for_status()
        syndrome = parity(h, (rng.random((1, 60)) < 0.03).astype(np.uint8))[0]
        reply = self._http.post("/decode", json={"code": name, "syndrome": as_text(syndrome)}).json()
        assert reply_answer(reply) == answer(Decoder.from_check_matrix(h).decode(syndrome))
        self._http.delete(f"/codes/{name}").raise_for_status()
        return 1

    def bad_request(self, rng: np.random.Generator) -> int:
        assert self._http.post("/decode", json={"code": f"no-{rng.random()}", "defects": []}).status_code == 404
        assert self._http.post("/decode", json={"code": "bb144", "syndrome": "01"}).status_code == 422
        return 2

    def dropped_connection(self, rng: np.random.Generator) -> int:
        data, kind = as_b8(self._shots) * 5, rng.integers(3)
        if kind == 0:
            wire, message = Stream(self._server.url, f"/decode/stream?{_QUERY}"), Stream.message(data)
        else:
            wire = Http(self._server.url)
            message = Http.message(f"/decode/batch?{_QUERY}", data).replace(b"/json", b"/octet-stream", 1)
            message = message if kind == 1 else Http.message("/codes/cut", data).replace(b"POST", b"PUT", 1)[:-1]
        with closing(wire):
            wire.send(message if rng.random() < 0.5 else message[: rng.integers(len(message))])
            time.sleep(0.002)
        return 0

    def _request(self, index: int) -> dict:
        return {"code": "bb144", "p": 0.04, "syndrome": as_text(self._shots[index])}


def visit(traffic: Traffic, seed: int, ends: float, pause: float) -> tuple[Counter, Counter]:
    rng, visits, answers = np.random.default_rng(seed), Counter(), Counter()
    kinds = [name for name in vars(Traffic) if not name.startswith("_") and name != "upload"]
    for number in count():
        if time.monotonic() > ends:
            break
        kind = "upload" if number % 25 == 0 else str(rng.choice(kinds))
        answers[kind] += getattr(traffic, kind)(rng)
        visits[kind] += 1
        time.sleep(pause)
    return visits, answers


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--clients", type=int, default=3)
    parser.add_argument("--pause", type=float, default=0.06, help="seconds between a client's visits")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as store, serving("--data-dir", store) as server, ThreadPoolExecutor(64) as pool:
        traffic, rows, started = Traffic(server), [], time.monotonic()
        ends = started + given.seconds
        clients = [pool.submit(visit, traffic, seed, ends, given.pause) for seed in range(given.clients)]
        for tenth in range(1, 11):
            time.sleep(max(0, started + tenth * given.seconds / 10 - time.monotonic()))
            for client in clients:
                if client.done():
                    client.result()  # a wrong answer ends the run
            memory, files = metric(server, "process_resident_memory_bytes"), metric(server, "process_open_fds")
            rows.append((round(time.monotonic() - started), round(memory / 2**20, 1), int(files)))
            print(*rows[-1], file=sys.stderr)
        visits, answers = (sum(part, Counter()) for part in zip(*(client.result() for client in clients), strict=True))
        time.sleep(1)
        left = {name: metric(server, f"qdecode_{name}") for name in ("held_bytes", "backlog_seconds", "streams")}
        faults = server.log.count('"level": "error"')
    print(machine(), table(["seconds", "resident MiB", "open files"], rows), sep="\n\n", end="\n\n")
    print(
        table(["visit", "times", "answers checked"], [(kind, visits[kind], answers[kind]) for kind in sorted(visits)])
    )
    print(f"\nLeft at the end: {left}. Errors in the log: {faults}.")
    _, memories, files = zip(*rows, strict=True)
    is_flat = memories[-1] <= (1 + _MOST_GROWTH) * memories[1] and files[-1] <= files[1] + 4 * given.clients
    sys.exit(0 if is_flat and not faults and not any(left.values()) else "the server leaked or failed")


if __name__ == "__main__":
    main()
