"""No query, and no row, stops history."""

import pytest
from msgspec.structs import replace

from gateway.edges.local.errors import EdgeError
from gateway.history import queries
from gateway.history.tables import orders, rows
from protocol.commands import AddInstrument, Cancel, Modify, StatedTerms, Submit
from protocol.history import INTERVALS_S, GetFills, GetPastCandles, GetPastOrders, GetTicker, Span
from protocol.values import MAX_INTEGER, MAX_PRICE
from tests.gateway.history.venues import ask, inline_venue, log_in, trade


def fail(*arguments):
    raise ZeroDivisionError("a fault")


async def test_a_query_that_fails_is_refused_and_logged(monkeypatch, caplog):
    async with inline_venue() as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        fill = await trade(ann, bob)
        monkeypatch.setattr(queries, "_ticker", fail)
        with pytest.raises(EdgeError) as refusal:
            await ann.query(GetTicker(0, "DEMO"))
        assert refusal.value.code == "internal_error"
        assert (await ask(bob, GetFills(0))).fills == [fill]
    assert "ZeroDivisionError: a fault" in caplog.text
    assert "history has stopped" not in caplog.text


async def test_history_starts_again_after_any_fault_in_recording(monkeypatch):
    async with inline_venue(wait_s=0.02) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        fill = await trade(ann, bob)
        with monkeypatch.context() as patch:
            patch.setattr(rows, "store", fail)
            with pytest.raises(EdgeError, match="a fault"):
                await bob.query(GetFills(0))
        gateway.history._wait_s = 25
        assert (await ask(bob, GetFills(0))).fills == [fill]


async def test_sums_beyond_64_bits_and_spans_at_their_bounds_are_answered():
    async with inline_venue() as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        await ann.once(AddInstrument(0, "BIG", 0, 0))
        for _ in range(3):
            await trade(ann, bob, MAX_PRICE, 9 * 10**15, symbol="BIG")
        notional = (await ask(ann, GetTicker(0, "BIG", 366 * 86_400))).candle.notional
        assert notional == f"{27 * 10**30}.00"
        for span in (Span(*[0] * 4), Span(*[MAX_INTEGER] * 4), Span(MAX_INTEGER, latest=True)):
            assert (await ask(ann, GetFills(0, None, span, None, MAX_INTEGER))).fills == []
            for interval_s in INTERVALS_S:
                assert (await ask(ann, GetPastCandles(0, "BIG", interval_s, span))).candles == []


@pytest.mark.parametrize("latest", [False, True])
async def test_a_page_of_long_orders_is_cut_to_fit_a_frame(latest, monkeypatch):
    """Release 1.1 took an amount of any length."""
    add, terms = orders.add, StatedTerms(spend="1." + "0" * 60_000)

    def add_padded(database, new, known):
        add(database, [(who, [replace(own[0], terms=terms)]) for who, own in new], known)

    monkeypatch.setattr(orders, "add", add_padded)
    async with inline_venue() as gateway:
        ann = await log_in(gateway, "ann")
        for _ in range(20):
            await ann.once(Submit(0, "DEMO", "buy", 1, 1))
        page = await ask(ann, GetPastOrders(0, span=Span(latest=latest)))
    assert page.more
    assert [each.order.order_id for each in page.orders] == [
        *range(1 + 3 * latest, 18 + 3 * latest)
    ]


async def test_an_order_that_release_1_1_summed_up_has_its_quantity(monkeypatch):
    encode = orders._encode

    def without_quantity(body):
        if body.summary is not None:
            body.summary.order.quantity = None
        return encode(body)

    monkeypatch.setattr(orders, "_encode", without_quantity)
    async with inline_venue() as gateway:
        ann = await log_in(gateway, "ann")
        await ann.once(Submit(0, "DEMO", "buy", 17, 1))
        for price in range(2, 12):
            await ann.once(Modify(0, 1, price=price))
        await ann.once(Cancel(0, 1))
        assert (await ask(ann, GetPastOrders(0))).orders[0].order.quantity == 17
