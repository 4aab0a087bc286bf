"""Conversations with the FIX acceptor."""

import re
import socket

from tests.released.recordings import assert_kept
from tests.released.wire import timeless
from tests.support.fix import Received, stamp, written

_PRESENT = re.compile(r"(202[5-9]|20[3-9]\d|21[0-4]\d)\d{4}-[\d:.]+")  # As in `wire.timeless`.
_LAST_REQUEST = "all said"
_TEXT = 58
_UNPINNED = (_TEXT, 272, 273)  # With a trade's date and time.


class FixConversation:
    """A session for each account. `exchanges` is all that was said.

    `numbers` has the last MsgSeqNum that each account sent. The gateway's clock is `behind_s`
    behind this machine's.
    """

    def __init__(self, port, behind_s=0):
        self._port, self._behind_s = port, behind_s
        self._files = {}
        self.numbers = {}
        self.exchanges = []

    def close(self):
        for file in self._files.values():
            file.close()

    def say(self, account, kind, body=""):
        """Send a message, and give the messages that each session is owed after it."""
        if kind == "A":
            with socket.create_connection(("127.0.0.1", self._port), timeout=30) as connection:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._files[account] = connection.makefile("rwb")
        number = self._write(account, kind, body)
        if kind == "5":
            with self._files.pop(account) as file:
                heard = {account: list(map(_comparable, iter(lambda: _read(file), None)))}
        else:
            heard = {account: self._owed(account)}
        heard |= {other: self._owed(other) for other in self._files if other != account}
        self.exchanges.append({"by": account, "sent": [number, kind, body], "heard": heard})
        return heard

    def repeat(self, exchanges):
        for index, exchange in enumerate(exchanges):
            account, (number, *sent) = exchange["by"], exchange["sent"]
            self.numbers[account] = number - 1
            where = f"FIX exchange {index}: after {account} sent {sent}"
            assert_kept(exchange["heard"], self.say(account, *sent), where)

    def _write(self, account, kind, body):
        number = self.numbers[account] = self.numbers.get(account, 0) + 1
        now = stamp(-self._behind_s)
        self._files[account].write(written(kind, number, body.format(now=now), account, sent=now))
        self._files[account].flush()
        return number

    def _owed(self, account):
        """A TestRequest is answered after all that the session was owed by then."""
        self._write(account, "1", f"112={_LAST_REQUEST}")
        heard = []
        while message := _read(self._files[account]):
            if message.get(112) == _LAST_REQUEST:
                return heard
            heard.append(_comparable(message))
        raise AssertionError(f"the FIX session of {account} ended after {heard}")


def _read(file):
    """Give the next message, or None once the connection has ended."""
    head = b""
    while head.count(b"\x01") < 2:  # BeginString and BodyLength.
        if not (byte := file.read(1)):
            return None
        head += byte
    length = int(head[len("8=FIX.4.4|9=") : -1])
    return Received(head + file.read(length + len("10=000|")))


def _comparable(message):
    """Each tag's values, without the time of day. Of a Text, only the code of a report counts."""
    values = {}
    for tag, value in message.pairs:
        if tag == _TEXT and message[35] in ("8", "9"):
            values[tag] = [value.partition(":")[0]]
        elif tag not in _UNPINNED:
            values.setdefault(tag, []).append(_timeless(value))
    return {str(tag): "|".join(each) for tag, each in values.items()}


def _timeless(value):
    """An id that the session makes up starts with the time in microseconds."""
    if made_up := re.fullmatch(r"(\d{16})(-\d+)", value):
        return f"{timeless(int(made_up[1]))}{made_up[2]}"
    return "now" if _PRESENT.fullmatch(value) else value
