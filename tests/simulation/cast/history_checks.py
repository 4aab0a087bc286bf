"""An answer from history, against the replay: it is whole, or says where it is not."""

from itertools import groupby
from typing import NamedTuple

from protocol import history
from protocol.reports import Fill
from tests.simulation.checks import state_of
from tests.support.orders import SECOND_US


class Row(NamedTuple):
    """It is found under one time from `earliest` to `latest`. See `Resets`."""

    key: int
    earliest: int
    latest: int
    value: object  # None for a candle that may lack trades.
    is_certain: bool = True


class Resets:
    """A row from the future is found as if it was made at the reset. Where history could not read
    a reset's record, it takes the time of a later row for that of the reset."""

    def __init__(self, truth, record, unread):
        self._all = [(at, time) for at, time in truth.resets if at <= record]
        self._read = [(at, time) for at, time in self._all if at not in unread]

    def found(self, record, time):
        """The earliest and the latest time that a row of this record may be found under."""
        return [
            min([time, *(reset for at, reset in resets if at >= record)])
            for resets in (self._all, self._read)
        ]

    def outlasting(self, trades, interval_s):
        """The fewest and the most trades whose candles of this length no reset has dropped."""
        fewest, most = [], []
        for record, trade in trades:
            start = _start(trade.time, interval_s)
            for kept, found in zip((fewest, most), self.found(record, start), strict=True):
                kept += [trade] * (found == start)
        return fewest, most


def check_answer(truth, request, reply, asked_at, unread):
    """It must be the right answer at the record at which it was asked, or at a later one."""

    def problem_at(record):
        return _problem(truth, request, reply, record, Resets(truth, record, unread))

    if problem := problem_at(asked_at):
        changes = {record for each in truth.report_records.values() for record in each}
        changes |= {record for record, _ in truth.resets}
        assert not all(problem_at(each) for each in sorted(changes) if each > asked_at), (
            f"history: {problem}, for {request} at record {asked_at}, "
            f"with the resets {truth.resets}, in {reply}"
        )


def _problem(truth, request, reply, record, resets):
    """What is wrong with it as the answer at this record, if anything."""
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
            shown = [(each.time, _candle_totals(each)) for each in reply.candles]
            since = _start(request.span.since or 0, request.interval_s)
            true = _candles(trades, request.interval_s, reply, resets)
            return _page_problem(true, shown, request.span, since, reply)
        shown = [(each.trade_id, each) for each in reply.trades]
        true = [Row(each.trade_id, *resets.found(at, each.time), each) for at, each in trades]
    return _page_problem(true, shown, request.span, request.span.since or 0, reply)


def _orders(truth, request, record, resets):
    for order_id, states in truth.orders[request.account].items():
        placed, first = states[0]
        if placed <= record and request.symbol in (None, first.symbol):
            so_far = [each for at, each in states if at <= record]
            yield Row(order_id, *resets.found(placed, first.time), so_far[-1])


def _fills(truth, request, record, resets):
    account = request.account
    for at, each in zip(truth.report_records[account], truth.reports[account], strict=True):
        if at <= record and isinstance(each, Fill) and request.symbol in (None, each.symbol):
            yield Row(each.sequence, *resets.found(at, each.time), each)


def _candles(trades, interval_s, page, resets):
    def start_of(trade):
        return _start(trade.time, interval_s)

    stored_s = max(each for each in (1, 60, 3600, 86_400) if interval_s % each == 0)
    fewest, most = resets.outlasting(trades, stored_s)
    for start, group in groupby(sorted(most, key=start_of), start_of):
        own, certain = list(group), [each for each in fewest if start_of(each) == start]
        is_exact = own == certain and not _in_gap(page, start, start)
        yield Row(start, start, start, _totals(own) if is_exact else None, bool(certain))


def _page_problem(true, shown, span, since, page):
    until = span.until or 2**63
    within = {
        row.key: row
        for row in true
        if since <= row.latest and row.earliest < until
        if (span.after or 0) < row.key < (span.before or 2**63)
    }
    keys = [key for key, _ in shown]
    if keys != sorted(set(keys)):
        return "a row is repeated or out of order"
    for key, value in shown:
        if key not in within or within[key].value not in (None, value):
            return f"row {key} should be {within.get(key)}"
    if len(keys) > span.limit or (page.more and len(keys) < span.limit):
        return "the limit was not kept"
    left_out = within.keys() - keys
    if page.more:
        beyond = {key for key in left_out if (key < keys[0] if span.latest else key > keys[-1])}
        if not beyond:
            return "there is no more"
        left_out -= beyond
    for row in map(within.get, sorted(left_out)):
        is_due = row.is_certain and since <= row.earliest and row.latest < until
        if is_due and not _in_gap(page, row.earliest, row.latest):
            return f"it lacks {row}"
    return ""


def _in_gap(page, earliest, latest):
    return any(since <= latest and earliest < until for since, until in page.gaps)


def _ticker_problem(trades, ticker, resets):
    """After a reset, a long candle keeps trades from the future that the short ones have lost."""
    fewest, _ = resets.outlasting(trades, 1)
    fewest = [each for each in fewest if each.time >= max(ticker.since, ticker.complete_from)]
    most = [each for _, each in trades if each.time >= ticker.since]
    shown = ticker.candle and _candle_totals(ticker.candle)
    if fewest == most:
        return "" if shown == (_totals(most) if most else None) else f"it should have {most}"
    count = ticker.candle.trades if shown else 0
    return "" if len(fewest) <= count <= len(most) else f"it should have at least {fewest}"


def _start(time, interval_s):
    return time - time % (interval_s * SECOND_US)


def _totals(trades):
    prices, volume = [each.price for each in trades], sum(each.quantity for each in trades)
    return len(trades), volume, max(prices), min(prices)


def _candle_totals(candle):
    return candle.trades, int(candle.volume), candle.high, candle.low
