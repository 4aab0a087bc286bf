"""The engine as a library: commands go in, and reports, book changes and trades come out."""

from collections.abc import Sequence
from typing import Any, Final

import msgspec

from gateway.engine.errors import Refused
from gateway.engine.feed.channels import Subscriber
from gateway.engine.feed.listener import Listener
from gateway.engine.feed.subscription import Subscription
from gateway.engine.hosted import HostedEngine
from protocol.codec import Unreadable, checked_command, decode_inbound, encode
from protocol.commands import Command
from protocol.framing import MAX_INBOUND_MESSAGES, FrameError
from protocol.replies import Reply
from protocol.reports import Report
from protocol.requests import Request
from protocol.values import Channel

_ENCODE_ERRORS: Final = (TypeError, ValueError, OverflowError, msgspec.EncodeError)


class Engine:
    """A venue with no server. The same calls in the same order always give the same reports.

    Every later release keeps these methods working. What only a gateway needs is in `HostedEngine`.
    """

    def __init__(self, currency: str = "USD", cash_decimals: int = 8) -> None:
        self._hosted = HostedEngine(currency, cash_decimals)

    def administer(self, command: Command) -> None:
        """Run an operator's command on nobody's behalf. Raises `Refused` if it is not allowed."""
        self._hosted.administer(command)

    def execute(self, account: str, commands: Sequence[Command]) -> None:
        """Run an account's commands. Each answer repeats its command's number, which may be any."""
        self._hosted.check_account(account)
        whole = commands if isinstance(commands, list) else list(commands)
        for start in range(0, len(whole), MAX_INBOUND_MESSAGES):
            some = whole[start : start + MAX_INBOUND_MESSAGES]
            try:
                body = encode(some)
            except _ENCODE_ERRORS:
                body = b""
            if not self._hosted.run_frame(account, body):
                for command in some:
                    self._hosted.run_decoded(account, checked_command(command))

    def execute_frame(self, account: str, body: bytes) -> None:
        """Run the commands in the body of a frame. Raises `Refused` if it cannot be read."""
        if self._hosted.run_frame(account, body):
            return
        try:
            messages = decode_inbound(body)
        except FrameError as error:
            raise Refused("bad_frame", str(error)) from None
        for message in messages:
            checked = message if isinstance(message, Unreadable) else checked_command(message)
            self._hosted.run_decoded(account, checked)

    def advance(self, time: int) -> None:
        """Move the time on, in microseconds since 1970. That expires orders and ends calls."""
        self._hosted.advance(time)

    def query(self, request: Request, account: str = "") -> list[Reply]:
        """Return the parts of the reply to a `Get…` request, or raise `Refused`."""
        return self._hosted.query(request, account)

    def take_reports(self) -> dict[str, list[Report]]:
        """Publish, and return each account's new reports."""
        return self._hosted.take_reports()

    def take_frames(self) -> dict[str, list[bytes]]:
        """Publish, and return each account's new reports as frames of the wire protocol."""
        return self._hosted.take_frames()

    def publish(self) -> None:
        """Tell the listeners and subscribers all that has happened since the last time."""
        self._hosted.publish()

    def add_listener(self, listener: Listener) -> None:
        self._hosted.add_listener(listener)

    def remove_listener(self, listener: Listener) -> None:
        self._hosted.remove_listener(listener)

    def subscribe(self, symbol: str, channel: Channel, subscriber: Subscriber) -> Subscription:
        """Pass each later update of a channel to a function. Raises `Refused` for a bad symbol."""
        return self._hosted.subscribe(symbol, channel, subscriber)

    def __getattr__(self, name: str) -> Any:
        """In release 1.1 the gateway's methods were on this class, so a program may call them."""
        return getattr(self._hosted, name)
