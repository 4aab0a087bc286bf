"""Where records are gone, each answer is what a whole history gives, or says where it is not."""

import random
import shutil
import sqlite3
from contextlib import asynccontextmanager, closing

import pytest
from msgspec import json
from msgspec.structs import replace

from gateway.history.history import History
from gateway.history.messages import HistorySettings
from gateway.history.runners import InlineRunner
from gateway.history.tables.database import FILE_NAME, pack, unpack
from gateway.journal.background import inline
from gateway.journal.file.disk import Disk
from gateway.journal.file.files import FileJournal
from gateway.server.config import open_venue
from gateway.server.gateway import Gateway
from protocol.commands import Cancel, Submit
from protocol.history import (
    DAY_S,
    WEEK_S,
    GetFills,
    GetPastCandles,
    GetPastOrders,
    GetPastTrades,
    GetTicker,
    Span,
)
from protocol.requests import Once, ResetClock
from tests.gateway.history.test_queries import random_trading
from tests.gateway.history.venues import SECOND, Clock, ask, keep_only_snapshot, log_in, trade

KEYS = {"orders": "order_id", "fills": "sequence", "trades": "trade_id", "candles": "time"}


@asynccontextmanager
async def venue_in(data, clock, resend_reports=100_000):
    config = open_venue()
    config.limits = replace(config.limits, resend_reports=resend_reports)
    gateway = Gateway(config, FileJournal(Disk(data), sync=False, background=inline), clock)
    runner = InlineRunner(HistorySettings(10**6, 10**6, str(data)))
    gateway.history = History(runner, None, clock, 25)
    async with gateway.running():
        yield gateway


def lose_records(data, earlier_history=None):
    keep_only_snapshot(data)
    if earlier_history:
        shutil.copy(earlier_history, data / FILE_NAME)


def key_of(row, kind):
    return getattr(row.order if kind == "orders" else row, KEYS[kind])


def time_of(row):
    return getattr(row, "order", row).time


async def listing(client, kind, request):
    """Every row by its key, and every gap."""
    rows, gaps = {}, set()
    while True:
        page = await ask(client, request)
        rows |= {key_of(row, kind): row for row in getattr(page, kind)}
        gaps |= set(page.gaps)
        if not page.more:
            return rows, sorted(gaps)
        request = replace(request, span=Span(after=max(rows)))


async def answers(gateway):
    found = {}
    for name in ("ann", "bob"):
        client = await log_in(gateway, name)
        found["orders", name] = await listing(client, "orders", GetPastOrders(0))
        found["fills", name] = await listing(client, "fills", GetFills(0))
    for symbol in ("DEMO", "ETH-USD"):
        found["trades", symbol] = await listing(client, "trades", GetPastTrades(0, symbol))
        for interval_s in (1, 60, 300, 3600, DAY_S, WEEK_S):
            request = GetPastCandles(0, symbol, interval_s)
            found["candles", symbol, interval_s] = await listing(client, "candles", request)
    return found


def as_far_as_known(true, candle):
    unknown = [name for name in candle.__struct_fields__[8:] if not getattr(candle, name)]
    return replace(true, **{name: getattr(candle, name) for name in unknown})


def assert_true_outside_gaps(found, whole):
    for name, (rows, gaps) in found.items():
        assert rows.keys() <= whole[name][0].keys()
        for key, true in whole[name][0].items():
            is_in_gap = any(since <= time_of(true) < until for since, until in gaps)
            if name[0] == "candles":
                assert is_in_gap or rows[key] == as_far_as_known(true, rows[key])
            elif name[0] == "orders" and key in rows:
                assert (rows[key].order, rows[key].quantity) == (true.order, true.quantity)
            else:
                assert rows.get(key, true if is_in_gap else None) == true


@pytest.mark.parametrize("resend_reports", [100_000, 30])
@pytest.mark.parametrize("had_history", [False, True])
async def test_a_snapshots_reports_and_trades_stand_in_for_lost_records(
    had_history, resend_reports, tmp_path
):
    data, clock, chance = tmp_path / "data", Clock(), random.Random(3)
    for _ in range(2):
        earlier = (data / FILE_NAME).exists() and shutil.copy(data / FILE_NAME, tmp_path)
        async with venue_in(data, clock, resend_reports) as gateway:
            await random_trading(gateway, clock, chance, 90)
            whole = await answers(gateway)
    lose_records(data, had_history and earlier)
    async with venue_in(data, clock) as gateway:
        found = await answers(gateway)
    assert_true_outside_gaps(found, whole)
    differing = {name[0] for name in whole if found[name] != whole[name]}
    assert differing == ({"orders", "fills"} if resend_reports == 30 else set())


