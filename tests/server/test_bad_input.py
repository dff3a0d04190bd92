import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from websockets.exceptions import ConnectionClosed, InvalidStatus

from qdecode.server.decoding.schemas import BatchRequest, Framing, ShotRequest
from tests.serving import assert_problem

GOOD = {"code": "steane", "syndrome": "011"}


@pytest.mark.parametrize(
    ("change", "status", "words"),
    [
        ({"code": "b1", "syndrome": "0" * 440}, 422, "syndrome has 440 bits, but b1 has 441 checks for X errors"),
        ({"code": "nope"}, 404, "'nope'"),
        ({"code": None}, 422, "code is None"),
        ({"syndrome": [0, 2, 0]}, 422, "syndrome[1] is 2"),
        ({"syndrome": [0, -1, 0]}, 422, "syndrome[1] is -1"),
        ({"syndrome": [0, None, 0]}, 422, "syndrome[1] is None"),
        ({"syndrome": None, "defects": [1, 1]}, 422, "defects[1] repeats 1"),
        ({"syndrome": None, "defects": [0, "1"]}, 422, "defects[1] is '1'"),
        ({"sindrome": "011"}, 422, "no field 'sindrome'"),
        ({"p": 2}, 422, "p is 2"),
        ({"priors": [0.1, 7]}, 422, "priors[1] is 7"),
        ({"decoder": "magic"}, 422, "'magic'"),
        ({"decoder": "ms", "options": {"max_iter": 100_001}}, 413, "100000"),
    ],
)
def test_a_bad_request_gets_a_problem_on_every_route(server, change, status, words):
    assert_problem(server.http.post("/decode", json={**GOOD, **change}), status, words)
    with server.stream() as stream:
        stream.send(json.dumps({**GOOD, **change, "id": 7}))
        stream.send(json.dumps(GOOD))
        problem = json.loads(stream.recv(10))
        assert (problem["status"], problem["id"]) == (status, 7) and words in problem["detail"]
        assert json.loads(stream.recv(10))["correction"] == [2]


@pytest.mark.parametrize("body", [b"", b"{", b"[]", b"\xff\xfe\x00", b'{"code": "\\ud800"}', b"[" * 100_000])
def test_a_body_that_is_no_json_object_is_refused(server, body):
    for path in ("/decode", "/decode/batch"):
        assert_problem(server.http.post(path, content=body, headers={"content-type": "application/json"}), 422)


@pytest.mark.parametrize(
    ("query", "body", "words"),
    [
        ("", b"\x00", "code in the query"),
        ("code=b1", bytes(57), "57 bytes"),
        ("code=steane", b"\x01\x08", "shot 1 has padding bits"),
        ("code=steane&output=colour", b"\x01", "no field 'colour'"),
        ("code=steane&decoder=ms&output=gap", b"\x01", "ms has none"),
        ("code=steane&options=max_iter", b"\x01", "JSON object"),
        ("code=steane&p=often", b"\x01", "'often'"),
        ("code=steane&p=nan", b"\x01", "finite"),
        ("code=steane&code=b1", b"\x01", "only once"),
        ("code=steane&format=csv", b"\x01", "'csv'"),
        ("code=steane&trace=true", b"\x01", "send JSON"),
        ("code=steane&colour=red", b"\x01", "'colour'"),
    ],
)
def test_a_bad_binary_batch_is_refused(server, query, body, words):
    assert_problem(server.http.post(f"/decode/batch?{query}", content=body), 422, words)


def test_routing_errors_are_problems_too(server):
    assert_problem(server.http.get("/nowhere"), 404, "/nowhere")
    assert_problem(server.http.get("/decode"), 405, "POST")
    assert_problem(server.http.get("/codes/nope/matrices"), 404, "'nope'")


@pytest.mark.parametrize(("query", "status"), [("code=nope", 404), ("code=b1&output=x", 422), ("p=2", 422)])
def test_a_stream_with_a_bad_query_is_refused_at_the_handshake(server, query, status):
    with pytest.raises(InvalidStatus) as refusal, server.stream(query):
        pass
    assert refusal.value.response.status_code == json.loads(refusal.value.response.body)["status"] == status


def test_a_bad_frame_costs_only_its_own_reply(server):
    with server.stream("code=steane&output=correction") as stream, server.stream("code=steane") as rude:
        for frame, status in ((b"", 422), (b"\xff", 422), ("{", 422), (bytes(2**24 + 1), 413)):
            for sent in (b"\x06", frame, b"\x03"):
                stream.send(sent)
            replies = [stream.recv(30) for _ in range(3)]
            assert (replies[0], json.loads(replies[1])["status"], replies[2]) == (b"\x04", status, b"\x20")
        with pytest.raises(ConnectionClosed):
            rude.send(bytes(2**25 + 1))
            rude.recv(30)
        stream.send(b"\x06")
        assert stream.recv(10) == b"\x04"


plausible = st.sampled_from(["steane", "XZ", "ms", "lp", "ms+lp", "011", "01", "hits", "weight", 0, 1, 0.5, 10**30])
scalars = plausible | st.none() | st.booleans() | st.integers(-2, 9) | st.floats() | st.text(max_size=5)
keys = st.sampled_from(["max_iter", "alpha", "handover", "effort", "stall_distance"]) | st.text(max_size=3)
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=7) | st.dictionaries(keys, inner, max_size=2))
names = st.sampled_from(sorted({*ShotRequest.model_fields, *BatchRequest.model_fields, *Framing.model_fields}))


def strict_json(text):
    return json.loads(text, parse_constant=lambda name: pytest.fail(f"{name} in {text}"))


@settings(max_examples=300)
@given(st.dictionaries(names, values, max_size=2), st.binary(max_size=4))
def test_no_input_is_a_server_error(server, change, data):
    query = {key: value if isinstance(value, str) else json.dumps(value) for key, value in change.items()}
    body = json.dumps({**GOOD, **change})
    for reply in (
        server.http.post("/decode", content=body),
        server.http.post("/decode/batch", content=json.dumps({"code": "steane", "syndromes": ["011"], **change})),
        server.http.post("/decode/batch", params={"code": "steane", **query}, content=data),
    ):
        assert reply.status_code in (200, 404, 413, 422)
        if "json" in reply.headers["content-type"]:
            strict_json(reply.text)
    with server.stream("code=steane") as stream:
        stream.send(data)
        stream.send(body)
        stream.recv(10)
        assert strict_json(stream.recv(10)).get("status") in (None, 404, 413, 422)
