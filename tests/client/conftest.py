import asyncio
import inspect
from contextlib import ExitStack, contextmanager

import pytest

from qdecode import AsyncClient, Client


class Waiting:
    """An async object behind blocking calls, so that one test covers both clients."""

    def __init__(self, runner, target):
        self._runner, self._target = runner, target

    def __getattr__(self, name):
        return lambda *arguments, **keywords: self._settled(getattr(self._target, name)(*arguments, **keywords))

    def _settled(self, value):
        if inspect.iscoroutine(value):
            return self._runner.run(value)
        if inspect.isasyncgen(value):
            return self._runner.run(_gathered(value))
        return self._entered(value)

    @contextmanager
    def _entered(self, manager):
        opened = self._runner.run(manager.__aenter__())
        try:
            yield Waiting(self._runner, opened)
        finally:
            self._runner.run(manager.__aexit__(None, None, None))


async def _gathered(items):
    return [item async for item in items]


@pytest.fixture(params=["blocking", "async"])
def connect(request, monkeypatch):
    for name in ("QDECODE_URL", "QDECODE_TOKEN", "QDECODE_ADMIN_TOKEN"):
        monkeypatch.delenv(name, raising=False)
    with asyncio.Runner() as runner, ExitStack() as cleanup:

        def make(*arguments, **keywords):
            if request.param == "blocking":
                client = Client(*arguments, **keywords)
            else:
                client = Waiting(runner, AsyncClient(*arguments, **keywords))
            cleanup.callback(client.close)
            return client

        yield make


@pytest.fixture
def client(connect, server):
    return connect(server.url)
