"""A connection that has logged in."""

from gateway.sequencer.sessions.quota import Quota
from protocol.requests import Login


class Session:
    def __init__(self, login: Login, account: str, quota: Quota) -> None:
        self.account = account  # Empty for an anonymous visitor.
        self.quota = quota
        self.mode: str = login.mode
        self.is_trade_mode = login.mode == "trade"
        self.instance = login.instance
        self.attempt = login.attempt
        self.cancel_on_disconnect = login.cancel_on_disconnect
