"""The SDK takes the numbers that a quant has, and gives tables back."""

import sys
from datetime import date, timedelta
from decimal import Decimal, Inexact, localcontext
from fractions import Fraction
from typing import get_type_hints

import numpy
import pandas
import pytest

import clients
from clients import InvalidOrder, connect
from protocol.options import OPTIONS, TERMS


def test_the_typed_options_are_those_of_the_protocol():
    assert list(get_type_hints(clients.OrderOptions)) == list(OPTIONS)
    assert set(TERMS) <= set(clients.Order.__struct_fields__)


async def test_every_exact_spelling_of_a_number_is_taken(ann):
    prices = [1.1, numpy.float64(1.1), numpy.float32(1.1), "11e-1", "0.011E+2", Fraction(11, 10)]
    prices += [numpy.array(1.1), numpy.str_("1.10")]
    sizes = [numpy.int64(70), numpy.uint8(70), 70.0, "7E1", Decimal("7E+1"), numpy.array(70)]
    sent = [ann.buy("DEMO", size, price) for size in sizes for price in prices]
    assert {((await each).open, (await each).price) for each in sent} == {(70, Decimal("1.1"))}
    await ann.admin.add_instrument("DUST", tick=1e-8, lot=numpy.int64(1))
    await ann.admin.deposit("ann", "DUST", "1e3")
    price = ann.instruments["DUST"].round_price(1.2e-7)
    assert str((await ann.buy("DUST", 1, str(price))).price) == "1.2E-7"


@pytest.mark.parametrize(
    "value",
    [
        *(True, numpy.True_, float("nan"), float("inf"), Decimal("sNaN"), "1e999", "1_0", [1]),
        *(numpy.array([1]), numpy.timedelta64(1), 1 + 0j, Fraction(1, 3), Decimal(0.1), pandas.NA),  # noqa: RUF032
    ],
    ids=repr,
)
async def test_what_is_no_exact_number_is_refused_whatever_was_sent_before(ann, value):
    await ann.buy("BTC-USD", 1, 1)
    await ann.buy("BTC-USD", 0.1, 0.1)
    for order in ((value, 1), (1, value)):
        with pytest.raises(InvalidOrder):
            ann.buy("BTC-USD", *order)


async def test_a_number_off_the_tick_or_lot_points_to_the_rounding(ann):
    await ann.admin.add_instrument("GOLD", tick="0.05", lot=10)
    for price in (0.1 + 0.2, 1.03, "1.03", "1.031"):
        with pytest.raises(InvalidOrder, match="round_price"):
            await ann.buy("GOLD", 10, price)
    with pytest.raises(InvalidOrder, match="round_quantity"):
        await ann.buy("GOLD", 20, 1, display=15)
    gold = ann.instruments["GOLD"]
    rounded = [gold.round_price(1.03, way) for way in ("nearest", "down", "up")]
    assert list(map(str, rounded)) == ["1.05", "1.00", "1.05"]
    assert (gold.round_price(0.1 + 0.2), gold.round_quantity(19.9)) == (Decimal("0.3"), 10)
    with pytest.raises(InvalidOrder, match="nan"):
        gold.round_price(float("nan"))


@pytest.mark.parametrize("mode", ["trade", "visit"])
async def test_numpy_values_serve_as_ids_words_flags_and_counts(venue, mode):
    async with connect(venue.address, account="ann", mode=mode) as ann:
        symbol, side = numpy.array(["DEMO", "buy"])
        for _ in range(2):
            await ann.submit(symbol, side, 1, 1, post_only=numpy.True_, client_id=numpy.str_(""))
        assert (await ann.order(numpy.int32(1))).post_only is True
        assert (await ann.depth(symbol, numpy.int64(1))).bids[0].orders == 2
        assert str(await ann.book(symbol, numpy.int64(1))).split()[-2:] == ["2", "1.00"]
        assert (await ann.order(Decimal(2))).order_id == 2
        assert (await ann.cancel(numpy.int64(1))).order_id == 1
        assert (await ann.cancel(numpy.float64(2))).order_id == 2


async def test_an_outcome_an_order_or_a_report_names_its_order(ann):
    placed = await ann.buy("DEMO", 5, 1)
    assert (await ann.modify("DEMO", placed, 4)).open == 4
    assert (await ann.modify(await ann.order(placed), price=2)).price == 2
    assert (await ann.cancel(await anext(ann.reports()))).state == "cancelled"
    with pytest.raises(TypeError, match="keyword"):
        ann.modify(placed, 3)


