"""Requests and WebSockets choose a proxy by one rule."""

import os
import socketserver
import sys
import threading

import pytest

from qdecode import Client, MissingExtraError, QdecodeError
from qdecode.client.address import checked_url


class Refusing(socketserver.StreamRequestHandler):
    def handle(self):
        self.server.seen.append(self.rfile.readline().split()[0])
        list(iter(self.rfile.readline, b"\r\n"))
        self.wfile.write(b"HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n")


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize("variable", ["http_proxy", "all_proxy"])
def test_requests_and_websockets_go_to_the_same_proxy(monkeypatch, variable):
    with socketserver.TCPServer(("127.0.0.1", 0), Refusing) as proxy:
        proxy.seen = []
        threading.Thread(target=proxy.serve_forever, args=[0.01], daemon=True).start()
        monkeypatch.setenv(variable, f"127.0.0.1:{proxy.server_address[1]}")
        monkeypatch.setenv("https_proxy", "socks5://127.0.0.1:1")
        with Client("http://decoder.invalid", retries=0) as client:
            for steps in (client._state.request("GET", "/codes"), client._state.connect("/decode/stream", {})):
                with pytest.raises(QdecodeError):
                    client._run(steps)
        proxy.shutdown()
    assert proxy.seen == [b"GET", b"CONNECT"]


@pytest.mark.parametrize(
    ("url", "no_proxy", "is_direct"),
    [
        ("http://127.0.0.2", "", True),
        ("http://a.lab.invalid", ".lab.invalid", True),
        ("http://a.lab.invalid:8000", "other, a.lab.invalid:8000", True),
        ("http://192.0.2.7", "192.0.2.0/24", True),
        ("http://a.invalid", "b.invalid,*", True),
        ("http://collab.invalid", "lab.invalid", False),
    ],
)
def test_no_proxy_holds(monkeypatch, url, no_proxy, is_direct):
    from qdecode.client.proxies import proxy_for

    monkeypatch.setenv("all_proxy", "http://127.0.0.1:1")
    monkeypatch.setenv("no_proxy", no_proxy)
    assert (proxy_for(checked_url(url)) is None) == is_direct


def test_a_socks_proxy_without_its_packages_is_explained(monkeypatch):
    monkeypatch.setenv("all_proxy", "socks5://127.0.0.1:1")
    monkeypatch.setitem(sys.modules, "socksio", None)
    with pytest.raises(MissingExtraError, match="all_proxy"):
        Client("http://decoder.invalid")
    monkeypatch.setenv("no_proxy", "decoder.invalid")
    Client("http://decoder.invalid").close()
