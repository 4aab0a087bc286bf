import asyncio
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import pytest

import clients
from clients import Accepted, Cancelled, Fill, Level, Rejected, connect


async def take(items, count):
    return [await anext(items) for _ in range(count)]


async def test_an_awaited_order_says_what_it_traded_in_exact_decimals(ann, ben):
    resting = await ann.sell("BTC-USD", "0.0003", Decimal("60000.10"))
    taken = await ben.buy("BTC-USD", Decimal("0.0005"), "60001")
    assert (resting.state, resting.open) == ("accepted", Decimal("0.0003"))
    assert (taken.state, str(taken.filled), str(taken.open)) == (
        "partly_filled",
        "0.0003",
        "0.0002",
    )
    (fill,) = taken.fills
    assert (str(fill.price), fill.liquidity, fill.other_order_id) == ("60000.10", "taker", 1)


async def test_an_outcome_gives_the_state_of_each_kind_of_order(ann):
    market = await ann.buy("DEMO", 1)
    assert (market.state, market.reason, market.price) == ("cancelled", "unfilled", None)
    assert (await ann.buy("DEMO", 1, stop="101")).state == "waiting"
    assert (await ann.modify("DEMO", 2, 3)).state == (await ann.order(2)).state == "waiting"
    await ann.buy("DEMO", 10, "99", display=2, client_id="berg")
    changed = await ann.modify("DEMO", "berg", price="98.5")
    assert (changed.state, changed.open, changed.price) == ("replaced", 10, Decimal("98.50"))
    assert (await ann.cancel("berg")).state == "cancelled"
    assert (await ann.order("berg")).display == 2
    assert [each.order_id for each in await ann.cancel_all("DEMO", "buy")] == [2]


async def test_an_order_expires_at_the_time_given(ann):
    moment = datetime.now(UTC) + timedelta(days=1)
    placed = await ann.buy("DEMO", 1, 1, expires=moment)
    assert (await ann.order(placed.order_id)).expires == round(moment.timestamp() * 1e6)


async def test_thousands_of_pipelined_orders_come_back_in_order_in_few_batches(venue, ann):
    sent = [ann.buy("DEMO", 1, 1 + number % 50, client_id=str(number)) for number in range(20_000)]
    await ann.drain()
    assert [(await each).order_id for each in sent[::1000]] == list(range(1, 20_001, 1000))
    reports = await take(ann.reports(), 20_000)
    assert [each.client_id for each in reports] == [str(number) for number in range(20_000)]
    assert venue.gateway.sequencer.router.venue.number < 200


async def test_a_query_sees_the_commands_called_before_it_and_none_after(ann):
    for _ in range(10_000):
        ann.buy("DEMO", 1, 1)
    asked = asyncio.ensure_future(ann.depth("DEMO"))
    await asyncio.sleep(0)
    ann.cancel_all()
    assert (await asked).bids == [Level(1, 10_000, 10_000)]


async def test_leaving_the_block_waits_for_what_was_pipelined(venue, ben):
    async with connect(venue.address, account="ann") as client:
        client.buy("DEMO", 3, 1)
    assert (await ben.best("DEMO")).bid == Level(1, 3, 1)
    with pytest.raises(clients.Disconnected, match="closed"):
        client.buy("DEMO", 1, 1)


async def test_reports_include_fills_by_others_and_rejections_nobody_awaited(ann, ben):
    await ann.sell("DEMO", 5, 100)
    await ben.buy("DEMO", 2, 100)
    ann.cancel(99)
    ann.cancel(1)
    reports = await take(ann.reports(), 4)
    assert [type(each) for each in reports] == [Accepted, Fill, Rejected, Cancelled]
    assert [each.sequence for each in reports] == [1, 2, 3, 4]
    assert (reports[1].liquidity, reports[1].open, reports[3].quantity) == ("maker", 3, 3)


async def test_rejections_are_typed(ann, ben):
    await ben.sell("DEMO", 1, 100)
    await ann.admin.set_limit("order_quantity", 10)
    with pytest.raises(clients.WouldTrade):
        await ann.buy("DEMO", 1, 100, post_only=True)
    with pytest.raises(clients.UnknownOrder):
        await ann.cancel(1)
    with pytest.raises(clients.InvalidOrder, match="above zero"):
        await ann.buy("DEMO", 0, 1)
    with pytest.raises(clients.LimitExceeded, match="order_quantity"):
        await ann.buy("DEMO", 11, 1)
    await ann.admin.change_account("ann", funded=True)
    with pytest.raises(clients.InsufficientFunds):
        await ann.buy("DEMO", 1, 1)
    await ann.admin.change_phase("DEMO", "halt")
    with pytest.raises(clients.WrongPhase) as caught:
        await ben.buy("DEMO", 1, 1)
    assert caught.value.code == "halted"


