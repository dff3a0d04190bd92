"""The one rule by which requests and WebSockets choose a proxy. httpx and websockets each have another."""

import ipaddress
from contextlib import suppress
from importlib.util import find_spec
from urllib.request import getproxies, proxy_bypass

import httpx

from qdecode.errors import InputError, MissingExtraError

_SCHEMES = "http", "https", "socks5", "socks5h"


def proxy_for(address: httpx.URL) -> str | None:
    """That of the URL's own scheme, or else `all_proxy`; none for loopback, or for a host in `no_proxy`."""
    proxies = getproxies()
    variable = address.scheme if proxies.get(address.scheme) else "all"
    if not proxies.get(variable) or _is_exempt(address, proxies.get("no", "")):
        return None
    proxy = proxies[variable] if "://" in proxies[variable] else f"http://{proxies[variable]}"
    remedy = f"change it, or add {address.host} to no_proxy"  # the value is not shown, as it may hold a password
    try:
        parsed = httpx.URL(proxy)
    except httpx.InvalidURL:
        parsed = httpx.URL()
    if parsed.scheme not in _SCHEMES or not parsed.host:
        raise InputError(f"{variable}_proxy must be a URL that starts with one of {', '.join(_SCHEMES)}; {remedy}")
    if parsed.scheme.startswith("socks") and not (find_spec("socksio") and find_spec("python_socks")):
        raise MissingExtraError(
            f"{variable}_proxy is a SOCKS proxy, which needs the extra qdecode[socks]; install it, {remedy}"
        )
    return proxy.rstrip("/")


def _is_exempt(address: httpx.URL, no_proxy: str) -> bool:
    """A proxy would look for a loopback server on its own machine."""
    host, entries = address.host, no_proxy.replace(",", " ").split()
    port = address.port or (443 if address.scheme == "https" else 80)
    if host == "localhost" or host.endswith(".localhost") or "*" in entries or proxy_bypass(f"{host}:{port}"):
        return True
    try:
        number = ipaddress.ip_address(host)
    except ValueError:
        return False
    for entry in entries:
        with suppress(ValueError):
            if number in ipaddress.ip_network(entry.strip("[]"), strict=False):
                return True
    return number.is_loopback
