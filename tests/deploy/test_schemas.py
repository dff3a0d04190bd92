"""What cannot be run here is checked against its schema, and against the server's own settings."""

import json
import sys

import yaml
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from qdecode.server.settings import Settings
from tests.deploying import DEPLOY, needs, output_of

COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())
POD = yaml.safe_load((DEPLOY / "kubernetes/deployment.yaml").read_text())["spec"]["template"]["spec"]


def test_compose_fits_its_schema_and_mounts_files_that_exist():
    check = sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"
    assert "ok" in output_of(*check, DEPLOY / "compose.yaml")
    for service in COMPOSE["services"].values():
        for volume in service["volumes"]:
            source = volume.removeprefix("${CODES:-").partition(":")[0].removesuffix("}")
            assert source in COMPOSE["volumes"] or (DEPLOY / source).exists()


@needs("kubectl")
def test_what_kustomize_builds_fits_the_kubernetes_schemas(tmp_path):
    built = output_of("kubectl", "kustomize", DEPLOY / "kubernetes")
    (tmp_path / "built.yaml").write_text(built)
    report = output_of(sys.executable, "-m", "kubernetes_validate", "--strict", tmp_path / "built.yaml")
    assert report.count("INFO") == len(list(yaml.safe_load_all(built))) == 5
    assert built.count("name: qdecode-codes-") == 2


def test_the_variables_are_settings_and_leave_time_to_drain():
    compose = COMPOSE["services"]["qdecode-a"]
    for variables, allowed_seconds in (
        (compose["environment"], int(compose["stop_grace_period"].removesuffix("s"))),
        ({pair["name"]: pair["value"] for pair in POD["containers"][0]["env"]}, POD["terminationGracePeriodSeconds"]),
    ):
        given = {name.removeprefix("QDECODE_").lower(): value for name, value in variables.items()}
        assert given.keys() <= Settings.model_fields.keys()
        settings = Settings(**{name: value for name, value in given.items() if value and name != "codes_dir"})
        assert settings.lame_duck_seconds + settings.grace_seconds + 5 <= allowed_seconds


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        return {(path, value)}
    members = value.items() if isinstance(value, dict) else enumerate(value)
    return {leaf for key, member in members for leaf in leaves(member, (*path, key))}


def test_grafanas_own_model_knows_every_field_of_the_dashboard():
    register_default_plugins()
    dashboard = json.loads((DEPLOY / "grafana/dashboard.json").read_text())
    assert leaves(dashboard) <= leaves(json.loads(JSONEncoder().encode(Dashboard.from_json(dashboard))))
    (source,) = yaml.safe_load((DEPLOY / "grafana/datasource.yaml").read_text())["datasources"]
    assert {panel["datasource"]["uid"] for panel in dashboard["panels"] if "targets" in panel} == {source["uid"]}