async def test_the_engines_candles_reach_beyond_its_trades(tmp_path):
    clock = Clock()
    async with venue_in(tmp_path, clock, resend_reports=1) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        quiet = await trade(ann, bob, 7, 10, symbol="ETH-USD")
        for step_s, steps, trades in ((3600, 5, 1), (60, 20, 1), (1, 620, 2)):
            for step in range(steps):
                clock.now += step_s * SECOND
                orders = [(ann, "sell", trades)] + [(bob, "buy", 1)] * trades
                for client, side, quantity in orders:
                    last = client.request(Once(0, Submit(0, "DEMO", side, quantity, 90 + step % 9)))
                await last
        whole = await answers(gateway)
        day = await ask(bob, GetTicker(0, "DEMO"))
    lose_records(tmp_path)
    async with venue_in(tmp_path, clock) as gateway:
        found, bob = await answers(gateway), await log_in(gateway, "bob")
        ticker = await ask(bob, GetTicker(0, "DEMO"))
        in_gap = await ask(bob, GetTicker(0, "DEMO", 610))
        recent = await ask(bob, GetPastTrades(0, "DEMO", Span(limit=900, latest=True)))
        assert (await ask(bob, GetTicker(0, "ETH-USD"))).last_trade.trade_id == quiet.trade_id
    assert_true_outside_gaps(found, whole)
    with_gaps = {name for name, (_, gaps) in found.items() if gaps and name[1] != "ann"}
    assert with_gaps == {
        *(("orders", "bob"), ("fills", "bob")),
        *(("trades", "DEMO"), ("candles", "DEMO", 1)),
    }
    assert (ticker.candle.volume, ticker.candle.taker_buy_volume) == (day.candle.volume, "")
    assert (ticker.last_trade, ticker.complete_from) == (day.last_trade, 0)
    seconds = whole["candles", "DEMO", 1][0]
    assert in_gap.candle.trades == sum(seconds[t].trades for t in seconds if t >= in_gap.since)
    assert in_gap.previous_close == seconds[max(t for t in seconds if t < in_gap.since)].close
    assert (recent.gaps, recent.complete_from) == ([], found["trades", "DEMO"][1][0][1])


