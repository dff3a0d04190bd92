import json
import math
import re

import yaml

from tests.deploying import DEPLOY, free_port, needs, output_of, running
from tests.serving import bearer, eventually, serving

FOLDER = DEPLOY / "prometheus"
RULES = yaml.safe_load((FOLDER / "alerts.yml").read_text())["groups"][0]["rules"]


@needs("promtool")
def test_every_alert_fires():
    tests = yaml.safe_load((FOLDER / "alerts.test.yml").read_text())["tests"]
    fired = {case["alertname"] for test in tests for case in test["alert_rule_test"] if case.get("exp_alerts")}
    assert fired == {rule["alert"] for rule in RULES}
    assert "SUCCESS" in output_of("promtool", "test", "rules", FOLDER / "alerts.test.yml")


@needs("prometheus")
def test_every_query_of_the_dashboard_has_data(tmp_path):
    panels = json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]
    queries = {target["expr"] for panel in panels for target in panel.get("targets", [])}
    alerts_read = {name for rule in RULES for name in re.findall(r"qdecode_\w+", rule["expr"])}
    assert len(queries) > 15 and alerts_read
    (tmp_path / "token").write_text("lesser\n")
    configuration, port = yaml.safe_load((FOLDER / "prometheus.yml").read_text()), free_port()

    with serving("--token-file", tmp_path / "token") as server:
        configuration["global"]["scrape_interval"] = "500ms"
        configuration["rule_files"] = [str(FOLDER / name) for name in configuration["rule_files"]]
        (job,) = configuration["scrape_configs"]
        job["authorization"]["credentials_file"] = str(tmp_path / "token")
        job["static_configs"] = [{"targets": [server.url.removeprefix("http://")]}]
        (tmp_path / "prometheus.yml").write_text(yaml.safe_dump(configuration))
        flags = f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data"

        def has_data(query):
            results = prometheus.get("/api/v1/query", params={"query": query}).json()["data"]["result"]
            return any(math.isfinite(float(result["value"][1])) for result in results)

        def all_have_data():
            shot = {"code": "steane", "syndrome": "011", "p": 0.05}
            server.http.post("/decode", json=shot, headers=bearer("lesser")).raise_for_status()
            return all(map(has_data, queries | alerts_read))

        listen = f"--web.listen-address=127.0.0.1:{port}"
        with running("prometheus", *flags, listen, port=port, ready_path="/-/ready") as prometheus:
            eventually(all_have_data, 60)
            assert len(prometheus.get("/api/v1/rules").json()["data"]["groups"][0]["rules"]) == len(RULES)
