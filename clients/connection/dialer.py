"""Where a venue is, and how to open a connection to it."""

import asyncio
import os
import re
import ssl
from collections.abc import Awaitable, Callable, Sequence
from typing import Final

from clients.errors import Unreachable
from protocol.values import DEFAULT_HOST, DEFAULT_PORT

DEFAULT_ADDRESS: Final = f"{DEFAULT_HOST}:{DEFAULT_PORT}"

Dial = Callable[[Callable[[], asyncio.Protocol], str, int], Awaitable[object]]
"""Connects a protocol to a host and port. Raises `OSError`."""

Trust = bool | str | os.PathLike[str] | ssl.SSLContext
"""For TLS: True for the system's certificates, the file of one to trust, or a whole context."""

_ADDRESS: Final = re.compile(
    r"(?:\[(?P<v6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w-]{1,63}(?:\.[\w-]{1,63})*\.?))?"
    r"(?::(?P<port>[0-9]{1,5}))?"
)


class Dialer:
    """The gateways of one venue. A round tries each once, and any leader that they name."""

    def __init__(self, addresses: str | Sequence[str], dial: Dial) -> None:
        names = addresses.split(",") if isinstance(addresses, str) else addresses
        self.addresses = [name.strip() for name in names] or [""]
        for address in self.addresses:
            split_address(address)
        self.current = self.addresses[0]
        self._dial = dial
        self._turn = 0
        self._tried: set[str] = set()

    async def open(self, protocol: asyncio.Protocol) -> None:
        await self._dial(lambda: protocol, *split_address(self.current))

    def begin_round(self) -> None:
        self._tried.clear()

    def move_on(self, hint: str = "") -> bool:
        """Choose the next gateway, and say whether it begins another round."""
        tried, count = self._tried, len(self.addresses)
        tried.add(self.current)
        may_follow = hint not in tried and len(tried) <= 2 * count  # Hints could go on for ever.
        is_over = tried.issuperset(self.addresses) and not (hint and may_follow)
        if is_over:
            self.begin_round()
        if hint and (may_follow or is_over):
            self.current = hint
            return is_over
        if self.current in self.addresses:
            self._turn = self.addresses.index(self.current)
        in_turn = (self.addresses[(self._turn + step) % count] for step in range(1, count + 1))
        self.current = next(address for address in in_turn if address not in tried)
        return is_over


def split_address(address: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(address)
    if match is None or not address or not 0 < int(match["port"] or DEFAULT_PORT) < 65536:
        raise Unreachable("bad_address", f"{address!r} is no address such as {DEFAULT_ADDRESS}")
    return match["v6"] or match["host"] or DEFAULT_HOST, int(match["port"] or DEFAULT_PORT)


def over_tcp(tls: Trust = False) -> Dial:
    context = _context(tls)
    return lambda factory, host, port: asyncio.get_running_loop().create_connection(
        factory, host, port, ssl=context
    )


def _context(tls: Trust) -> ssl.SSLContext | None:
    if isinstance(tls, ssl.SSLContext):
        return tls
    if not tls:
        return None
    try:
        return ssl.create_default_context(cafile=None if tls is True else tls)
    except OSError as error:
        text = f"cannot read a certificate from {tls}: {error.strerror}"
        raise Unreachable("bad_certificate", text) from None


def explain(error: OSError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        remedy = "to trust one of your own, give its file as tls= or --tls-ca"
        return f"its certificate is not trusted: {error.verify_message} ({remedy})"
    if isinstance(error, ssl.SSLError):
        return "the TLS handshake failed, so it may not speak TLS"
    if isinstance(error, TimeoutError):
        return "it did not answer in time"
    if error.errno is not None and error.errno > 0:
        return os.strerror(error.errno).lower()
    return str(error.strerror or error) or "the connection was closed"
