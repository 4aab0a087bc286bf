"""The headers that every response has, and an answer in JSON."""

import time
from email.utils import formatdate
from functools import lru_cache
from http import HTTPStatus
from typing import Final

from aiohttp import HttpVersion10, web
from msgspec import json

_POLICY: Final = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
HEADERS: Final = {
    "Content-Security-Policy": _POLICY,
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
    "Server": "tickgate",
}


class JsonResponse(web.StreamResponse):
    """aiohttp builds each head anew, which costs more than matching an order. Here all but the
    length is made once a second."""

    def __init__(self, value: object, status: int = 200, more_headers: str = "") -> None:
        super().__init__(status=status)
        self._json = json.encode(value)
        self.size_bytes = len(self._json)
        self._more_headers = more_headers
        self._stays_open = True

    @property
    def keep_alive(self) -> bool:
        return self._stays_open

    def force_close(self) -> None:
        self._stays_open = False

    async def prepare(self, request: web.BaseRequest) -> None:
        self._stays_open &= request.keep_alive
        is_old, now_s = request.version == HttpVersion10, int(time.time())
        head = _head(self.status, is_old, self._stays_open, self._more_headers, now_s)
        body = () if request.method == "HEAD" else (self._json, b"\n")
        await request.writer.write(b"".join((head, b"%d\r\n\r\n" % (len(self._json) + 1), *body)))

    async def write_eof(self, data: bytes = b"") -> None:
        """`prepare` has written it all."""


@lru_cache(32)
def _head(status: int, is_old: bool, stays_open: bool, more_headers: str, now_s: int) -> bytes:
    """Up to the value of its last header, the length."""
    headers = HEADERS | {"Content-Type": "application/json", "Date": formatdate(now_s, usegmt=True)}
    if is_old or not stays_open:
        headers["Connection"] = "keep-alive" if stays_open else "close"
    lines = [
        f"HTTP/1.{0 if is_old else 1} {status} {HTTPStatus(status).phrase}",
        *(f"{name}: {value}" for name, value in headers.items()),
        *more_headers.splitlines(),
        "Content-Length: ",
    ]
    return "\r\n".join(lines).encode()
