import json
import shutil
import ssl
import subprocess
from types import SimpleNamespace

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from qdecode.cli.probe import is_ready
from qdecode.errors import ForbiddenError, InputError, TokenError
from qdecode.server.app import create_app
from qdecode.server.middleware.access import Access
from qdecode.server.settings import Settings
from tests.serving import assert_problem, bearer, close_code, eventually, serving

LESSER, ADMIN = "lesser-secret", "admin-secret"
PUBLIC = ("/", "/healthz", "/readyz", "/docs", "/openapi.json")
SHOT = {"code": "steane", "syndrome": "011"}
FIVE_QUBITS = "XZZXI\nIXZZX\nXIXZZ\nZXIXZ\n"


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    file = tmp_path_factory.mktemp("tokens") / "admin"
    file.write_text(ADMIN + "\n")
    flags = "--admin-token-file", file, "--allowed-hosts", "lab.example", "--allowed-origins", "https://ok.example"
    with serving(*flags, env={"QDECODE_TOKEN": LESSER}) as running:
        yield running
        assert "secret" not in running.log and "Traceback" not in running.log


def route_table(routes):
    for route in routes:
        if inner := getattr(route, "original_router", None):
            yield from route_table(inner.routes)
        else:
            yield from ((method, route.path) for method in getattr(route, "methods", None) or [None])


def status(server, method, path, headers):
    """A method of None is a WebSocket."""
    if method:
        return server.http.request(method, path.replace("{name}", "steane"), json=SHOT, headers=headers).status_code
    try:
        with server.stream("code=surface5-memory", path, additional_headers=headers):
            return 101
    except InvalidStatus as refusal:
        return refusal.response.status_code


def test_every_route_with_every_token(guarded):
    table = set(route_table(create_app(None).routes))
    assert {("POST", "/decode"), (None, "/decode/rounds"), ("DELETE", "/codes/{name}")} < table
    for method, path in table:
        if path.startswith("/static"):
            continue
        none, wrong, lesser, admin = (
            status(guarded, method, path, bearer(token)) for token in (None, LESSER[:-1], LESSER, ADMIN)
        )
        assert admin not in (401, 403) and admin < 500, path
        if path in PUBLIC:
            assert none == wrong == lesser == 200, path
        else:
            assert (none, wrong, lesser) == (401, 401, 403 if method in ("PUT", "DELETE") else admin), (method, path)


def test_a_refusal_says_what_to_send(guarded):
    refusal = guarded.http.post(f"/decode?token={LESSER}", content=bytes(2**23))
    assert_problem(refusal, 401, "QDECODE_TOKEN")
    assert refusal.headers["www-authenticate"] == "Bearer"
    assert_problem(guarded.http.get("/codes", headers={"Authorization": b"Bearer \xff"}), 401, "wrong")
    assert guarded.http.get("/codes", headers={"Authorization": f"bearer  {LESSER}"}).status_code == 200
    assert guarded.http.get("/static/absent.js").status_code == 404


@pytest.mark.parametrize(("method", "path"), [(None, "/decode/stream"), ("PUT", "/codes/a"), ("POST", "/decode")])
def test_pages_of_other_origins_are_refused(guarded, method, path):
    for origin in ("https://evil.example", "null", "http://127.0.0.1:1", guarded.url + ".evil.example"):
        assert status(guarded, method, path, bearer(ADMIN) | {"Origin": origin}) == 403
    for origin in (guarded.url, "https://ok.example"):
        assert status(guarded, method, path, bearer(ADMIN) | {"Origin": origin}) != 403


def test_a_rebound_name_is_refused_on_loopback(guarded):
    def ask(host):
        return status(guarded, "POST", "/decode", bearer(ADMIN) | {"Host": host, "Origin": f"http://{host}"})

    assert {
        ask(host) for host in ("evil", "evil.example:8000", "localhost.evil.example", "127.0.0.1.evil.example")
    } == {403}
    assert {ask(host) for host in ("localhost:1", "[::1]:8000", "[::1]", "LAB.example:443")} == {200}
    assert status(guarded, "GET", "/codes", bearer(ADMIN) | {"Host": "evil.example"}) == 403
    assert status(guarded, "GET", "/codes", bearer(ADMIN) | {"Host": "test"}) == 200
    assert status(guarded, "GET", "/readyz", {"Host": "evil.example"}) == 200


