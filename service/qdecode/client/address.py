"""URLs, tokens and certificates, checked and escaped."""

import os
import ssl
from collections.abc import Mapping
from typing import Any, TypeAlias
from urllib.parse import quote, urlencode

import httpx

from qdecode.errors import InputError, quoted

Verify: TypeAlias = bool | str | os.PathLike[str] | ssl.SSLContext

DEFAULT_URL = "http://127.0.0.1:8000"


def code_path(name: str) -> str:
    if not isinstance(name, str) or not name or "/" in name:
        raise InputError(f"the code is {quoted(name)}, but must be a name on the server, which has no slash")
    return "/codes/" + quote(name, safe="", errors="replace").replace(".", "%2E")  # or ".." would leave the route


def query_string(fields: Mapping[str, Any] | None) -> str:
    given = {name: value for name, value in (fields or {}).items() if value is not None}
    return "?" + urlencode(given, quote_via=quote, errors="replace") if given else ""


def checked_url(url: str) -> httpx.URL:
    try:
        address = httpx.URL(url if "://" in url else f"http://{url}")
    except httpx.InvalidURL as error:
        raise InputError(f"the URL is malformed ({error}); write it like {DEFAULT_URL}") from error
    if address.userinfo:
        raise InputError("the URL holds a user name or password; give a token instead")
    if address.scheme not in ("http", "https") or not address.host or address.query or address.fragment:
        raise InputError(f"the URL is {quoted(url)}, but must be like {DEFAULT_URL}")
    return address


def bearer(token: str | None, variable: str) -> dict[str, str]:
    token = (os.environ.get(variable, "") if token is None else token).strip()
    if not (token.isascii() and token.isprintable()):
        raise InputError(f"the token ({variable}) holds a character that a header cannot carry; use printable ASCII")
    return {"Authorization": f"Bearer {token}"} if token else {}


def tls_context(verify: Verify) -> ssl.SSLContext:
    if isinstance(verify, bool | ssl.SSLContext):
        return httpx.create_ssl_context(verify)
    try:
        return ssl.create_default_context(cafile=verify)
    except OSError as error:
        raise InputError(f"verify cannot be read ({error.strerror}); name a PEM file of certificates") from error
