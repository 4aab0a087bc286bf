"""Keeps the pages of other sites away from a venue that their visitor's browser can reach."""

import ipaddress
from functools import lru_cache

from aiohttp import web

from gateway.edges.web.errors import ApiError


class Guard:
    def __init__(self, *own_names: str) -> None:
        self.on_loopback = True
        self._own_names = frozenset({"localhost", *(_name(each) for each in own_names if each)})

    def check(self, request: web.BaseRequest) -> None:
        host = request.headers.get("Host", "localhost").lower()
        # Any site can make a name of its own resolve to loopback, and is then the same origin.
        if self.on_loopback and not _is_own(host, self._own_names):
            text = f"this gateway is on loopback: call it localhost, not {host[:80]!r}"
            raise ApiError("foreign_site", text)
        origin = request.headers.get("Origin")
        if origin is not None and origin.lower().partition("://")[2] != host:
            raise ApiError("foreign_site", f"pages of {origin[:80]!r} may not call this gateway")


@lru_cache(16)
def _is_own(host: str, own_names: frozenset[str]) -> bool:
    return _name(host) in own_names or is_loopback(_name(host))


def is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        return False


def _name(host: str) -> str:
    """Without the port."""
    return (host[1:].partition("]") if host.startswith("[") else host.partition(":"))[0].lower()