def test_the_log_has_ids_and_nothing_for_each_shot(guarded):
    def lines():
        return [json.loads(line) for line in guarded.log.splitlines()]

    change = guarded.http.put("/codes/five", content=FIVE_QUBITS, headers=bearer(ADMIN) | {"X-Request-Id": "run-7"})
    assert change.headers["x-request-id"] == "run-7"
    eventually(lambda: any(line.get("request_id") == "run-7" and line["status"] == 201 for line in lines()))
    before, odd_id = len(lines()), {"X-Request-Id": '"} {'}
    ids = {
        guarded.http.post("/decode", json=SHOT, headers=bearer(LESSER) | odd_id).headers["x-request-id"] for _ in "abc"
    }
    assert len(ids) == 3 and len(lines()) == before
    for _ in range(100):
        guarded.http.get("/codes/a%0Ab%22", headers=bearer(LESSER))
    assert 0 < len(lines()) - before <= 40 and lines()[-1]["path"] == '/codes/a\nb"'


def access(address, **settings):
    return Access(Settings(**settings), SimpleNamespace(getsockname=lambda: (address, 8000)))


@pytest.mark.parametrize(
    ("address", "settings", "token", "refusal"),
    [
        ("127.0.0.1", {}, "", None),
        ("::1", {"token": "t"}, "t", None),
        ("127.0.0.1", {"token": "t"}, "", TokenError),
        ("127.0.0.1", {"admin_token": "a"}, "", TokenError),
        ("", {"uds": "socket"}, "", None),
        ("0.0.0.0", {}, "", ForbiddenError),
        ("0.0.0.0", {"token": "t"}, "t", ForbiddenError),
        ("0.0.0.0", {"admin_token": "a"}, "a", None),
        ("0.0.0.0", {"admin_token": "a", "allowed_hosts": "lab.example"}, "a", None),
    ],
)
def test_who_may_change_codes(address, settings, token, refusal):
    try:
        access(address, **settings).require("PUT", "/codes/a", b"localhost", None, f"Bearer {token}".encode())
    except (TokenError, ForbiddenError) as error:
        assert type(error) is refusal
    else:
        assert refusal is None


def test_an_empty_token_file_does_not_leave_the_server_open(tmp_path):
    (tmp_path / "token").write_text("\n")
    for name in ("token", "absent"):
        with pytest.raises(InputError, match="QDECODE_TOKEN_FILE"):
            access("127.0.0.1", token_file=tmp_path / name)


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")
def test_tls_on_every_address(tmp_path, monkeypatch):
    certificate, key = tmp_path / "certificate", tmp_path / "key"
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=lab -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([*request.split(), "-keyout", key, "-out", certificate], check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=certificate)
    with serving("--host", "0.0.0.0", "--tls-cert", certificate, "--tls-key", key) as server:
        assert "Changes to codes are refused" in server.log
        server.url = server.url.replace("0.0.0.0", "127.0.0.1")
        with httpx.Client(base_url=server.url, verify=trust, trust_env=False, headers={"Host": "any.name"}) as http:
            assert http.post("/decode", json=SHOT).json()["converged"]
            assert_problem(http.put("/codes/five", content=FIVE_QUBITS), 403, "QDECODE_ADMIN_TOKEN")
        monkeypatch.setenv("QDECODE_PORT", server.url.rpartition(":")[2])
        monkeypatch.setenv("QDECODE_TLS_CERT", str(certificate))
        assert is_ready()
        with server.stream("code=steane", ssl=trust) as stream:
            stream.send(b"\x06")
            assert stream.recv(30)
            server.process.terminate()
            assert close_code(stream) == 1012
        assert server.process.wait(30) == 0