async def test_a_ticker_says_so_where_even_the_engines_hours_end(tmp_path):
    clock = Clock()
    async with venue_in(tmp_path, clock, resend_reports=1) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        await ann.once(Submit(0, "DEMO", "sell", 2000, 100))
        for _ in range(602):
            clock.now += 3600 * SECOND
            await bob.ask(*(Once(0, Submit(0, "DEMO", "buy", 1, 100)) for _ in range(2)))
    lose_records(tmp_path)
    async with venue_in(tmp_path, clock) as gateway:
        bob = await log_in(gateway, "bob")
        week, year = [await ask(bob, GetTicker(0, "DEMO", days * DAY_S)) for days in (7, 366)]
    assert (week.candle.trades, week.complete_from) == (2 * (7 * 24 + 1), 0)
    hour = 3600 * SECOND
    assert (year.candle.trades, year.complete_from) == (1200, (clock.now // hour - 599) * hour)


async def test_spans_still_find_rows_after_a_reset_of_the_clock_in_lost_records(tmp_path):
    clock = Clock()
    async with venue_in(tmp_path, clock) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        fills = [await trade(ann, bob)]
        clock.now += 400 * DAY_S * SECOND
        fills += [await trade(ann, bob, 999) for _ in range(5)]
        clock.now = fills[0].time + 5 * SECOND
        await ann.query(ResetClock(0))
        for _ in range(2):
            clock.now += 5 * SECOND
            fills.append(await trade(ann, bob, 101))
    lose_records(tmp_path)
    async with venue_in(tmp_path, clock) as gateway:
        bob = await log_in(gateway, "bob")
        assert (await ask(bob, GetFills(0))).fills == fills
        assert (await ask(bob, GetFills(0, span=Span(since=fills[-1].time)))).fills == fills[-1:]
        ticker = await ask(bob, GetTicker(0, "DEMO"))
    assert (ticker.candle.trades, ticker.candle.high, ticker.complete_from) == (3, 101, 0)


async def test_a_candle_that_outlasts_a_reset_in_lost_records_keeps_its_trades(tmp_path):
    clock = Clock()
    async with venue_in(tmp_path, clock) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        clock.now += 30 * SECOND
        await trade(ann, bob, 999)
        clock.now -= 20 * SECOND
        await ann.query(ResetClock(0))
        await trade(ann, bob, 101)
        queries = [GetPastCandles(0, "DEMO", interval_s) for interval_s in (1, 60)]
        before = [(await ask(bob, query)).candles for query in queries]
    lose_records(tmp_path)
    (tmp_path / FILE_NAME).unlink(missing_ok=True)
    async with venue_in(tmp_path, clock) as gateway:
        bob = await log_in(gateway, "bob")
        assert [(await ask(bob, query)).candles for query in queries] == before
    assert [[candle.trades for candle in candles] for candles in before] == [[1], [2]]


async def test_an_open_order_from_the_future_stays_at_the_reset_when_records_are_lost(tmp_path):
    clock, data = Clock(), tmp_path / "data"
    async with venue_in(data, clock) as gateway:
        ann = await log_in(gateway, "ann")
        clock.now += 100 * SECOND
        await ann.once(Submit(0, "DEMO", "buy", 1, 1))
        clock.now -= 90 * SECOND
        await ann.query(ResetClock(0))
        until_reset = GetPastOrders(0, span=Span(until=clock.now + SECOND))
        before = (await ask(ann, until_reset)).orders
    earlier_history = shutil.copy(data / FILE_NAME, tmp_path)
    async with venue_in(data, clock, resend_reports=1) as gateway:
        ann = await log_in(gateway, "ann")
        clock.now += 200 * SECOND
        for _ in range(3):
            await ann.once(Submit(0, "DEMO", "buy", 1, 1))
    lose_records(data, earlier_history)
    async with venue_in(data, clock) as gateway:
        after = (await ask(await log_in(gateway, "ann"), until_reset)).orders
    assert [each.order for each in after] == [each.order for each in before] != []


async def test_rows_lost_after_a_reset_are_a_gap_though_older_than_the_stored_ones(tmp_path):
    clock, data = Clock(), tmp_path / "data"
    async with venue_in(data, clock) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        clock.now += 100 * SECOND
        await trade(ann, bob)
        await fills_and_orders(bob)
    earlier_history = shutil.copy(data / FILE_NAME, tmp_path)
    async with venue_in(data, clock, resend_reports=1) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        clock.now -= 90 * SECOND
        await ann.query(ResetClock(0))
        lost = await trade(ann, bob)
        await trade(ann, bob)
        clock.now += 200 * SECOND
        await ann.once(Submit(0, "DEMO", "buy", 1, 1))
    lose_records(data, earlier_history)
    async with venue_in(data, clock) as gateway:
        page = await ask(await log_in(gateway, "bob"), GetFills(0))
    assert lost not in page.fills
    assert any(since <= lost.time < until for since, until in page.gaps)


async def test_a_gap_that_release_1_1_left_is_told_and_its_candles_are_mended(tmp_path):
    clock = Clock()
    async with venue_in(tmp_path, clock) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        lost = await trade(ann, bob)
        await fills_and_orders(bob)
    with closing(sqlite3.connect(tmp_path / FILE_NAME, isolation_level=None)) as file:
        progress = json.decode(unpack(file.execute("SELECT body FROM progress").fetchone()[0]))
        del progress["now"]
        body = pack(json.encode(progress | {"gap_until": lost.time + 1}))
        file.execute("UPDATE progress SET body = ?", (body,))
        file.executescript("DROP TABLE gaps; DELETE FROM fills; DELETE FROM candles")
    async with venue_in(tmp_path, clock) as gateway:
        bob = await log_in(gateway, "bob")
        fills, _ = await fills_and_orders(bob)
        assert (fills.fills, fills.gaps) == ([], [(0, lost.time + 1)])
        assert (await ask(bob, GetTicker(0, "DEMO"))).candle.trades == 1


async def fills_and_orders(client):
    return await ask(client, GetFills(0)), await ask(client, GetPastOrders(0))


async def test_a_page_names_only_the_gaps_that_it_reaches(tmp_path):
    data, clock = tmp_path / "data", Clock()
    async with venue_in(data, clock) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        resting, *_ = await bob.once(Submit(0, "DEMO", "buy", 17, 1))
        before = [await trade(ann, bob) for _ in range(2)]
        await fills_and_orders(bob)
    earlier = shutil.copy(data / FILE_NAME, tmp_path)
    async with venue_in(data, clock, resend_reports=1) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        lost = await trade(ann, bob)
        await bob.once(Cancel(0, resting.order_id))
    lose_records(data, earlier)
    async with venue_in(data, clock) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        after = [await trade(ann, bob) for _ in range(2)]
        fills, orders = await fills_and_orders(bob)
        ((since, until),) = fills.gaps
        assert fills.fills == before + after
        assert before[-1].time < since <= lost.time < until == fills.complete_from
        assert (orders.orders[0].order.state, orders.orders[0].order.quantity) == ("cancelled", 17)
        for request in (
            GetFills(0, span=Span(limit=1)),
            GetFills(0, span=Span(limit=1, latest=True)),
            GetFills(0, span=Span(until=since)),
            GetFills(0, span=Span(since=until)),
            GetFills(0, span=Span(after=after[0].sequence)),
            GetFills(0, span=Span(before=before[1].sequence)),
            GetFills(0, order_id=after[0].order_id),
        ):
            assert (await ask(bob, request)).gaps == [], request
        for span in (Span(after=before[1].sequence), Span(before=after[0].sequence)):
            assert (await ask(bob, GetFills(0, span=span))).gaps == fills.gaps
