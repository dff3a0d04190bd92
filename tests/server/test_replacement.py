"""Codes that change while they are in use."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

from qdecode.formats.load import load_code
from qdecode.registry.store import Store
from tests.uploads import HAMMING, chain, stored

VERSIONS = [chain(flipping=1), chain(flipping=2)]
FLIP_FOR_D0_D1 = {load_code(data).digest: flip for data, flip in zip(VERSIONS, (1, 0), strict=True)}


def test_under_load_every_answer_is_right_for_its_digest(keeper):
    keeper.http.put("/codes/busy", content=VERSIONS[0])
    done = threading.Event()

    def shots():
        while not done.is_set():
            reply = keeper.http.post("/decode", json={"code": "busy", "defects": [0, 1], "decoder": "ms"}).json()
            yield reply["digest"], int(reply["observables"])

    def batches():
        while not done.is_set():
            reply = keeper.http.post("/decode/batch?code=busy", content=b"\x03" * 500).raise_for_status()
            yield from ((reply.headers["x-qdecode-digest"], flip) for flip in reply.content)

    def frames():
        with keeper.stream("code=busy&output=observables,digest") as stream:
            while not done.is_set():
                stream.send(b"\x03")
                record = stream.recv(30)
                yield record[1:].hex(), record[0]

    with ThreadPoolExecutor(3) as pool:
        clients = [pool.submit(set, client()) for client in (shots, batches, frames)]
        try:
            for turn in range(1, 41):
                digest = keeper.http.put("/codes/busy", content=VERSIONS[turn % 2]).json()["digest"]
                assert keeper.http.post("/decode", json={"code": "busy", "defects": []}).json()["digest"] == digest
        finally:
            done.set()
    assert [client.result() for client in clients] == [set(FLIP_FOR_D0_D1.items())] * 3


def test_a_binary_stream_follows_its_code_while_the_sizes_stay(keeper):
    keeper.http.put("/codes/moving", content=VERSIONS[0])
    with keeper.stream("code=moving") as stream:

        def after(data):
            keeper.http.request("PUT" if data else "DELETE", "/codes/moving", content=data).raise_for_status()
            stream.send(b"\x03")
            return stream.recv(30)

        assert after(VERSIONS[1]) == b"\x00"
        refusal = json.loads(after(chain(4)))
        assert refusal["status"] == 409 and "3 checks" in refusal["detail"] and "reconnect" in refusal["detail"]
        stream.send(json.dumps({"defects": [0]}))
        assert json.loads(stream.recv(30))["digest"] == load_code(chain(4)).digest
        assert json.loads(after(None))["status"] == 404
        assert after(VERSIONS[0]) == b"\x01"


def test_a_stream_whose_query_no_longer_applies_is_told_to_reconnect(keeper):
    keeper.http.put("/codes/turning?kind=css", content=HAMMING)
    with keeper.stream("code=turning&error_type=Z") as stream:
        assert keeper.http.put("/codes/turning", content=HAMMING).status_code == 200
        stream.send(b"\x03")
        assert "reconnect" in json.loads(stream.recv(30))["detail"]


def test_racing_changes_leave_disk_and_memory_agreeing(keeper):
    def change(data):
        return keeper.http.request("PUT" if data else "DELETE", "/codes/raced", content=data).status_code

    statuses = []
    with ThreadPoolExecutor(6) as pool:
        for _ in range(8):
            statuses += pool.map(change, [chain(3), None, chain(4), chain(5), None, None])
            served = keeper.http.get("/codes/raced").json().get("digest")
            assert stored(Store(keeper.data_dir))[0].get("raced") == served
            assert statuses.count(201) - statuses.count(204) == (served is not None)
    assert set(statuses) <= {200, 201, 204, 404}