@pytest.mark.parametrize(
    ("order", "complaint"),
    [
        (("DEMO", 1, "1.005"), "more than 2 decimal places"),
        (("DEMO", 1, 0.1 + 0.2), "more than 2 decimal places"),
        (("DEMO", "ten", 1), "not a decimal number"),
        (("DEMO", 1, Decimal("NaN")), "not a decimal number"),
        (("DEMO", 10**30, 1), "at most 9007199254740991"),
        (("NOPE", 1, 1), "no instrument 'NOPE'"),
    ],
)
async def test_what_cannot_be_put_on_the_wire_is_refused_at_the_call(ann, order, complaint):
    await ann.buy("DEMO", 1, 1)
    with pytest.raises(clients.InvalidOrder, match=complaint):
        ann.buy(*order)
    assert (await ann.buy("DEMO", 1, 1)).order_id == 2


@pytest.mark.parametrize("name", ["x" * 100_000, 2**70], ids=["long", "huge"])
async def test_an_unsendable_command_is_rejected_and_spares_its_neighbours(ann, name):
    before, broken, after = ann.buy("DEMO", 1, 1), ann.cancel(name), ann.buy("DEMO", 1, 1)
    with pytest.raises(clients.InvalidOrder):
        await broken
    assert [(await each).order_id for each in (before, after)] == [1, 2]


async def test_a_modify_in_another_instruments_decimals_changes_nothing(ann):
    await ann.buy("DEMO", 5, 1)
    with pytest.raises(clients.UnknownOrder):
        await ann.modify("BTC-USD", 1, quantity=1)
    assert (await ann.order(1)).open == 5


async def test_a_visitor_trades_without_taking_the_bots_connection(venue, ann):
    async with connect(venue.address, account="ann", mode="visit") as visitor:
        assert (await visitor.buy("DEMO", 1, 1)).order_id == 1
    assert (await anext(ann.reports())).order_id == 1
    assert (await ann.buy("DEMO", 1, 1)).order_id == 2


async def test_queries_answer_in_decimals(ann, ben):
    await ann.admin.set_fees("DEMO", "-1", "2.5")
    await ann.sell("DEMO", 4, "100.50")
    await ann.buy("DEMO", 1, "99")
    await ben.buy("DEMO", 3)
    statistics = await ben.statistics("DEMO")
    assert (statistics.spread, statistics.notional) == (Decimal("1.50"), Decimal("301.50"))
    assert [(t.price, t.quantity) for t in await ben.trades("DEMO")] == [(Decimal("100.50"), 3)]
    assert [(c.close, c.volume) for c in await ben.candles("DEMO")] == [(Decimal("100.50"), 3)]
    balance = await ben.balance()
    assert (balance.fees, balance.holdings["DEMO"].quantity) == (Decimal("0.075375"), 3)
    assert [each.account for each in await ben.leaderboard()] == ["ann", "ben"]
    assert [each.open for each in await ann.open_orders("DEMO")] == [1, 1]
    assert ben.instruments["DEMO"].maker_fee_bps == -1


async def test_a_new_instrument_can_be_traded_by_clients_that_were_already_connected(ann, ben):
    await ann.admin.add_instrument("GOLD", tick="0.05", lot="0.1")
    await ben.balance()
    assert (await ben.buy("GOLD", "0.3", "2.15")).price == Decimal("2.15")


async def test_each_stream_starts_from_its_snapshot(ann, ben):
    await ann.sell("DEMO", 9, 100)
    await ben.buy("DEMO", 1)
    await ben.buy("DEMO", 2)
    trades, best = await ben.stream_trades("DEMO", history=1), await ben.stream_best("DEMO")
    status, figures = await ben.stream_status("DEMO"), await ben.stream_statistics("DEMO")
    candles = await ben.stream_candles("DEMO", 3600)
    also_trades = await ben.stream_trades("DEMO")
    await ben.buy("DEMO", 3)
    await ann.admin.change_phase("DEMO", "halt")
    assert [each.quantity for each in await take(trades, 2)] == [2, 3]
    assert (await anext(also_trades)).quantity == 3
    assert [each.ask.quantity for each in await take(best, 2)] == [6, 3]
    assert [each.phase for each in await take(status, 2)] == ["continuous", "halted"]
    assert [each.trades for each in await take(figures, 2)] == [2, 3]
    assert (await anext(candles)).close == 100
    trades.close()
    assert [each async for each in trades] == []


@pytest.mark.parametrize("address", ["", "host:port", "a:70000", "http://a:1", "a b"])
def test_a_bad_address_is_named(address):
    with pytest.raises(clients.Unreachable, match="is no address such as"):
        connect(address)


@pytest.mark.parametrize("mode", ["trade", "visit"])
async def test_leaving_raises_for_an_unanswered_command_but_not_for_a_query(venue, mode):
    async with connect(venue.address, account="ann", mode=mode) as ann:
        asking = asyncio.create_task(ann.balance())
        await asyncio.sleep(0)
        await ann.close()
        with pytest.raises(clients.Disconnected):
            await asking
    with pytest.raises(clients.Disconnected):
        async with connect(venue.address, account="ann", mode=mode) as ann:
            ann.buy("DEMO", 1, 1)
            await ann.close()
