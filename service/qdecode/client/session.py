"""Where the server is, how to prove ourselves to it, and when to try again."""

import os
import random
from collections.abc import Callable, Mapping
from typing import Any

import httpx
from websockets.exceptions import InvalidStatus

from qdecode.client import failures
from qdecode.client.address import DEFAULT_URL, Verify, bearer, checked_url, query_string, tls_context
from qdecode.client.proxies import proxy_for
from qdecode.client.sansio import FAILURES, Connect, Pause, Receive, Request, Send, Steps
from qdecode.errors import InputError, QdecodeError, UnreachableError, quoted
from qdecode.model.code import Code

_PASSING_STATUSES = (429, 502, 503, 504)
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0


class Session:
    def __init__(
        self,
        url: str | None,
        token: str | None,
        admin_token: str | None,
        timeout: float | None,
        retries: int,
        uds: str | os.PathLike[str] | None,
        verify: Verify,
    ) -> None:
        if (timeout is not None and not timeout > 0) or retries < 0:
            raise InputError(f"timeout is {timeout} and retries is {retries}, but they must be above 0 and from 0 up")
        address = checked_url(url or os.environ.get("QDECODE_URL") or DEFAULT_URL)
        self._url = str(address).rstrip("/")
        self.uds = None if uds is None else os.fspath(uds)
        self.place = self._url if self.uds is None else quoted(self.uds, 200)
        self.timeout, self.retries = timeout, retries
        self._proxy = proxy_for(address) if uds is None else None
        self.tls = tls_context(verify) if address.scheme == "https" else None
        reader, admin = bearer(token, "QDECODE_TOKEN"), bearer(admin_token, "QDECODE_ADMIN_TOKEN")
        self._reader, self._admin = reader or admin, admin or reader
        self.descriptions: dict[str, dict[str, Any]] = {}
        self.codes: dict[str, tuple[str, Code]] = {}
        """The digest and the content that each name had when it was last fetched."""

    def http_arguments(self, transport: Callable[..., Any]) -> dict[str, Any]:
        """For an httpx client, which takes no proxy from the environment once it is given a transport."""
        verify = self.tls or False  # plain HTTP need not wait for certificates to load
        return dict(timeout=self.timeout, transport=transport(verify=verify, uds=self.uds, proxy=self._proxy))

    def request(
        self, method: str, path: str, query: Mapping[str, Any] | None = None, **arguments: Any
    ) -> Steps[httpx.Response]:
        credentials = self._admin if method in ("PUT", "DELETE") else self._reader
        arguments["headers"] = {**arguments.get("headers", {}), **credentials}
        response: httpx.Response = yield from self._persist(
            Request(method, self._url + path + query_string(query), arguments)
        )
        return response

    def get(self, path: str, key: str) -> Steps[dict[str, Any]]:
        return failures.json_object(self.place, (yield from self.request("GET", path)).content, key)

    def connect(self, path: str, query: Mapping[str, Any]) -> Steps[Any]:
        # Replies queue without bound, so that a sender far ahead cannot block the server and then itself.
        arguments: dict[str, Any] = dict(compression=None, max_size=None, max_queue=None, ping_timeout=None)
        arguments.update(additional_headers=self._reader, open_timeout=self.timeout, close_timeout=1)
        arguments.update(proxy=self._proxy, **({"ssl": self.tls} if self.tls else {}))
        return (
            yield from self._persist(
                Connect(self._url.replace("http", "ws", 1) + path + query_string(query), arguments)
            )
        )

    def send(self, socket: Any, frame: str | bytes) -> Steps[None]:
        yield from self._once(Send(socket, frame))

    def poll(self, socket: Any) -> Steps[dict[str, Any] | None]:
        frame = yield from self._once(Receive(socket, 0))
        return None if frame is None else failures.json_object(self.place, frame)

    def receive(self, socket: Any) -> Steps[dict[str, Any]]:
        frame = yield from self._once(Receive(socket, self.timeout))
        if frame is None:
            raise failures.timed_out(self.place, self.timeout)
        return failures.json_object(self.place, frame)

    def _once(self, step: Send | Receive) -> Steps[Any]:
        try:
            return (yield step)
        except FAILURES as cause:
            raise failures.network_error(self.place, self.timeout, cause) from cause

    def _persist(self, step: Request | Connect) -> Steps[Any]:
        attempt = 0
        while True:
            error: QdecodeError
            try:
                outcome = yield step
                if isinstance(step, Connect) or outcome.is_success:
                    return outcome
                status, headers, body = outcome.status_code, outcome.headers, outcome.content
            except InvalidStatus as denial:
                status, headers, body = denial.response.status_code, denial.response.headers, denial.response.body
            except FAILURES as cause:
                status, error = None, failures.network_error(self.place, self.timeout, cause)
                # A deletion that did arrive would be answered with a 404 the second time.
                may_have_deleted = step[0] == "DELETE" and not isinstance(cause, httpx.ConnectError)
                may_pass, asked = isinstance(error, UnreachableError) and not may_have_deleted, 0.0
            if status is not None:
                error = failures.refusal(self.place, status, body)
                may_pass, asked = status in _PASSING_STATUSES, failures.retry_after(headers.get("retry-after")) or 0.0
            if not may_pass or attempt >= self.retries or asked > (self.timeout or 3600):
                raise error
            # The random part keeps clients that were refused together from returning together.
            yield Pause(asked + min(_FIRST_PAUSE * 2 ** min(attempt, 16), _LONGEST_PAUSE) * random.uniform(0.5, 1))
            attempt += 1
