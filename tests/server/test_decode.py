import io
import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from qdecode import Decoder
from qdecode.decoders.options import DECODERS
from qdecode.server.decoding.schemas import ShotReply
from tests.sampling import answer, as_b8, as_text, code_shots, reply_answer
from tests.serving import serving

RECORD = np.dtype(
    [("weight", "<f4"), ("converged", "u1"), ("correction", "u1", 111), ("iterations", "<u4"), ("observables", "u1", 3)]
)


@pytest.fixture(scope="module")
def small_server():
    with serving("--max-body-bytes", "200KiB", "--max-reply-bytes", 700_000, env={"QDECODE_THREADS": "1"}) as running:
        yield running


def expected_records(results):
    records = np.zeros(len(results), RECORD)
    for field in RECORD.names:
        records[field] = getattr(results, f"packed_{field}" if RECORD[field].shape else field)
    return records.tobytes()


@pytest.mark.parametrize("name", DECODERS)
def test_every_route_and_thread_count_gives_the_librarys_answer(server, small_server, name):
    syndromes, _ = code_shots("b1", 0.07, 300, 9)
    results = Decoder.from_code("b1", p=0.07, decoder=name).decode_batch(syndromes)
    expected, records = list(map(answer, results)), expected_records(results)
    fields = {"code": "b1", "p": 0.07, "decoder": name}
    query = f"code=b1&p=0.07&decoder={name}&output={','.join(RECORD.names)}"
    for running in (server, small_server):
        replies = [running.http.post("/decode", json={**fields, "syndrome": s.tolist()}).json() for s in syndromes[:20]]
        assert list(map(reply_answer, replies)) == expected[:20]
        batch = running.http.post("/decode/batch", json={**fields, "syndromes": list(map(as_text, syndromes))})
        assert list(map(reply_answer, batch.json()["results"])) == expected
        binary = running.http.post(f"/decode/batch?{query}", content=as_b8(syndromes))
        assert binary.content == records
        assert int(binary.headers["x-qdecode-shots"]) == 300
        assert int(binary.headers["x-qdecode-unconverged"]) == (~results.converged).sum()
        assert int(binary.headers["x-qdecode-iterations"]) == results.iterations.sum()
        with running.stream(query) as stream:
            for syndrome in syndromes[:40]:
                stream.send(as_b8(syndrome))
            stream.send(as_b8(syndromes[40:]))
            stream.send(json.dumps({"defects": np.flatnonzero(syndromes[0]).tolist()}))
            assert b"".join(stream.recv(30) for _ in range(41)) == records
            assert reply_answer(json.loads(stream.recv(30))) == expected[0]


def test_a_reply_has_the_documented_fields(server):
    request = {"code": "steane", "syndrome": "011", "id": {"a": [1, None]}, "trace": True, "posteriors": True}
    reply = ShotReply.model_validate(server.http.post("/decode", json=request).json())
    assert (reply.id, reply.code, reply.decoder, reply.correction) == (request["id"], "steane", "auto", [2])
    assert reply.digest == server.http.get("/codes/steane").json()["digest"]
    assert (len(reply.trace), len(reply.posteriors)) == (reply.iterations, 7)
    assert reply.timing.decode_us > 0


def test_a_shots_own_noise_and_options_reach_the_decoder(server):
    syndrome = code_shots("bb72", 0.1, 1, 3, "Z")[0][0]
    noise = {"priors": np.random.default_rng(0).choice([0, 0.01, 0.1, 0.5, 0.7, 1], 72).tolist(), "erasures": [3, 9]}
    fields = {"code": "bb72", "error_type": "Z", "decoder": "ms", "options": {"max_iter": 3}}
    result = Decoder.from_code(**fields).decode(syndrome, **noise, posteriors=True)
    reply = server.http.post("/decode", json={**fields, **noise, "syndrome": as_text(syndrome), "posteriors": True})
    assert (reply_answer(reply.json()), reply.json()["posteriors"]) == (answer(result), result.posteriors.tolist())
    query = {**fields, **noise, "options": json.dumps(fields["options"]), "output": "correction"}
    assert server.http.post("/decode/batch", params=query, content=as_b8(syndrome)).content == as_b8(result.correction)


def test_a_binary_reply_is_by_default_a_b8_file_of_observables(server):
    syndromes, observables = code_shots("b1", 0.02, 50, 1)
    assert server.http.post("/decode/batch?code=b1", content=as_b8(syndromes)).content == as_b8(observables)


def test_a_large_json_batch_is_read_like_a_small_one(server):
    syndromes, observables = code_shots("b1", 0.02, 600, 1)
    forms = [np.ndarray.tolist, as_text, lambda s: s.astype(float).tolist(), lambda s: s.astype(bool).tolist()]
    listed = [forms[shot % 4](syndrome) for shot, syndrome in enumerate(syndromes)]
    for request in (
        {"syndromes": listed, "code": "b1"},
        {"id": {"syndromes": ["1"]}, "code": "b1", "syndromes": listed},
    ):
        results = server.http.post("/decode/batch", json=request).json()["results"]
        assert [reply["observables"] for reply in results] == list(map(as_text, observables))
        assert results[0]["id"] == request.get("id")
    listed[400][7] = 2
    refusal = server.http.post("/decode/batch", json={"code": "b1", "syndromes": listed})
    assert "syndromes[400][7] is 2" in refusal.json()["detail"]


def test_an_empty_batch_has_an_empty_answer(server):
    assert server.http.post("/decode/batch", json={"code": "b1", "syndromes": []}).json() == {"results": []}
    binary = server.http.post("/decode/batch?code=b1", content=b"")
    assert (binary.status_code, binary.content, binary.headers["x-qdecode-shots"]) == (200, b"", "0")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_is_read_as_curl_and_windows_send_it(server, encoding):
    form = {"content-type": "application/x-www-form-urlencoded"}
    body = '{"code": "steane", "syndrome": "011"}'.encode(encoding)
    assert server.http.post("/decode", content=body, headers=form).json()["correction"] == [2]
    batch = server.http.post("/decode/batch", content=b' {"code": "steane", "syndromes": ["011"]}', headers=form)
    assert batch.json()["results"][0]["correction"] == [2]


def test_limits_are_named(small_server):
    for body in (bytes(56 * 4000), io.BytesIO(bytes(56 * 4000)), iter([bytes(56 * 1000)] * 4)):
        refusal = small_server.http.post("/decode/batch?code=b1", content=body)
        assert refusal.status_code == 413 and "204800 bytes" in refusal.json()["detail"]
    refusal = small_server.http.post("/decode/batch?code=steane&output=weight", content=bytes(200_000))
    assert refusal.status_code == 413 and "700000" in refusal.json()["detail"]


def test_other_requests_are_answered_while_a_batch_runs(server):
    hopeless = np.eye(1, 441, dtype=np.uint8).repeat(3000, axis=0)
    with ThreadPoolExecutor(1) as pool:
        path = '/decode/batch?code=b1&decoder=ms&options={"max_iter":500}'
        batch = pool.submit(server.http.post, path, content=as_b8(hopeless))
        answered = 0
        while not batch.done() and answered < 100:
            assert server.http.post("/decode", json={"code": "steane", "syndrome": "011"}).status_code == 200
            answered += 1
        assert answered == 100 and batch.result().headers["x-qdecode-unconverged"] == "3000"
