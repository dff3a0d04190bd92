"""The examples in the clients' docstrings talk to a real server."""

import pytest

from tests.serving import serving


@pytest.fixture(scope="session")
def server_for_examples():
    with serving() as running:
        yield running


@pytest.fixture(autouse=True)
def _examples_find_their_server(request):
    if isinstance(request.node, pytest.DoctestItem) and request.node.path.parent.name == "client":
        url = request.getfixturevalue("server_for_examples").url
        request.getfixturevalue("monkeypatch").setenv("QDECODE_URL", url)
