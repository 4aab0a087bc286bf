"""A connection that has logged in."""

from __future__ import annotations

from typing import TYPE_CHECKING

from gateway.engine.accounts.account import Account
from protocol.requests import Login

if TYPE_CHECKING:
    from gateway.sequencer.market_data.channels import Topic
    from gateway.sequencer.sessions.throttle import Bucket


class Session:
    def __init__(self, login: Login, account: Account | None) -> None:
        self.account = account
        self.mode: str = login.mode
        self.trades = login.mode == "trade"
        self.instance = login.instance
        self.attempt = login.attempt
        self.cancel_on_disconnect = login.cancel_on_disconnect
        self.topics: list[Topic] = []
        self.rate: Bucket | None = None  # The account's, which all its sessions share.
