"""An open venue, where every account is an operator, and the clients that act on it."""

import socket
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from benchmarks import sockets
from protocol.codec import decode_outbound
from protocol.commands import Command, Submit
from protocol.framing import MAX_OUTBOUND_BYTES, FrameReader
from protocol.replies import Reply
from protocol.reports import Answer
from protocol.requests import GetBalance, Request

Abuse = Callable[[], object]

FRAME_MESSAGES = 1000
_PATIENCE_S = 60
_POLL_S = 0.05


class Actor:
    """A connection that numbers its commands and reads all that it is sent."""

    def __init__(self, connection: socket.socket) -> None:
        connection.settimeout(_PATIENCE_S)
        self.connection = connection
        self._number = 0

    def prepare(self, messages: Sequence[Command | Request]) -> Abuse:
        """Encodes them now. What it returns sends them, and waits for all that they cause."""
        data = self._encode(messages)
        return lambda: sockets.send_and_drain(self.connection, data)

    def send(self, messages: Sequence[Command | Request]) -> None:
        self.prepare(messages)()

    def ask(self, message: Command | Request) -> Any:
        """The answer to a command, or the last part of the reply to a request."""
        self.connection.sendall(self._encode([message]))
        reader, found = FrameReader(MAX_OUTBOUND_BYTES), None
        while found is None or reader.mid_frame:
            bodies: list[bytes] = []
            reader.feed(sockets.receive(self.connection), bodies)
            for each in (each for body in bodies for each in decode_outbound(body)):
                if (isinstance(each, Answer) and each.command) or (
                    isinstance(each, Reply) and each.last
                ):
                    found = each
        return found

    def _encode(self, messages: Sequence[Command | Request]) -> bytes:
        for message in messages:
            if isinstance(message, Command):
                self._number = message.number = self._number + 1
        return sockets.in_frames(messages, FRAME_MESSAGES)


class Scene(ExitStack):
    def __init__(self, address: str, http_port: int) -> None:
        super().__init__()
        self.http_port = http_port
        self._address = address
        self.operator = self.actor("operator")

    def actor(self, account: str = "") -> Actor:
        """With no account it is an anonymous visitor. An account has cancel-on-disconnect."""
        login = sockets.logged_in(self._address, account, cancels=account != "")
        return Actor(self.enter_context(login))

    def rest(self, account: str, orders: Sequence[Submit]) -> Actor:
        """Raises unless they all stay open, since the abuse would then be a lesser one."""
        actor = self.actor(account)
        actor.send(orders)
        if (count := self.open_orders(account)) != len(orders):
            raise RuntimeError(f"only {count} of {account}'s {len(orders)} orders are open")
        return actor

    def open_orders(self, account: str) -> int:
        return int(self.operator.ask(GetBalance(1, account)).balances[0].open_orders)

    def until_cleared(self, account: str, begin: Abuse) -> Abuse:
        """An abuse that lasts until the account has no open order."""

        def abuse() -> None:
            begin()
            while self.open_orders(account):
                time.sleep(_POLL_S)

        return abuse
