"""A venue whose clock a test sets, and clients that speak the wire protocol to it."""

from contextlib import asynccontextmanager
from datetime import datetime

from gateway.edges.local import LocalClient
from gateway.journal.base import MemoryJournal
from gateway.server.config import open_venue
from gateway.server.gateway import Gateway
from protocol.commands import Submit
from protocol.requests import Login
from protocol.values import VERSION

SECOND = 1_000_000


def at(text):
    return int(datetime.fromisoformat(text + "Z").timestamp()) * SECOND


class Clock:
    now = at("2031-01-30T22:58:00")

    def __call__(self):
        return self.now


@asynccontextmanager
async def inline_venue(clock=None, **history):
    config = open_venue()
    for key, value in history.items():
        setattr(config.history, key, value)
    gateway = Gateway(config, MemoryJournal(), clock or Clock())
    async with gateway.running():
        yield gateway


async def log_in(gateway, account="", mode="visit", token=""):
    return await LocalClient.open(gateway, Login(VERSION, mode, account, token), ("local", 0))


async def ask(client, request):
    (reply,) = await client.query(request)
    return reply


async def trade(maker, taker, price=100, quantity=1, side="buy", symbol="DEMO"):
    """Gives the taker's fill."""
    await maker.once(Submit(0, symbol, "sell" if side == "buy" else "buy", quantity, price))
    _, fill = await taker.once(Submit(0, symbol, side, quantity, price))
    return fill


def keep_only_snapshot(data):
    """As after a restore from a backup of the newest snapshot."""
    newest = max(data.glob("*.snapshot"))
    for path in set(data.iterdir()) - {newest}:
        path.unlink()
