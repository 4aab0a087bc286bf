"""An answer from history, against the replay: it is whole, or says where it is not."""

from itertools import groupby
from typing import NamedTuple

from protocol import history
from protocol.reports import Fill
from tests.simulation.checks import state_of
from tests.support.orders import SECOND_US


class Row(NamedTuple):
    key: int
    time: int  # That it is found under.
    value: object


def check_answer(truth, request, reply, asked_at):
    """It must be the right answer at the record at which it was asked, or at a later one."""
    problem = _problem(truth, request, reply, asked_at)
    if problem:
        later = {record for each in truth.report_records.values() for record in each}
        later |= {record for record, _ in truth.resets}
        problems = (
            _problem(truth, request, reply, each) for each in sorted(later) if each > asked_at
        )
        assert not all(problems), (
            f"history: {problem}, for {request} at record {asked_at}, "
            f"with the resets {truth.resets}, in {reply}"
        )


def _problem(truth, request, reply, record):
    """What is wrong with it as the answer at this record, if anything."""
    resets = [(at, time) for at, time in truth.resets if at <= record]
    if isinstance(request, history.GetPastOrders):
        shown = [(each.order.order_id, state_of(each.order)) for each in reply.orders]
        true = _orders(truth, request, record, resets)
    elif isinstance(request, history.GetFills):
        shown = [(each.sequence, each) for each in reply.fills]
        true = _fills(truth, request, record, resets)
    else:
        trades = [(at, each) for at, each in truth.trades[request.symbol] if at <= record]
        if isinstance(request, history.GetTicker):
            return _ticker_problem(trades, reply, resets)
        if isinstance(request, history.GetPastCandles):
            return _candles_problem(trades, request, reply, resets)
        shown = [(each.trade_id, each) for each in reply.trades]
        true = [Row(each.trade_id, _found(at, each.time, resets), each) for at, each in trades]
    return _page_problem(true, shown, request.span, request.span.since, reply)


def _found(record, time, resets):
    """A row from the future is found as if it was made at the reset."""
    return min([time, *(reset for at, reset in resets if at >= record)])


def _orders(truth, request, record, resets):
    rows = []
    for order_id, states in truth.orders[request.account].items():
        placed, first = states[0]
        if placed <= record and request.symbol in (None, first.symbol):
            state = [each for at, each in states if at <= record][-1]
            rows.append(Row(order_id, _found(placed, first.time, resets), state))
    return rows


def _fills(truth, request, record, resets):
    account = request.account
    return [
        Row(each.sequence, _found(at, each.time, resets), each)
        for at, each in zip(truth.report_records[account], truth.reports[account], strict=True)
        if at <= record and isinstance(each, Fill) and request.symbol in (None, each.symbol)
    ]


def _page_problem(true, shown, span, since, page):
    within = {
        row.key: row
        for row in true
        if (since or 0) <= row.time < (span.until or 2**63)
        and (span.after or 0) < row.key < (span.before or 2**63)
    }
    keys = [key for key, _ in shown]
    if keys != sorted(set(keys)):
        return "a row is repeated or out of order"
    for key, value in shown:
        if key not in within or value not in (within[key].value, _PARTIAL):
            return f"row {key} should be {within.get(key)}"
    if len(keys) > span.limit or (page.more and len(keys) < span.limit):
        return "the limit was not kept"
    left_out = [row for key, row in within.items() if key not in keys]
    if page.more:
        beyond = [
            row for row in left_out if (row.key < keys[0] if span.latest else row.key > keys[-1])
        ]
        if not beyond:
            return "there is no more"
        left_out = [row for row in left_out if row not in beyond]
    missing = [row for row in left_out if not _in_gap(page, row.time)]
    return f"it lacks {missing[0]}" if missing else ""


def _in_gap(page, time):
    return any(since <= time < until for since, until in page.gaps)


_PARTIAL = object()  # In place of a candle that is said to lack trades.


def _candles_problem(trades, request, reply, resets):
    interval_us, span = request.interval_s * SECOND_US, request.span
    stored_s = max(each for each in (1, 60, 3600, 86_400) if request.interval_s % each == 0)
    kept = sorted(_outlasting(trades, resets, stored_s), key=lambda each: each.time // interval_us)
    true = [
        Row(period * interval_us, period * interval_us, _totals(list(group)))
        for period, group in groupby(kept, lambda each: each.time // interval_us)
    ]
    shown = [
        (each.time, _PARTIAL if _in_gap(reply, each.time) else _candle_totals(each))
        for each in reply.candles
    ]
    return _page_problem(true, shown, span, (span.since or 0) // interval_us * interval_us, reply)


def _ticker_problem(trades, ticker, resets):
    """After a reset, a long candle keeps trades from the future that the short ones have lost."""
    if ticker.complete_from > ticker.since:
        return ""
    most = [each for _, each in trades if each.time >= ticker.since]
    least = [each for each in _outlasting(trades, resets, 1) if each.time >= ticker.since]
    shown = ticker.candle and _candle_totals(ticker.candle)
    if least == most:
        return "" if shown == (_totals(most) if most else None) else f"it should have {most}"
    count = ticker.candle.trades if shown else 0
    return "" if len(least) <= count <= len(most) else f"it should have at least {least}"


def _outlasting(trades, resets, interval_s):
    """The trades whose candles of this length no reset has dropped."""
    interval_us = interval_s * SECOND_US
    starts = ((at, each, each.time // interval_us * interval_us) for at, each in trades)
    return [each for at, each, start in starts if _found(at, start, resets) == start]


def _totals(trades):
    prices, volume = [each.price for each in trades], sum(each.quantity for each in trades)
    return len(trades), volume, max(prices), min(prices)


def _candle_totals(candle):
    return candle.trades, int(candle.volume), candle.high, candle.low
