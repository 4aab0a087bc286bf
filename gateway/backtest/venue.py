"""A venue in memory for bots to practise on: any name logs in, and limits bind only the bots."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import cast

from msgspec import DecodeError, msgpack
from msgspec.structs import replace

from clients import Client
from clients.connection.dialer import Dialer
from clients.connection.state import ClientState
from gateway.history import backlog
from gateway.journal.base import MemoryJournal
from gateway.sequencer.clock import WallClock
from gateway.server import config_file
from gateway.server.config import AccountConfig, Config, HouseConfig, open_venue
from gateway.server.gateway import Gateway
from protocol.codec import encode_frame
from protocol.framing import HEADER_BYTES
from protocol.requests import Login
from protocol.tokens import hash_token
from protocol.values import VERSION

Admit = Callable[[Login, asyncio.Transport], str]
"""Hears of a login, and names its account."""


def read_config(path: Path | None) -> Config:
    return open_venue() if path is None else config_file.load(path, force_open=True)


class PracticeGateway(Gateway):
    """It checks no token, and sets no limit on the accounts that make the market."""

    def __init__(self, config: Config, market_accounts: Sequence[str], clock: WallClock) -> None:
        super().__init__(_for_practice(config, market_accounts), MemoryJournal(), clock)
        self.poll_s = 1.0
        if self.history is not None:  # Most bots never ask, and replaying costs as much as trading.
            self.history.eager_bytes = backlog.MAX_BYTES // 2


def _for_practice(config: Config, market_accounts: Sequence[str]) -> Config:
    accounts = {
        name: replace(account, token="", token_hash="") for name, account in config.accounts.items()
    }
    accounts |= {name: AccountConfig(role="operator", house=True) for name in market_accounts}
    return replace(config, accounts=accounts, house=HouseConfig())


def market_client(gateway: Gateway, account: str) -> Client:
    """With no delay."""
    dialer = Dialer("local", lambda factory, host, port: gateway.dial(factory))
    return Client(ClientState(dialer, Login(VERSION, "trade", account), reconnect_s=None))


def account_of(config: Config, login: Login, otherwise: str) -> str:
    """The account that a login means, although the venue checks no token."""
    if login.account or not login.token:
        return login.account
    owners = (
        name
        for name, account in config.accounts.items()
        if login.token == account.token or hash_token(login.token) == account.token_hash.lower()
    )
    return next(owners, otherwise)


class Reception(asyncio.Protocol):
    """Reads the SDK's first write, which is its login, and then hands over to the gateway."""

    def __init__(self, gateway: Gateway, admit: Admit) -> None:
        self._gateway = gateway
        self._admit = admit
        self._transport: asyncio.Transport

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        transport = self._transport
        with suppress(DecodeError):  # Whatever else it is, the gateway deals with it.
            (login,) = msgpack.decode(data[HEADER_BYTES:], type=tuple[Login])
            data = encode_frame([replace(login, account=self._admit(login, transport), token="")])
        if not transport.is_closing():
            connection = self._gateway.accept()
            transport.set_protocol(connection)
            connection.connection_made(transport)
            connection.data_received(data)
