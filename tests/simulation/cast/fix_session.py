"""An initiator's side of a FIX session, by the standard and with none of the gateway's code."""

import asyncio
import re
import time
from collections import Counter
from itertools import count

from tests.simulation.host import FIX
from tests.simulation.line import Line, connect
from tests.support.fix import written
from tests.support.orders import SECOND_US

_MESSAGE = re.compile(rb"8=FIX\.4\.4\x019=\d+\x01(.*?\x01)10=\d{3}\x01", re.S)
_ADMINISTRATIVE = frozenset("01245A")  # A resend fills their gap, but repeats a Reject.
_OF_A_RESEND = ("43", "52", "122")


def stamp(time_us):
    whole = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime(time_us // SECOND_US))
    return f"{whole}.{time_us % SECOND_US // 1000:03}"


class Initiator:
    """It never resets its numbers. `delivered` is what its application was given, in order."""

    def __init__(self, world, account, on_message):
        self.delivered, self.events = [], Counter()
        self._world, self._account, self._on_message = world, account, on_message
        self._heartbeat_s = world.random.choice([1, 2])
        self._guard = world.random.choice(["", "|8013=Y"])
        self._next_in = self._next_out = 1
        self._sent, self._seen = {}, {}  # The application's messages, by number.
        self._line, self._logged_on, self._sent_s = Line(), False, 0.0
        self._gap_until = 0  # The number that showed the gap which is being resent.
        self._tests, self._test, self._echoed = count(), "", asyncio.Event()

    async def run(self):
        gateway, pause_s = 0, 0.02
        while True:
            self._line, gateway = await connect(self._world, FIX, gateway)
            try:
                await self._converse()
            finally:
                self._line.drop()
            pause_s = 0.02 if self._logged_on else min(2 * pause_s, 0.5)
            gateway, self._logged_on = gateway + 1, False
            await asyncio.sleep(pause_s)

    def send(self, kind, body=""):
        """Gives its number. While the session is down, it is kept until a resend asks for it."""
        number, sent = self._next_out, stamp(self._world.clock())
        self._next_out += 1
        if kind not in _ADMINISTRATIVE:
            self._sent[number] = kind, sent, body
        if self._logged_on or kind == "A":
            self._write(kind, number, body, sent)
        return number

    def ask_again(self):
        """For messages that it has had already, as an application that has lost them would."""
        if self._logged_on and self._next_in > 1:
            first = self._world.random.randrange(max(self._next_in - 10, 1), self._next_in)
            self.send("2", f"7={first}|16={self._next_in - 1}")

    async def ping(self):
        self._test = f"test-{next(self._tests)}"
        self._echoed.clear()
        self._send_test()
        await self._echoed.wait()

    def _send_test(self):
        if self._test and self._logged_on:
            self.send("1", f"112={self._test}")

    async def _converse(self):
        line, now_s = self._line, self._world.loop.time
        self._gap_until, heard_s = 0, now_s()
        self.send("A", f"98=0|108={self._heartbeat_s}{self._guard}")
        while line.is_open and now_s() < heard_s + 2.5 * self._heartbeat_s:
            if not await line.read(self._sent_s + self._heartbeat_s):
                if not self._logged_on:
                    self._sent_s = now_s()
                elif line.is_open and now_s() >= self._sent_s + self._heartbeat_s:
                    self.send("0")
                    self._send_test()  # A gap fill may have stood for the last, or for its answer.
            while line.is_open and (match := _MESSAGE.match(line.unread)):
                line.unread, heard_s = line.unread[match.end() :], now_s()
                fields = match[1].decode().split("\x01")[:-1]
                self._receive(dict(each.split("=", 1) for each in fields))

    def _receive(self, message):
        kind, number, is_repeat = message["35"], int(message["34"]), message.get("43") == "Y"
        if kind == "5":
            assert "too low" not in message.get("58", ""), f"FIX: {message['58']}"
            if not self._logged_on:  # A refusal, which is outside the session.
                return self._line.drop()
        assert self._logged_on != (kind == "A"), f"FIX: a Logon is missing or repeated: {message}"
        assert is_repeat or number >= self._next_in, f"FIX: number {number} was used again"
        self._compare(message, number, is_repeat)
        if kind == "A":
            self._logged_on = True
            self.events["FIX logons"] += 1
        elif kind == "2":
            self._resend(int(message["7"]), int(message["16"]))
        elif kind == "5":
            self._line.drop()
        if number > self._next_in:
            self._ask_for_gap(number)
        elif kind == "4":
            self._next_in = max(self._next_in, int(message["36"]))
        elif number == self._next_in:
            self._next_in += 1
            self._take(message)
        return self._send_test() if kind == "A" else None

    def _compare(self, message, number, is_repeat):
        """A number stands for one message for good, even if that came early and was dropped."""
        if message["35"] == "4":
            assert message.get("123") == "Y", "FIX: the gateway reset the numbers"
            skipped = range(number, int(message["36"]))
            assert self._seen.keys().isdisjoint(skipped), "FIX: a gap fill stands for a report"
        elif message["35"] not in _ADMINISTRATIVE:
            body = {tag: value for tag, value in message.items() if tag not in _OF_A_RESEND}
            assert self._seen.setdefault(number, body) == body, "FIX: a resend differs"
            self.events["FIX messages resent to it"] += is_repeat

    def _take(self, message):
        kind = message["35"]
        if kind == "1":
            self.send("0", f"112={message['112']}")
        elif kind == "0" and self._test and message.get("112") == self._test:
            self._test = ""
            self._echoed.set()
        elif kind not in _ADMINISTRATIVE:
            self.delivered.append(message)
            self._on_message(message)

    def _ask_for_gap(self, number):
        """It drops what comes early, and asks for everything from the gap on."""
        if self._next_in > self._gap_until and self._line.is_open:
            self._gap_until = number
            self.send("2", f"7={self._next_in}|16=0")

    def _resend(self, first, last):
        now, due = stamp(self._world.clock()), first
        end = min(last + 1, self._next_out) if last else self._next_out
        for number in [*(each for each in self._sent if first <= each < end), end]:
            if number > due:
                self._write("4", due, f"43=Y|122={now}|123=Y|36={number}", now)
            if number < end:
                kind, sent, body = self._sent[number]
                self._write(kind, number, f"43=Y|122={sent}|{body}", now)
                self.events["FIX requests resent"] += 1
            due = number + 1

    def _write(self, kind, number, body, sent):
        self._sent_s = self._world.loop.time()
        self._line.write(written(kind, number, body, self._account, sent=sent))
