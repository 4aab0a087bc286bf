"""The endpoints that show the market."""

from collections.abc import Sequence
from itertools import chain, starmap

from msgspec.structs import replace

from gateway.edges.http.api import shapes
from gateway.edges.http.api.caller import Caller
from gateway.edges.http.api.naming import named
from gateway.edges.web.long_answers import LongJson
from protocol import requests
from protocol.assets import base_of, quote_of
from protocol.records import Statistics
from protocol.replies import Depth


async def order_book(caller: Caller, query: shapes.BookQuery) -> shapes.OrderBook:
    """The price levels of an instrument."""
    return book_of(
        await caller.ask(requests.GetDepth(0, caller.client.symbol(query.symbol), query.depth))
    )


async def statistics(caller: Caller, query: shapes.SymbolQuery) -> Statistics:
    """The phase, best prices and totals of an instrument."""
    reply = await caller.ask_one(requests.GetStatistics(0, caller.client.symbol(query.symbol)))
    found: Statistics = reply.statistics
    return found


async def instruments(caller: Caller) -> shapes.Instruments:
    """What can be traded, and in which decimals."""
    reply = await caller.ask_one(requests.GetInstruments(0))
    currency = caller.client.welcome.currency
    listed = [
        replace(each, base=base_of(each), quote=quote_of(each, currency))
        for each in reply.instruments
    ]
    return shapes.Instruments(currency, listed)


async def leaderboard(caller: Caller, query: shapes.LeaderboardQuery) -> LongJson[shapes.Standings]:
    """The accounts that have traded, by profit."""
    parts = await caller.ask(requests.GetLeaderboard(0, query.limit, query.round, query.overall))
    return caller.listing(shapes.Standings([]), (named(part).standings for part in parts))


def book_of(parts: Sequence[Depth]) -> shapes.OrderBook:
    bids = [*starmap(shapes.Level, chain(*[part.bids for part in parts]))]
    asks = [*starmap(shapes.Level, chain(*[part.asks for part in parts]))]
    return shapes.OrderBook(parts[0].symbol, bids, asks)
