"""QuickFIX, validating all that it receives, as the initiator."""

import os
import queue
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
import quickfix as fix

from tests.support.fix import Received
from tests.support.processes import tickgate

PAGE = (Path(__file__).parents[3] / "docs/fix.md").read_text()
TOKEN = "a-token-that-is-long-enough-"
VENUE = f"""
[instruments.DEMO]
taker_fee_bps = 10
[accounts.me]
token = "{TOKEN}me"
[accounts.bob]
token = "{TOKEN}bob"
"""
BUY = "55=DEMO|54=1"


def block(language):
    return re.search(rf"(?ms)^```{language}\n(.*?)^```$", PAGE)[1]


class Venue:
    """It keeps its FIX port across a kill, and writes the page's configuration for that port."""

    def __init__(self, gateways):
        self.gateways, self.folder = gateways, gateways.folder
        with socket.create_server(("127.0.0.1", 0)) as probe:
            self.fix_port = probe.getsockname()[1]
        (self.folder / "venue.toml").write_text(VENUE)
        (self.folder / "bot.cfg").write_text(block("ini").replace("9878", str(self.fix_port)))
        self.start()

    def start(self, fix=True):
        flags = [f"--fix-port={self.fix_port}"] * fix
        self.process = self.gateways.serve("--config=venue.toml", *flags)

    def kill(self):
        self.process.stop(signal.SIGKILL)

    def bob(self, *words):
        tickgate(*words, f"--connect={self.process.address}", f"--token={TOKEN}bob")


class Trader(fix.Application):
    def __init__(self):
        super().__init__()
        self.received, self.kinds, self.complaints = queue.Queue(), set(), []
        self.logged_on = threading.Event()

    def onCreate(self, session):
        self.session = session

    def onLogon(self, session):
        self.logged_on.set()

    def onLogout(self, session): ...

    def toAdmin(self, message, session):
        if message.getHeader().getField(35) == "A":
            message.setField(554, TOKEN + "me")
        self.toApp(message, session)

    def toApp(self, message, session):
        if message.getHeader().getField(35) in ("3", "j"):
            self.complaints.append(message.toString())

    def fromAdmin(self, message, session):
        kind = message.getHeader().getField(35)
        self.kinds.add(kind)
        if kind == "3" or message.isSetField(112):
            self.fromApp(message, session)

    def fromApp(self, message, session):
        self.kinds.add(message.getHeader().getField(35))
        self.received.put(message.toString())

    def send(self, kind, body, groups=()):
        message = fix.Message()
        message.getHeader().setField(35, kind)
        for tag, value in (each.split("=") for each in body.split("|")):
            message.setField(int(tag), value)
        if kind in "DFGq":
            message.setField(fix.TransactTime())
        for count, tag, value in groups:
            entry = fix.Group(count, tag)
            entry.setField(tag, value)
            message.addGroup(entry)
        fix.Session.sendToTarget(message, self.session)

    def next(self):
        try:
            return Received(self.received.get(timeout=45).encode())
        finally:
            assert self.complaints == []

    def expect(self, *expected):
        for fields in expected:
            self.next().has(fields)

    def ask(self, kind, body, *expected, groups=()):
        self.send(kind, body, groups)
        self.expect(*expected)


@pytest.fixture
def venue(gateways):
    return Venue(gateways)


@pytest.fixture
def trader(venue, monkeypatch):
    monkeypatch.chdir(venue.folder)
    Path("FIX44.xml").symlink_to(f"{sys.prefix}/share/quickfix/FIX44.xml")
    settings, trader = fix.SessionSettings("bot.cfg"), Trader()
    store = fix.FileStoreFactory(settings)
    initiator = fix.SocketInitiator(trader, store, settings)
    initiator.start()
    assert trader.logged_on.wait(30)  # What is sent during a logon waits for the next heartbeat.
    yield trader
    initiator.stop()
    del initiator  # Before the store and the settings, which it uses to the last.
    assert trader.complaints == []


def test_the_pages_bot_buys_and_can_run_again(venue):
    venue.bob("sell", "DEMO", 5, "100.50")
    environment = os.environ | {"TICKGATE_TOKEN": TOKEN + "me"}
    for forgets in (False, False, True):
        if forgets:
            shutil.rmtree(venue.folder / "store")
        command = [sys.executable, "-c", block("python")]
        printed = subprocess.check_output(command, cwd=venue.folder, env=environment, timeout=60)
        assert printed == b"bought 1 at 100.50\n"