async def test_a_wrong_name_option_or_deadline_is_explained(ann):
    for wrong in (True, None, 1.5, float("nan"), object(), pandas.NA):
        with pytest.raises(InvalidOrder, match="an order is named by its id"):
            ann.cancel(wrong)
    with pytest.raises(InvalidOrder, match="not awaited"):
        ann.cancel(ann.buy("DEMO", 1, 1))
    with pytest.raises(InvalidOrder, match="at `post_only`"):
        await ann.buy("DEMO", 1, 1, post_only="yes")
    with pytest.raises(ValueError, match="in seconds"):
        ann.buy("DEMO", 1, 1, deadline_s=timedelta(seconds=1))


async def test_history_takes_dates_ages_and_the_times_of_numpy_and_pandas(ann):
    await ann.sell("DEMO", 1, 1)
    await ann.buy("DEMO", 1, 1, stp="allow")
    earlier = [date(2020, 1, 1), numpy.datetime64("2020-01-01"), pandas.Timestamp("2020-01-01")]
    earlier += [timedelta(hours=1), numpy.timedelta64(1, "h"), -pandas.Timedelta("1h")]
    for time in earlier:
        assert (len(await ann.fills(since=time)), await ann.trades("DEMO", until=time)) == (2, [])
    for wrong in (pandas.NaT, numpy.datetime64("NaT"), "yesterday"):
        with pytest.raises(InvalidOrder, match="give a datetime"):
            await ann.fills(since=wrong)


async def test_an_expiry_may_be_a_duration_or_a_time_of_numpy_or_pandas(ann):
    hour = 3600 * 10**6
    for duration in (timedelta(hours=1), numpy.timedelta64(1, "h"), pandas.Timedelta("1h")):
        before = ann.now()
        sent = ann.buy("DEMO", 1, 1, expires=duration)
        after = ann.now()
        assert before + hour <= (await ann.order(await sent)).expires <= after + hour
    zoned, naive = pandas.Timestamp("2100-01-01T01:00+01:00"), pandas.Timestamp("2100-01-01")
    for moment in (numpy.datetime64("2100-01-01", "ns"), zoned, naive):
        order = await ann.order(await ann.buy("DEMO", 1, 1, expires=moment))
        assert order.expires == 4_102_444_800 * 10**6
    for wrong in (True, pandas.NaT, numpy.datetime64("NaT"), "soon", 1.5):
        with pytest.raises(InvalidOrder, match="expires is a timedelta"):
            ann.buy("DEMO", 1, 1, expires=wrong)


async def test_the_callers_decimal_context_rounds_nothing(ann):
    with localcontext(prec=2, traps=[Inexact]):
        book, position = await ann.book("BTC-USD"), await ann.position("BTC-USD")
        ann.sell("BTC-USD", "1.2345", "100.01")
        ann.sell("BTC-USD", "2.0001", "100.01")
        ann.buy("BTC-USD", 1, "99.02")
        ann.sell("BTC-USD", 1, "101.01")
        outcome = await ann.buy("BTC-USD", "3.2346", stp="allow")
        await ann.balance()
        rounded = ann.instruments["DEMO"].round_price("123.456")
        found = outcome.filled, outcome.average_price, book.mid, rounded, position.quantity
    assert list(map(str, found)) == ["3.2346", "100.01", "100.015", "123.46", "0.0000"]


async def test_reports_fills_and_candles_become_dataframes(ann):
    await ann.sell("DEMO", 5, "100.50")
    outcome = await ann.buy("DEMO", 2, stp="allow")
    reports = clients.to_dataframe([await anext(ann.reports()) for _ in range(4)])
    assert list(reports["type"]) == ["Accepted", "Accepted", "Fill", "Fill"]
    assert (str(reports["trade_id"].dtype), str(reports["time"].dt.tz)) == ("Int64", "UTC")
    fills = clients.to_dataframe(outcome.fills)
    assert (fills["price"] * fills["quantity"]).sum() == 201.0
    candles = clients.to_dataframe(await ann.candles("DEMO"), exact=True)
    assert list(map(repr, candles["close"])) == ["Decimal('100.50')"]
    assert clients.to_dataframe([]).empty


async def test_rows_need_no_pandas(ann, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    await ann.sell("DEMO", 5, "100.50")
    asks = (await ann.depth("DEMO")).asks
    assert clients.to_rows(asks) == [{"price": 100.5, "quantity": 5.0, "orders": 1}]
    with pytest.raises(ImportError, match="to_rows"):
        clients.to_dataframe(asks)
