"""Who sent a request, and asking the venue on their behalf."""

from collections.abc import Iterable, Sequence
from typing import Any, Final
from urllib.parse import unquote

from aiohttp import web

from gateway.edges.local import LocalClient
from gateway.edges.web.errors import ApiError
from gateway.edges.web.long_answers import LongJson, Shape, in_turns
from gateway.edges.web.requests import plain
from gateway.edges.web.sockets import socket_of
from protocol.records import Instrument
from protocol.requests import Login, Request
from protocol.values import GUEST, MAX_ID_LENGTH, VERSION

ACCOUNT_HEADER: Final = "Tickgate-Account"
KEY_HEADER: Final = "Idempotency-Key"


class Caller:
    def __init__(self, request: web.BaseRequest, client: LocalClient) -> None:
        self.request = request
        self.client = client
        self.path: dict[str, str] = {}  # What stands for each {name} of its route.
        self.gateway = socket_of(request).gateway
        self.turns = socket_of(request).sockets.turns

    async def ask(self, request: Request) -> Sequence[Any]:
        """The parts of the reply."""
        return await self.client.query(request)

    async def ask_one(self, request: Request) -> Any:
        """A reply that always has one part."""
        return (await self.ask(request))[0]

    def listing(self, shell: Shape, pages: Iterable[Sequence[Any]]) -> LongJson[Shape]:
        """An answer whose list, which is empty in `shell`, is filled a page at a time."""
        return LongJson(shell, in_turns(self.turns, pages))

    def instrument(self, given: str) -> Instrument:
        instrument = self.client.instruments.get(self.client.symbol(given))
        if instrument is None:
            raise ApiError("unknown_symbol", f"there is no instrument {given[:40]!r}")
        return instrument

    def key(self) -> str:
        return _short(KEY_HEADER, plain(self.request.headers.get(KEY_HEADER, "")))


async def caller_of(request: web.BaseRequest, needs_account: bool) -> Caller:
    return Caller(request, await socket_of(request).client(login_of(request, needs_account)))


def login_of(request: web.BaseRequest, needs_account: bool) -> Login:
    """Public market data is read with no account, which a follower could not create."""
    scheme, _, token = plain(request.headers.get("Authorization", "")).partition(" ")
    if scheme and (scheme.lower() != "bearer" or not token.strip()):
        raise ApiError("unauthorized", "send the token as Authorization: Bearer TOKEN")
    account = _short(ACCOUNT_HEADER, unquote(plain(request.headers.get(ACCOUNT_HEADER, ""))))
    venue = socket_of(request).gateway.settings
    if not account and not token and (needs_account or not venue.public_feed):
        if not venue.is_open:
            raise ApiError("unauthorized", "this needs a token: send Authorization: Bearer TOKEN")
        account = GUEST
    return Login(VERSION, "visit", account, token.strip())


def _short(header: str, value: str) -> str:
    if len(value) > MAX_ID_LENGTH:
        raise ApiError("bad_request", f"{header} may have at most {MAX_ID_LENGTH} characters")
    return value
