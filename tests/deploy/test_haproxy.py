import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from tests.deploying import DEPLOY, free_port, needs, running
from tests.sampling import as_b8, as_text, code_shots
from tests.serving import assert_problem, eventually, metric, serving

QUERY = "code=b1&p=0.03&output=correction"


@needs("haproxy")
def test_replicas_restart_in_turn_and_lose_nothing():
    port, ports, stop = free_port(), {"A": free_port(), "B": free_port()}, threading.Event()
    syndromes, _ = code_shots("b1", 0.03, 1500, 1)  # more than HAProxy can hold to send again
    shot = {"code": "five-qubit", "defects": [0]}
    flags = "--lame-duck-seconds", 1.5, "--codes-dir", DEPLOY / "kubernetes/codes", "--threads", 1

    def start(name):
        return stack.enter_context(serving(*flags, "--port", ports[name]))

    def repeat(path, part, **request):
        expected, answers = part(proxy.post(path, **request).raise_for_status()), 0
        while not stop.wait(0.01):
            assert part(proxy.post(path, **request).raise_for_status()) == expected
            answers += 1
        return answers

    def stream():
        """Sends again whatever has no reply when it is told to reconnect."""
        answers = 0
        while not stop.is_set():
            try:
                with connect(f"ws://127.0.0.1:{port}/decode/stream?{QUERY}", proxy=None) as socket:
                    while not stop.wait(0.005):
                        socket.send(as_b8(syndromes[answers % 1500]))
                        assert socket.recv(60) == records[111 * (answers % 1500) :][:111]
                        answers += 1
            except ConnectionClosed as closed:
                close_codes.append(closed.rcvd and closed.rcvd.code)
        return answers

    with ExitStack() as stack:
        replicas, close_codes = {name: start(name) for name in ports}, []
        env = {"PROXY_BIND": f"127.0.0.1:{port}", **{f"REPLICA_{name}": f"127.0.0.1:{ports[name]}" for name in ports}}
        command = "haproxy", "-db", "-f", DEPLOY / "haproxy/haproxy.cfg"
        proxy = stack.enter_context(running(*command, port=port, ready_path="/readyz", env=env))
        assert_problem(proxy.put("/codes/mine", content="XX"), 403, "--codes-dir")
        records = proxy.post(f"/decode/batch?{QUERY}", content=as_b8(syndromes)).content
        small = {"code": "b1", "syndromes": [as_text(syndromes[0])]}
        pool = stack.enter_context(ThreadPoolExecutor(8))
        stack.callback(stop.set)
        clients = [
            pool.submit(repeat, "/decode", lambda reply: reply.json()["correction"], json=shot),
            pool.submit(repeat, "/decode/batch", lambda reply: reply.json()["results"][0]["weight"], json=small),
            pool.submit(repeat, f"/decode/batch?{QUERY}", lambda reply: reply.content, content=as_b8(syndromes)),
            pool.submit(stream),
        ]
        eventually(lambda: sum(metric(replica, "qdecode_streams") for replica in replicas.values()))
        for name in ports:
            replicas[name].process.terminate()
            assert replicas[name].process.wait(30) == 0
            replicas[name] = start(name)
            eventually(partial(metric, replicas[name], "qdecode_shots_total"))
        stop.set()
        answers = [client.result() for client in clients]
        print("answers:", answers, "close codes:", close_codes)
        assert min(answers) > 10 and set(close_codes) == {1012}
        assert len({metric(replica, "qdecode_codes_fingerprint") for replica in replicas.values()}) == 1