def test_every_message_is_valid_and_nothing_is_lost_across_a_kill(venue, trader):
    market = [(267, 269, "0"), (267, 269, "1"), (267, 269, "2"), (146, 55, "DEMO")]
    trader.ask("x", "320=s|559=4", "35=y|146=1|55=DEMO")
    trader.ask("1", "112=ping", "35=0")
    trader.ask("D", f"11=a|{BUY}|38=10|40=2|44=100|111=5|18=6|1=desk|21=1", "150=0")
    trader.ask("G", f"11=b|41=a|{BUY}|38=12|40=2|44=101", "150=5")
    trader.ask("V", "262=m|263=1|264=0|265=1", "35=W|268=1", groups=market)
    trader.ask("V", "262=m|263=1|264=0|265=1", "35=Y", groups=market)
    venue.bob("sell", "DEMO", 2, 101)
    assert sorted(trader.next()[35] for _ in range(2)) == ["8", "X"]
    trader.ask("V", "262=n|263=0|264=1", "35=W|268=2", groups=market)
    trader.ask("D", f"11=stop|{BUY}|38=1|40=4|99=102|44=90|59=6|432=20990101", "150=0")

    venue.kill()
    trader.send("D", f"11=c|{BUY}|38=1|40=2|44=102")
    venue.start(fix=False)
    venue.bob("sell", "DEMO", 3, 101)
    venue.bob("sell", "DEMO", 1, 102)
    venue.kill()
    venue.start()
    trader.expect("150=F|11=b|14=5|151=7", "150=0|11=c", "150=F|39=2|12=0.102", "150=D|11=stop")

    trader.ask("F", f"11=d|41=c|{BUY}", "35=9|102=0")
    trader.ask("G", f"11=d|41=none|{BUY}|38=1|40=2|44=1", "35=9|102=1")
    trader.ask("H", f"11=a|{BUY}|790=q", "150=I|11=b|14=5")
    trader.ask("H", f"11=none|{BUY}", "150=I|39=8")
    trader.ask("D", "11=e|55=NONE|54=1|38=1|40=1", "150=8|103=1")
    trader.ask("D", f"11=f|{BUY}|38=1|40=1", "150=0", "150=4")
    trader.ask("D", f"11=k|{BUY}|152=99|40=2|44=9|59=3|110=2", "150=0|38=11", "150=4")
    trader.ask("D", "11=l|55=DEMO|54=2|38=1|40=P|18=a|211=5", "150=0|211=-5.00")
    trader.ask("q", "11=m|530=1|55=DEMO|54=2", "35=r|533=1", "150=4")
    trader.ask("D", f"11=g|{BUY}|38=1|40=1|21=9", "35=3|371=21")
    trader.ask("AF", "584=m|585=7", "150=I|11=b", "150=I|11=stop")
    trader.ask("F", f"11=h|41=b|{BUY}", "150=4|38=12|14=5")
    trader.ask("q", "11=i|530=2", "35=r|531=0")
    trader.ask("q", "11=j|530=7", "35=r|533=1", "150=4|11=stop")
    trader.ask("AF", "584=m|585=7", "150=I|911=0")
    trader.ask("x", "320=s|559=2", "35=y|560=1")
    trader.ask("R", "131=quote", "35=j|380=3")
    assert trader.kinds >= set("0234A89rWXYyj")


def test_orders_in_flight_at_each_kill_run_once(venue, trader):
    reports = []
    for first in range(0, 3000, 1000):
        for number in range(first, first + 1000):
            trader.send("D", f"11={number}|55=DEMO|54={1 + number % 2}|38=1|40=2|44=100|7928=A")
        while len(reports) < 2 * first + 300:
            reports.append(trader.next())
        venue.kill()
        venue.start()
    reports += [trader.next() for _ in range(6000 - len(reports))]
    trader.ask("AF", "584=m|585=7", "911=0")
    for kind in "0F":
        assert sorted(int(each[11]) for each in reports if each[150] == kind) == [*range(3000)]
    assert {each[37] for each in reports} == {str(number) for number in range(1, 3001)}
