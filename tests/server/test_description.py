"""What the server says of itself."""

import json
import re

from prometheus_client.parser import text_string_to_metric_families

from qdecode.formats.builtin import builtin_code, builtin_names
from qdecode.model.arrays import to_rows
from tests.sampling import as_b8, code_shots


def samples(server):
    families = text_string_to_metric_families(server.http.get("/metrics").text)
    return [sample for family in families for sample in family.samples]


def total(found, name, **labels):
    return sum(sample.value for sample in found if sample.name == name and labels.items() <= sample.labels.items())


def test_health(server):
    assert [server.http.get(path).status_code for path in ("/healthz", "/readyz", "/docs")] == [200] * 3


def test_codes_are_listed_and_described(server):
    listed = {code["name"]: code for code in server.http.get("/codes").json()["codes"]}
    assert set(listed) == set(builtin_names())
    assert listed["b1"] == server.http.get("/codes/b1").json()
    assert {"kind": "css", "n": 882, "k": 24, "digest": builtin_code("b1").digest}.items() <= listed["b1"].items()


def test_matrices(server):
    assert server.http.get("/codes/bb72/matrices").json() == {
        name: {"shape": list(matrix.shape), "rows": to_rows(matrix)}
        for name, matrix in builtin_code("bb72").matrices.items()
    }


def test_the_openapi_examples_run_and_its_references_resolve(server):
    description = server.http.get("/openapi.json").json()
    referred = set(re.findall(r"#/components/schemas/(\w+)", json.dumps(description)))
    assert referred == set(description["components"]["schemas"])
    for path in ("/decode", "/decode/batch"):
        examples = description["paths"][path]["post"]["requestBody"]["content"]["application/json"]["examples"]
        assert examples
        for example in examples.values():
            reply = server.http.post(path, json=example["value"]).json()
            assert all(result["converged"] for result in reply.get("results", [reply]))


def test_metrics_count_every_shot(server):
    before = samples(server)
    syndromes, _ = code_shots("a3", 0.1, 500, 1)
    batch = server.http.post("/decode/batch?code=a3&decoder=ms", content=as_b8(syndromes))
    server.http.post("/decode", json={"code": "a3", "decoder": "ms", "defects": []})
    after = samples(server)

    def grew(name, **labels):
        return total(after, name, **labels) - total(before, name, **labels)

    series = {"code": "a3", "decoder": "ms"}
    unconverged = int(batch.headers["x-qdecode-unconverged"])
    assert grew("qdecode_shots_total", **series, converged="false") == unconverged > 0
    assert grew("qdecode_shots_total", **series, converged="true") == 501 - unconverged
    assert grew("qdecode_iterations_sum", **series) == int(batch.headers["x-qdecode-iterations"])
    assert grew("qdecode_iterations_bucket", **series, le="0.0") == 1 + (~syndromes.any(axis=1)).sum()
    for name in ("queue_seconds", "decode_seconds", "iterations"):
        assert grew(f"qdecode_{name}_count", **series) == 501
    assert grew("qdecode_request_seconds_count", route="/decode", status="200") == 1


def test_no_label_comes_from_a_client(server):
    server.http.get("/made-up")
    server.http.get("/codes/made-up")
    server.http.post("/decode", json={"code": "made-up", "defects": []})
    server.http.post("/decode", json={"code": "b1", "decoder": "made-up", "defects": []})
    assert "made-up" not in server.http.get("/metrics").text
    assert total(samples(server), "qdecode_request_seconds_count", route="/codes/{name}", status="404") >= 1
