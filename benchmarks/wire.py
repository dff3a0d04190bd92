"""Bare clients, which add less than a library would to the times that they measure."""

import socket
import struct
from urllib.parse import urlsplit


class Wire:
    def __init__(self, url: str) -> None:
        if url.startswith("unix:"):
            self.socket = socket.socket(socket.AF_UNIX)
            self.socket.connect(url.removeprefix("unix:"))
        else:
            self.socket = socket.create_connection((urlsplit(url).hostname, urlsplit(url).port))
            self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader = self.socket.makefile("rb")
        self.send = self.socket.sendall

    def headers(self, status: bytes) -> dict[bytes, bytes]:
        line = self._reader.readline()
        if line.split()[1] != status:
            raise RuntimeError(f"the server said {line!r}")
        return dict(line.lower().split(b": ", 1) for line in iter(self._reader.readline, b"\r\n"))

    def close(self) -> None:
        self._reader.close()
        self.socket.close()


class Http(Wire):
    @staticmethod
    def message(path: str, body: bytes) -> bytes:
        head = (
            f"POST {path} HTTP/1.1\r\nhost: localhost\r\ncontent-type: application/json\r\ncontent-length: {len(body)}"
        )
        return head.encode() + b"\r\n\r\n" + body

    def receive(self) -> bytes:
        return self._reader.read(int(self.headers(b"200")[b"content-length"]))


class Stream(Wire):
    def __init__(self, url: str, path: str) -> None:
        super().__init__(url)
        upgrade = "upgrade: websocket\r\nconnection: upgrade\r\nsec-websocket-version: 13"
        self.send(
            f"GET {path} HTTP/1.1\r\nhost: localhost\r\n{upgrade}\r\nsec-websocket-key: {'A' * 22}==\r\n\r\n".encode()
        )
        self.headers(b"101")

    @staticmethod
    def message(payload: bytes, opcode: int = 2) -> bytes:
        """A frame under a mask of zeros."""
        long = struct.pack("!BH", 254, len(payload)) if len(payload) < 2**16 else struct.pack("!BQ", 255, len(payload))
        size = bytes([128 | len(payload)]) if len(payload) < 126 else long
        return bytes([128 | opcode]) + size + bytes(4) + payload

    def receive(self) -> bytes:
        kind, size = self._reader.read(2)
        if size == 126:
            (size,) = struct.unpack("!H", self._reader.read(2))
        elif size == 127:
            (size,) = struct.unpack("!Q", self._reader.read(8))
        payload = self._reader.read(size)
        return self.receive() if kind & 15 in (9, 10) else payload  # a ping or pong
