"""uvicorn's HTTP protocol, with limits on connections and on the head of a request."""

import asyncio
import sys
from typing import ClassVar

import httptools
from uvicorn.protocols.http.httptools_impl import STATUS_LINE, HttpToolsProtocol

from qdecode.server.middleware import problem_details
from qdecode.server.observability.metrics import Metrics
from qdecode.server.protocol.handshake import handshake_fault
from qdecode.server.protocol.stalls import Wait
from qdecode.server.service import Service

_MOST_HEAD_BYTES = 2**17
_SPARE_CONNECTIONS = 256
"""Past the limit, this many more are told to try again; any beyond them are just closed."""


class HttpProtocol(HttpToolsProtocol):
    most_connections: ClassVar[int]
    metrics: ClassVar[Metrics]

    _received = _head_began = 0
    _unfinished_head: object = None
    _declined_at: int | None = None
    """Where in the latest data the head of a request ended whose offer of an upgrade is declined."""

    @classmethod
    def of(cls, service: Service) -> type["HttpProtocol"]:
        own = {"most_connections": service.settings.max_connections, "metrics": service.metrics}
        return type(cls.__name__, (cls,), own)

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self.connections) > 2 * self.most_connections + _SPARE_CONNECTIONS:
            transport.abort()
        elif len(self.connections) > self.most_connections:
            self.app_state, self.deadline = {**self.app_state, "surplus": True}, 0.0

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        self._feed(data)
        if self.cycle is None or self.cycle.scope is not self.scope:
            if self._unfinished_head is not self.scope:
                self._unfinished_head, self._head_began = self.scope, self._received
            elif self._received - self._head_began > _MOST_HEAD_BYTES:
                self._end(431, f"the request's headers pass the limit of {_MOST_HEAD_BYTES} bytes; send fewer")

    def _feed(self, data: bytes) -> None:
        """The parser skips the body after any `Upgrade`, such as Java's and curl's h2c. So it gets the head again."""
        HttpToolsProtocol.data_received(self, data)
        while self._declined_at is not None and not self.transport.is_closing():
            line = b"%b %b HTTP/%b\r\n" % (self.parser.get_method(), self.url, self.scope["http_version"].encode())
            headers = b"".join(b"%b: %b\r\n" % header for header in self.headers if header[0] != b"upgrade")
            data, self._declined_at = line + headers + b"\r\n" + data[self._declined_at :], None
            self.parser = httptools.HttpRequestParser(self)  # after `Connection: close` the old one reads no more
            self.parser.set_dangerous_leniencies(lenient_data_after_close=True)  # as uvicorn's own
            HttpToolsProtocol.data_received(self, data)

    def _should_upgrade(self) -> bool:
        """True for any offer, so that no request begins without its body."""
        return any(name == b"upgrade" for name, _ in self.headers)

    def handle_websocket_upgrade(self) -> None:
        if super()._should_upgrade():
            if fault := handshake_fault(self.parser.get_method(), self.url, self.headers):
                self._end(*fault)
            else:
                super().handle_websocket_upgrade()
        else:
            stop = sys.exception()  # uvicorn calls this while it handles the parser's exception
            assert isinstance(stop, httptools.HttpParserUpgrade)
            self._declined_at = stop.args[0]

    def awaited(self) -> Wait | None:
        """What the client keeps us waiting for, if anything."""
        cycle = self.cycle
        if self.flow.write_paused or self.transport.is_closing():
            return Wait("reader", (cycle, len(self.pipeline)), self.transport.get_write_buffer_size())
        is_sending = cycle is None or cycle.response_complete or cycle.more_body
        if is_sending and not self.flow.read_paused and self.timeout_keep_alive_task is None:
            return Wait("sender", cycle, self._received)
        return None

    def drop(self, wait: Wait) -> None:
        cycle = self.cycle
        has_reply = cycle is not None and cycle.scope is self.scope and cycle.response_started
        if wait.side == "sender" and self._received and not has_reply:
            self._end(408, "the request came too slowly (QDECODE_MAX_STALL_SECONDS); send it without long pauses")
        else:
            self.transport.abort()

    def send_400_response(self, msg: str) -> None:
        self._end(400, "the request is not valid HTTP, or its URL is too long; check the scheme and the headers")

    def _end(self, status: int, detail: str, header: str = "") -> None:
        body = problem_details.problem(status, detail).model_dump_json().encode()
        head = f"content-type: {problem_details.MEDIA_TYPE}\r\ncontent-length: {len(body)}\r\nconnection: close\r\n\r\n"
        if not self.transport.is_closing():
            self.metrics.requests["other", status].observe(0.0)
            self.transport.write(STATUS_LINE[status] + (header and f"{header}\r\n").encode() + head.encode() + body)
            self.transport.close()
