"""A small FIX initiator on a real socket. It keeps its numbers and messages across connections."""

import asyncio
import re
from contextlib import suppress

from tests.support.fix import Received, stamp, written


class Initiator:
    def __init__(self, account="ann", token=""):
        self.account, self.token = account, token
        self.next_in = self.next_out = 1
        self.sent = {}
        self.reader = self.writer = None
        self._asked = False

    async def connect(self, address, **options):
        self.cut()
        host, _, port = address.rpartition(":")
        self.reader, self.writer = await asyncio.open_connection(host, port, limit=2**24, **options)
        self._asked = False
        return self

    async def log_on(self, address, more="", heartbeat_s=30, **options):
        """Gives the answer, or None if the connection is closed."""
        await self.connect(address, **options)
        if "141=Y" in more:
            self.next_in = self.next_out = 1
            self.sent.clear()
        fields = [f"98=0|108={heartbeat_s}", self.token and f"554={self.token}", more]
        self.send("A", "|".join(filter(None, fields)))
        answer = await self.read()
        if answer is not None and answer[35] == "A":
            self._count(answer)
        return answer

    def cut(self):
        if self.writer is not None:
            self.writer.transport.abort()

    def send(self, kind, body=""):
        if kind in "DFGq":
            body += f"|60={stamp()}"
            self.sent[self.next_out] = kind, body
        self._write(kind, self.next_out, body)
        self.next_out += 1

    def order(self, name, side, quantity, price, more="", symbol="DEMO"):
        self.send("D", f"11={name}|55={symbol}|54={side}|38={quantity}|40=2|44={price}{more}")

    async def read(self):
        """The next message as it came, or None at the end."""
        with suppress(asyncio.IncompleteReadError, ConnectionError):
            head = await self.reader.readuntil(b"\x0135=")
            length = int(re.fullmatch(rb"8=FIX\.4\.4\x019=(\d+)\x0135=", head)[1])
            return Received(head + await self.reader.readexactly(length + 4))
        return None

    async def receive(self):
        """The next message in sequence, with gaps mended each way. None at the end."""
        while (message := await self.read()) is not None:
            if message[35] == "2" and 43 not in message:
                self._send_again(int(message[7]))
            if self._count(message) and message[35] not in "24":
                return message
        return None

    async def expect(self, *expected):
        for fields in expected:
            message = await self.receive()
            assert message is not None, f"closed before {fields}"
            message.has(fields)
        return message

    async def ask(self, kind, body, *expected):
        self.send(kind, body)
        return await self.expect(*expected)

    async def owed(self):
        """All that comes before the answer to a TestRequest."""
        messages = []
        self.send("1", "112=sync")
        while (message := await self.receive()).get(112) != "sync":
            messages.append(message)
        return messages

    def _count(self, message):
        number = int(message[34])
        assert number >= self.next_in or message.get(43) == "Y", message.pairs
        if number > self.next_in and not self._asked:
            self._asked = True
            self.send("2", f"7={self.next_in}|16=0")
        if message[35] == "4" and number <= self.next_in:
            self.next_in = max(self.next_in, int(message[36]))
        elif number == self.next_in:
            self.next_in += 1
            self._asked = self._asked and 43 in message
            return True
        return False

    def _send_again(self, first):
        for number in range(first, self.next_out):
            kind, body = self.sent.get(number, ("4", f"123=Y|36={number + 1}"))
            self._write(kind, number, f"43=Y|122={stamp(-1)}|{body}")

    def _write(self, kind, number, body):
        if not self.writer.is_closing():
            self.writer.write(written(kind, number, body, self.account))
