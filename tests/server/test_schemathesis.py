"""Generated requests get no 500, and only replies that the OpenAPI description allows."""

import subprocess
import sys

from tests.serving import serving

CHECKS = (
    "not_a_server_error,status_code_conformance,content_type_conformance,"
    "response_headers_conformance,response_schema_conformance"
)
# Made-up names would stop nearly every request at a 404.
CONFIGURATION = """
[dictionaries.codes]
values = ["steane", "bb72", "surface5-memory", "my-code"]

[parameters]
"query.code" = { dictionary = "codes", probability = 0.8 }
"body.code" = { dictionary = "codes", probability = 0.8 }
"path.name" = { dictionary = "codes", probability = 0.5 }
"""


def test_no_generated_request_departs_from_the_description(tmp_path):
    (tmp_path / "schemathesis.toml").write_text(CONFIGURATION)
    with serving(env={"QDECODE_TOKEN": "lesser", "QDECODE_ADMIN_TOKEN": "admin"}) as server:
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", "--checks", CHECKS]
        for token, phases in (("admin", "examples,coverage,fuzzing"), ("lesser", "examples"), ("wrong", "examples")):
            options = f"--seed 1 --max-examples 30 --phases {phases} --no-color --suppress-health-check all".split()
            header = "--header", f"Authorization: Bearer {token}"
            run = subprocess.run(
                [*command, *options, *header], cwd=tmp_path, capture_output=True, text=True, timeout=600
            )
            assert run.returncode == 0 and "generated" in run.stdout, run.stdout + run.stderr
        assert '"level": "error"' not in server.log
