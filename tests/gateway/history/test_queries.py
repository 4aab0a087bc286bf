"""Each query, held against what the accounts were told as it happened."""

import asyncio
import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import groupby

import pytest
from msgspec.structs import replace

from gateway.backtest.loop import VirtualLoop
from gateway.edges.local.errors import EdgeError
from gateway.history.messages import Query
from protocol import commands
from protocol.commands import Cancel, Modify, Submit, SubmitOco, Terms
from protocol.history import (
    DAY_S,
    INTERVALS_S,
    MONTH_S,
    WEEK_S,
    GetFills,
    GetPastCandles,
    GetPastOrders,
    GetPastTrades,
    GetTicker,
    Span,
)
from protocol.reports import Fill
from protocol.requests import GetOrder, GetTrades, Once, Ping, ResetClock
from protocol.values import MAX_INTEGER
from tests.gateway.history.venues import SECOND, Clock, ask, inline_venue, log_in, trade

SYMBOLS = {"DEMO": 1, "ETH-USD": 10}


async def random_trading(gateway, clock, chance, steps):
    """Gives each account's client and its reports."""
    clients = {name: await log_in(gateway, name, "watch") for name in ("ann", "bob")}
    for _ in range(steps):
        clock.now += chance.choice([0, 1, SECOND // 3, 40 * SECOND, 3000 * SECOND, 10**11 * 3])
        client, symbol = clients[chance.choice(list(clients))], chance.choice(list(SYMBOLS))
        price, quantity = chance.randint(97, 103), chance.randint(1, 9) * SYMBOLS[symbol]
        terms = chance.choice(
            [None, Terms("allow"), Terms("decrement"), Terms(stop=price), Terms(trail=2)]
        )
        side, name = chance.choice(["buy", "sell"]), chance.choice(["", "a", "b"])
        submit = Submit(
            0, symbol, side, quantity, price, chance.choice(["gtc", "ioc"]), name, terms
        )
        others = [Cancel(0, name), Modify(0, name, quantity, price), GetPastTrades(0, symbol)]
        others += [SubmitOco(0, symbol, "sell", quantity, price + 3, price - 3)]
        others += [Submit(0, symbol, side, 0, terms=Terms(spend="3"))]
        message = chance.choice([submit] * 10 + others)
        await client.ask(message if isinstance(message, GetPastTrades) else Once(0, message))
    for client in clients.values():
        await client.query(Ping(0))
    return {name: (client, await client.receive_all()) for name, client in clients.items()}


def random_span(chance, times, keys):
    def bound(values):
        return chance.choice([None, chance.choice(values) + chance.randint(-1, 1)])

    limit = chance.choice([1, 3, 1000])
    return Span(bound(times), bound(times), bound(keys), bound(keys), limit, chance.random() < 0.5)


def page(rows, span, key):
    rows = [
        row
        for row in rows
        if (span.since or 0) <= row.time < (span.until or MAX_INTEGER)
        and (span.after or 0) < getattr(row, key)
        and (span.before is None or getattr(row, key) < span.before)
    ]
    return len(rows) > span.limit, rows[-span.limit :] if span.latest else rows[: span.limit]


async def test_any_span_of_orders_fills_and_trades_is_what_happened():
    clock, chance = Clock(), random.Random(1)
    async with inline_venue(clock) as gateway:
        for client, reports in (await random_trading(gateway, clock, chance, 320)).values():
            fills = [each for each in reports if isinstance(each, Fill)]
            ids = sorted({each.order_id for each in reports if hasattr(each, "order_id")})
            orders = [(await ask(client, GetOrder(0, each))).orders[0] for each in ids]
            trades = (await ask(client, GetTrades(0, "DEMO", 1000))).trades
            times = [each.time for each in reports]
            assert len(fills) > 15
            for _ in range(60):
                symbol = chance.choice([None, *SYMBOLS])
                span = random_span(chance, times, [each.sequence for each in fills])
                first = chance.choice([None, chance.choice(fills).trade_id])
                order = chance.choice([None, None, chance.choice(fills).order_id])
                reply = await ask(client, GetFills(0, symbol, span, order, first))
                wanted = [
                    each
                    for each in fills
                    if symbol in (None, each.symbol) and order in (None, each.order_id)
                    if each.trade_id >= (first or 0)
                ]
                assert (reply.more, reply.fills) == page(wanted, span, "sequence")

                span = random_span(chance, times, ids)
                name = chance.choice([None, None, "a", chance.choice(ids)])
                reply = await ask(client, GetPastOrders(0, symbol, span, name))
                wanted = [
                    each
                    for each in orders
                    if symbol in (None, each.symbol)
                    if name in (None, each.order_id, each.client_id)
                ]
                found = [each.order for each in reply.orders]
                assert (reply.more, found) == page(wanted, span, "order_id")

                span = random_span(chance, times, [each.trade_id for each in trades])
                reply = await ask(client, GetPastTrades(0, "DEMO", span))
                assert (reply.more, reply.trades) == page(trades, span, "trade_id")


def start_of(time, interval_s):
    day = datetime.fromtimestamp(time // SECOND // DAY_S * DAY_S, UTC)
    if interval_s == MONTH_S:
        return int(day.replace(day=1).timestamp()) * SECOND
    if interval_s == WEEK_S:
        return int((day - timedelta(day.weekday())).timestamp()) * SECOND
    return time - time % (interval_s * SECOND)


def summed(time, trades):
    prices, bought = [each.price for each in trades], [t for t in trades if t.side == "buy"]
    return [
        *(time, prices[0], max(prices), min(prices), prices[-1]),
        *totals(trades),
        len(trades),
        *totals(bought),
        *(trades[0].trade_id, trades[-1].trade_id),
    ]


def totals(trades):
    notional = Decimal(sum(each.price * each.quantity for each in trades)).scaleb(-2)
    return str(sum(each.quantity for each in trades)), str(notional)


def fields(candle):
    return [getattr(candle, name) for name in candle.__struct_fields__]


async def test_candles_of_every_interval_and_tickers_are_sums_of_the_trades():
    clock, chance = Clock(), random.Random(2)
    async with inline_venue(clock) as gateway:
        await random_trading(gateway, clock, chance, 250)
        visitor = await log_in(gateway)
        trades = (await ask(visitor, GetTrades(0, "DEMO", 1000))).trades
        times = [each.time for each in trades]
        for interval_s in INTERVALS_S:
            groups = groupby(trades, lambda each, s=interval_s: start_of(each.time, s))
            wanted = [summed(time, list(group)) for time, group in groups]
            whole = (await ask(visitor, GetPastCandles(0, "DEMO", interval_s))).candles
            assert list(map(fields, whole)) == wanted
            assert len(whole) > 2
            for _ in range(10):
                span = random_span(chance, times, [each.time for each in whole])
                reply = await ask(visitor, GetPastCandles(0, "DEMO", interval_s, span))
                span = replace(span, since=span.since and start_of(span.since, interval_s))
                assert (reply.more, reply.candles) == page(whole, span, "time")
        for window_s in (1, DAY_S, *((clock.now - each) // SECOND + 1 for each in times)):
            ticker = await ask(visitor, GetTicker(0, "DEMO", window_s))
            since = (clock.now // SECOND - window_s) * SECOND
            inside = [each for each in trades if each.time >= since]
            before = [None, *(each.price for each in trades if each.time < since)]
            assert (ticker.since, ticker.previous_close) == (since, before[-1])
            assert ticker.last_trade == trades[-1]
            assert (ticker.candle and fields(ticker.candle)) == (
                summed(since, inside) if inside else None
            )


async def test_an_order_shows_its_cost_its_whole_quantity_and_when_it_changed():
    clock = Clock()
    async with inline_venue(clock) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        await bob.once(Submit(0, "DEMO", "sell", 1, 100))
        await bob.once(Submit(0, "DEMO", "sell", 2, 101))
        accepted, *_ = await ann.once(Submit(0, "DEMO", "buy", 10, 101))
        clock.now += SECOND
        (cancelled,) = await ann.once(Cancel(0, accepted.order_id))
        (past,) = (await ask(ann, GetPastOrders(0))).orders
        assert (past.quantity, past.updated, past.order.time) == (10, cancelled.time, accepted.time)
        order = past.order
        assert (order.state, order.notional, order.average_price) == (
            "cancelled",
            "3.02",
            "1.006667",
        )


async def test_an_auction_and_an_instrument_listed_later_are_recorded():
    async with inline_venue() as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        assert (await ask(ann, GetPastTrades(0, "DEMO"))).trades == []
        with pytest.raises(EdgeError, match="no instrument 'NEW'"):
            await ann.query(GetPastTrades(0, "NEW"))
        await ann.once(commands.AddInstrument(0, "NEW", 0, 0))
        await ann.once(commands.ChangePhase(0, "NEW", "auction"))
        await ann.once(Submit(0, "NEW", "sell", 9 * 10**15, 10**15))
        await bob.once(Submit(0, "NEW", "buy", 9 * 10**15, 10**15))
        await ann.once(commands.ChangePhase(0, "NEW", "uncross"))
        trades = (await ask(ann, GetTrades(0, "NEW"))).trades
        assert (await ask(ann, GetPastTrades(0, "NEW"))).trades == trades
        (candle,) = (await ask(ann, GetPastCandles(0, "NEW"))).candles
        assert (candle.notional, candle.taker_buy_volume) == (f"{9 * 10**30}.00", "0")


async def test_an_account_sees_only_its_own_unless_it_is_an_operator():
    async with inline_venue() as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        fill = await trade(ann, bob)
        await ann.once(commands.AddAccount(0, "eve", role="trader"))
        eve = await log_in(gateway, "eve")
        assert (await ask(eve, GetFills(0, order_id=fill.order_id))).fills == []
        assert (await ask(eve, GetPastOrders(0, order=fill.order_id))).orders == []
        assert (await ask(ann, GetFills(0, account="bob"))).fills == [fill]
        for client, request, code in [
            (eve, GetFills(0, account="bob"), "forbidden"),
            (eve, GetPastOrders(0, account="bob"), "forbidden"),
            (ann, GetFills(0, account="nobody"), "unknown_account"),
            (await log_in(gateway), GetFills(0), "unauthorized"),
            (await log_in(gateway), GetPastOrders(0, account="bob"), "unauthorized"),
            (ann, GetFills(0, span=Span(limit=1001)), "bad_message"),
        ]:
            assert (await ask_refused(client, request)) == code


async def ask_refused(client, request):
    with pytest.raises(EdgeError) as refusal:
        await client.query(request)
    return refusal.value.code


async def test_a_query_sent_with_an_order_sees_it_and_many_at_once_are_all_answered():
    async with inline_venue() as gateway:
        ann = await log_in(gateway, "ann")
        pairs = [(Once(0, Submit(0, "DEMO", "buy", 1, 1)), GetPastOrders(0)) for _ in range(50)]
        replies = await ann.ask(*(request for pair in pairs for request in pair))
        counts = [len(parts[0].orders) for parts in replies[1::2]]
        assert all(count > index for index, count in enumerate(counts))


async def test_only_the_latest_rows_are_kept_and_a_reply_says_from_when():
    clock = Clock()
    async with inline_venue(clock, orders=4, trades=3) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        fills = []
        for _ in range(8):
            clock.now += 20 * DAY_S * SECOND
            fills.append(await trade(ann, bob))
        reply = await ask(bob, GetFills(0))
        assert (reply.fills, reply.complete_from) == (fills[-3:], fills[-4].time + 1)
        reply = await ask(bob, GetPastOrders(0))
        assert [each.order.order_id for each in reply.orders] == [14, 16]
        assert reply.complete_from == fills[-3].time + 1
        counts = [
            len((await ask(bob, GetPastCandles(0, "DEMO", interval_s))).candles)
            for interval_s in (1, 60, 3600)
        ]
        assert counts == [4, 5, 8]
        for _ in range(3):
            await trade(ann, bob, quantity=10, symbol="ETH-USD")
        assert (await ask(bob, GetTicker(0, "DEMO"))).last_trade.trade_id == fills[-1].trade_id


async def test_a_gateway_that_keeps_no_history_says_so():
    async with inline_venue(enabled=False) as gateway:
        assert await ask_refused(await log_in(gateway, "ann"), GetFills(0)) == "no_history"


def test_on_a_virtual_clock_a_query_takes_no_time():
    async def story():
        async with inline_venue() as gateway:
            ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
            fill = await trade(ann, bob)
            assert (await ask(bob, GetFills(0))).fills == [fill]
            return asyncio.get_running_loop().time()

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        assert runner.run(story()) == 0


async def test_an_order_with_a_long_life_is_as_the_engine_has_it_at_every_step():
    async with inline_venue() as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        await ann.once(Submit(0, "DEMO", "buy", 50, 100, terms=Terms(display=5)))
        for price in range(101, 113):
            await ann.once(Modify(0, 1, price=price))
            await bob.once(Submit(0, "DEMO", "sell", 2))
            (past,) = (await ask(ann, GetPastOrders(0))).orders
            assert (past.order, past.quantity) == ((await ask(ann, GetOrder(0, 1))).orders[0], 50)


async def test_after_the_clock_is_reset_spans_still_find_what_followed():
    clock = Clock()
    async with inline_venue(clock) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        fills = [await trade(ann, bob)]
        clock.now += 400 * DAY_S * SECOND
        fills += [await trade(ann, bob, 999) for _ in range(5)]
        clock.now = fills[0].time + 5 * SECOND
        await ann.query(ResetClock(0))
        clock.now += 5 * SECOND
        fills.append(await trade(ann, bob, 101))
        assert (await ask(bob, GetFills(0))).fills == fills
        assert (await ask(bob, GetFills(0, span=Span(since=clock.now)))).fills == fills[-1:]
        whole = (await ask(bob, GetTicker(0, "DEMO"))).candle
        assert (whole.trades, whole.high) == (2, 101)


async def test_a_trade_in_the_record_of_a_reset_leaves_no_row_in_the_future():
    clock = Clock()
    async with inline_venue(clock) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        clock.now += 100 * SECOND
        for _ in range(9):
            await trade(ann, bob)
        await ann.once(Submit(0, "DEMO", "sell", 1, 100))
        clock.now -= 90 * SECOND
        await bob.ask(ResetClock(0), Once(0, Submit(0, "DEMO", "buy", 1, 100)))
        later = Span(since=clock.now + SECOND)
        clock.now += 5 * SECOND
        fill = await trade(ann, bob)
        assert (await ask(bob, GetFills(0, span=later))).fills == [fill]
        assert len((await ask(bob, GetFills(0, span=Span(until=later.since)))).fills) == 10
        assert len((await ask(bob, GetPastOrders(0, span=later))).orders) == 1


async def test_rows_that_were_dropped_before_a_reset_are_a_gap_at_the_reset():
    clock = Clock()
    async with inline_venue(clock, orders=1, trades=1) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        clock.now += 30 * SECOND
        for _ in range(2):
            await trade(ann, bob)
        clock.now -= 20 * SECOND
        await ann.query(ResetClock(0))
        for query in (GetFills, GetPastOrders):
            page = await ask(bob, query(0, span=Span(since=clock.now)))
            assert page.gaps == [(0, clock.now + 1)]


async def test_candles_that_were_dropped_for_trades_in_the_future_are_a_gap_after_a_reset():
    clock = Clock()
    async with inline_venue(clock, trades=1) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        first = await trade(ann, bob)
        clock.now += 400 * DAY_S * SECOND
        for _ in range(2):
            await trade(ann, bob)
        clock.now = first.time + 5 * SECOND
        await ann.query(ResetClock(0))
        for interval_s in (1, 60):
            page = await ask(bob, GetPastCandles(0, "DEMO", interval_s))
            assert not page.candles and page.complete_from > first.time


async def test_an_account_with_many_queries_delays_another_by_one():
    async with inline_venue() as gateway:
        greedy = [await log_in(gateway, "ann") for _ in range(4)]
        bob = await log_in(gateway, "bob")
        serve, served = gateway.history._runner.call, []

        async def noting(call):
            served.extend([call.account] if isinstance(call, Query) else [])
            await asyncio.sleep(0)
            return await serve(call)

        gateway.history._runner.call = noting
        await asyncio.gather(
            *(each.ask(*(GetFills(0) for _ in range(20))) for each in greedy), bob.ask(GetFills(0))
        )
        assert (served.index("bob"), len(served)) == (1, 81)
