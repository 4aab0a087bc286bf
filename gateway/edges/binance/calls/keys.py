"""An API key is an account's token, or on an open venue its name. It is also the secret."""

import asyncio
import hmac
import time
from collections.abc import Mapping
from decimal import Decimal
from typing import Final, NamedTuple

from aiohttp import web

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.errors import BinanceError
from gateway.edges.binance.calls.parameters import Parameters
from gateway.edges.control import IsToken, NoteWrongSignature, ask
from gateway.edges.host import Host
from gateway.edges.local import LocalClient, reports_of
from gateway.edges.web.requests import plain
from gateway.edges.web.sockets import Socket
from protocol.commands import ChangeAccount, Transfer
from protocol.requests import GetBalance, Login, Once
from protocol.tokens import TOKEN_PREFIX, hash_token
from protocol.values import GUEST, MAX_ID_LENGTH, VERSION

KEY_HEADER: Final = "X-MBX-APIKEY"

_ANONYMOUS: Final = Login(VERSION)
_USUAL_WINDOW_MS: Final = 5000
_LONGEST_WINDOW_MS: Final = 60_000
_EARLIEST_US: Final = 1_000_000


class Signed(NamedTuple):
    """A key, and the bytes that its call's signature must cover."""

    key: str
    payload: bytes


class Keys:
    """`deposits` are what a key that opens an account finds in it."""

    def __init__(self, gateway: Host, deposits: Mapping[str, Decimal]) -> None:
        self._gateway = gateway
        self._venue = gateway.settings
        self._deposits = deposits
        self._seen: set[str] = set()  # Accounts that need no first deposits.

    async def visitor(self, socket: Socket, key: str) -> Login:
        """Who reads the market. Only a venue without a public feed looks at the key."""
        if self._venue.public_feed:
            return _ANONYMOUS
        if not key and not self._venue.is_open:
            detail = f"this venue shows its market to accounts only: send {KEY_HEADER}"
            raise BinanceError(errors.REJECTED_KEY, detail)
        return await self._login(socket, key or GUEST)

    async def client(self, socket: Socket, signed: Signed, parameters: Parameters) -> LocalClient:
        """The key's own, if the call is signed with it and on time."""
        signature = parameters.required("signature").lower()
        check_timestamp(parameters)
        login = await self._login(socket, signed.key)
        expected = hmac.digest(signed.key.encode(), signed.payload, "sha256").hex()
        if not hmac.compare_digest(expected.encode(), signature.encode()):
            # A token only finds its account, but a login by name would open one.
            account = (await socket.client(login)).account if login.token else ""
            noting = NoteWrongSignature(account)
            await asyncio.sleep(await ask(self._gateway, noting, float, socket.peer))
            detail = "sign by HMAC-SHA256, with the key itself as the secret"
            raise BinanceError(errors.BAD_SIGNATURE, detail)
        client = await socket.client(login)
        account = client.account
        if self._deposits and account not in self._seen:
            await self._fund_newcomer(client)
            self._seen.add(account)
        return client

    async def _login(self, socket: Socket, key: str) -> Login:
        if not key:
            raise BinanceError(errors.BAD_KEY, "send the account's token as the API key")
        for login in (Login(VERSION, "visit", key), Login(VERSION, "visit", token=key)):
            if socket.is_logged_in(login):  # This spares a kept connection a question to the core.
                return login
        # A token that is no longer valid must not become the name of a new account.
        if not self._venue.is_open or key.startswith(TOKEN_PREFIX) or await self._is_token(key):
            return Login(VERSION, "visit", token=key)
        if len(key) > MAX_ID_LENGTH:
            detail = f"the key is an account name, of at most {MAX_ID_LENGTH} characters"
            raise BinanceError(errors.BAD_KEY, detail)
        return Login(VERSION, "visit", key)

    async def _is_token(self, key: str) -> bool:
        return await ask(self._gateway, IsToken(hash_token(key)), bool)

    async def _fund_newcomer(self, client: LocalClient) -> None:
        """On an open venue it is an operator, and may do so itself. Two of its connections may
        get here together, so each command has an idempotency key."""
        welcome = client.welcome
        if welcome.newest_report or welcome.role != "operator":
            return
        balance = (await client.query(GetBalance(0)))[0].balances[0]
        if balance.funded or any(Decimal(each.total) for each in balance.assets):
            return
        name = welcome.account
        deposits = [
            Once(0, Transfer(0, name, asset, format(amount, "f")), f"first deposit of {asset}")
            for asset, amount in self._deposits.items()
        ]
        funding = Once(0, ChangeAccount(0, name, funded=True), "first funding")
        for outcome in await client.ask(*deposits, funding):
            reports_of(outcome)


def check_timestamp(parameters: Parameters) -> None:
    sent = parameters.time("timestamp")
    if sent is None:
        raise BinanceError(errors.MISSING.about("timestamp"))
    window_ms: float = _USUAL_WINDOW_MS
    if parameters.get("recvWindow"):
        window_ms = float(parameters.decimal("recvWindow"))
        if window_ms > _LONGEST_WINDOW_MS:
            raise BinanceError(errors.BAD_WINDOW)
    age_us = time.time_ns() // 1000 - sent
    if age_us <= -_EARLIEST_US:
        raise BinanceError(errors.TOO_EARLY)
    if age_us > window_ms * 1000:
        raise BinanceError(errors.TOO_LATE)


def key_of(request: web.BaseRequest) -> str:
    return plain(request.headers.get(KEY_HEADER, ""))
