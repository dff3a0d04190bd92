"""Who may do what: the two tokens, and the checks that keep other sites' pages out."""

import ipaddress
import socket
from contextlib import suppress
from functools import lru_cache
from hmac import compare_digest
from pathlib import Path

from pydantic import SecretStr

from qdecode.errors import ForbiddenError, InputError, TokenError, quoted
from qdecode.server.settings import Settings

PROBES = frozenset({"/healthz", "/readyz"})
CHANGES = frozenset({"PUT", "PATCH", "DELETE"})
_PAGES = frozenset({"/", "/docs", "/openapi.json"})


def is_public(method: str, path: str) -> bool:
    """Probes and pages hold no data, and neither an orchestrator nor a browser sends a token for them."""
    return (path in PROBES or path in _PAGES or path.startswith("/static/")) and method in ("GET", "HEAD")


class Access:
    def __init__(self, settings: Settings, listener: socket.socket) -> None:
        self._token = _token("QDECODE_TOKEN", settings.token, settings.token_file)
        self._admin = _token("QDECODE_ADMIN_TOKEN", settings.admin_token, settings.admin_token_file)
        is_unix = settings.uds is not None
        is_loopback = not is_unix and ipaddress.ip_address(listener.getsockname()[0]).is_loopback
        self._is_local = is_unix or is_loopback
        self._origins = {origin.rstrip("/").encode() for origin in _listed(settings.allowed_origins)}
        names = {_without_port(host) for host in _listed(settings.allowed_hosts)}
        # A page can point its own name at a loopback address. Elsewhere, we cannot know the names that lead to us.
        self._checks_host = (is_loopback or bool(names)) and "*" not in names
        self._names = names | {"localhost", settings.host.lower(), socket.gethostname().lower()}
        self._knows_host = lru_cache(64)(self._is_our_host)

    def warnings(self) -> list[str]:
        """What an operator should hear at start-up."""
        lines = []
        if not self._is_local and not self._admin:
            lines.append("Changes to codes are refused, as this address is not loopback; set QDECODE_ADMIN_TOKEN")
        if not self._is_local and not self._token:
            lines.append("Anyone who reaches this address may decode and read codes; set QDECODE_TOKEN")
        return lines

    def require(self, method: str, path: str, host: bytes, origin: bytes | None, authorization: bytes) -> None:
        if self._checks_host and not self._knows_host(host, origin is None) and path not in PROBES:
            raise ForbiddenError(f"this server is not known as {_shown(host)}; add that name to QDECODE_ALLOWED_HOSTS")
        if (origin is None and not self._token and method not in CHANGES) or is_public(method, path):
            return
        if origin is not None and not self._is_our_origin(origin.lower(), host.lower()):
            raise ForbiddenError(
                f"pages of {_shown(origin)} may not use this server; add it to QDECODE_ALLOWED_ORIGINS"
            )
        given = authorization[7:].lstrip() if authorization[:7].lower() == b"bearer " else b""
        if self._admin and compare_digest(given, self._admin):
            return
        if self._token and not compare_digest(given, self._token):
            raise _unknown(given, "QDECODE_ADMIN_TOKEN" if self._admin and method in CHANGES else "QDECODE_TOKEN")
        if method in CHANGES:
            self._require_change_without_admin(given)

    def _require_change_without_admin(self, given: bytes) -> None:
        if self._admin and not self._token:
            raise _unknown(given, "QDECODE_ADMIN_TOKEN")
        if self._admin:
            raise ForbiddenError("this token may decode and read, but not change codes; send QDECODE_ADMIN_TOKEN")
        if not self._is_local:
            raise ForbiddenError(
                "codes cannot be changed on an address other than loopback; start the server with QDECODE_ADMIN_TOKEN"
            )

    def _is_our_host(self, host: bytes, is_program: bool) -> bool:
        name = _without_port(host.decode("latin-1").lower())
        with suppress(ValueError):
            ipaddress.ip_address(name.strip("[]"))
            return True  # an address cannot be pointed elsewhere, as a name can
        # Programs make up names such as `test`. No site on the internet has a name without a dot.
        return (is_program and "." not in name) or name in self._names or name.endswith(".localhost")

    def _is_our_origin(self, origin: bytes, host: bytes) -> bool:
        """Either scheme is ours, since a proxy may end TLS."""
        return origin in self._origins or origin in (b"http://" + host, b"https://" + host)


def _token(variable: str, value: SecretStr | None, file: Path | None) -> bytes:
    if file is None and value is None:
        return b""
    if file and value:
        raise InputError(f"both {variable} and {variable}_FILE are given; give only one")
    try:
        text = value.get_secret_value() if value else file.read_text("utf-8-sig", "replace") if file else ""
    except OSError as error:  # the path is left out, in case it is the token itself
        raise InputError(f"{variable}_FILE cannot be read ({error.strerror}); name a readable file") from error
    token = text.strip()
    if not (token and token.isascii() and token.isprintable()):
        source = f"{variable}_FILE" if file else variable
        raise InputError(f"{source} holds no usable token; give one line of printable ASCII")
    return token.encode()


def _unknown(given: bytes, variable: str) -> TokenError:
    fault = "the token is wrong" if given else "the request has no token"
    return TokenError(f"{fault}; send the server's {variable} in the header Authorization: Bearer")


def _listed(text: str) -> list[str]:
    return text.lower().replace(",", " ").split()


def _without_port(host: str) -> str:
    name, colon, port = host.rpartition(":")
    return (name if colon and port.isdecimal() else host).removesuffix(".")


def _shown(header: bytes) -> str:
    return quoted(header.decode("latin-1"), 80)
