"""Answers to the requests that only read the engine."""

from collections.abc import Sequence
from typing import Final, TypeVar

from gateway.engine import views
from gateway.engine.accounts.account import Account
from gateway.engine.book.order import Order
from gateway.engine.errors import Refused, quote
from gateway.engine.state import State
from protocol import replies, requests
from protocol.replies import Reply

ROWS_PER_PART: Final = 1000  # Keeps a part of the longest rows well inside a frame.

Row = TypeVar("Row")


def parts(rows: Sequence[Row], size: int = ROWS_PER_PART) -> list[tuple[bool, list[Row]]]:
    """Split rows into at least one part, each with whether it is the last."""
    starts = range(0, max(len(rows), 1), size)
    return [(start + size >= len(rows), list(rows[start : start + size])) for start in starts]


def answer(state: State, account: Account | None, request: requests.Request) -> list[Reply]:
    number = request.request
    if isinstance(request, requests.GetDepth):
        return _depth(state, request)
    if isinstance(request, requests.GetTrades):
        recent = list(state.market(request.symbol).tape.recent)
        trades = recent[max(0, len(recent) - request.limit) :]
        return [replies.TradeList(number, True, request.symbol, trades)]
    if isinstance(request, requests.GetStatistics):
        statistics = views.statistics(state, state.market(request.symbol))
        return [replies.StatisticsReply(number, True, statistics)]
    if isinstance(request, requests.GetCandles):
        market = state.market(request.symbol)
        bars = market.tape.bars(request.interval_s)
        candles = [views.candle(state, market, bar) for bar in bars]
        return [replies.CandleList(number, True, request.symbol, candles)]
    if isinstance(request, requests.GetInstruments):
        instruments = [market.instrument() for market in state.markets.values()]
        return [replies.InstrumentList(number, True, instruments)]
    if isinstance(request, requests.GetLeaderboard):
        if not state.leaderboard_visible and (account is None or account.role != "operator"):
            raise Refused("hidden", "the operator has hidden the leaderboard")
        standings = views.leaderboard(state, request.limit)
        return [replies.Leaderboard(number, last, rows) for last, rows in parts(standings)]
    return _private_answer(state, need_account(account), request)


def size(state: State, account: Account | None, request: requests.Request) -> int:
    """Roughly how many rows the answer takes to make, known before making it."""
    if isinstance(request, requests.GetDepth) and request.symbol in state.markets:
        market = state.markets[request.symbol]
        levels = market.bids.level_count() + market.asks.level_count()
        return min(levels, 2 * request.levels or levels)
    if isinstance(request, requests.GetTrades):
        return min(request.limit, ROWS_PER_PART)
    if isinstance(request, requests.GetCandles):
        return ROWS_PER_PART
    if isinstance(request, requests.GetOpenOrders) and account is not None:
        return len(account.orders)
    if isinstance(request, requests.GetLeaderboard | requests.GetAccounts):
        return len(state.accounts)
    return len(state.markets) if isinstance(request, requests.GetInstruments) else 1


def need_account(account: Account | None) -> Account:
    if account is None:
        raise Refused("unauthorized", "this needs a login with an account")
    return account


def need_operator(account: Account | None) -> None:
    if need_account(account).role != "operator":
        raise Refused("forbidden", "this needs the operator's role")


def _private_answer(state: State, account: Account, request: requests.Request) -> list[Reply]:
    number = request.request
    if isinstance(request, requests.GetOrder):
        return _order_list(number, account, [_find(account, request.order)])
    if isinstance(request, requests.GetOpenOrders):
        market = None if request.symbol is None else state.market(request.symbol)
        orders = [o for o in account.orders.values() if market is None or o.market is market]
        return _order_list(number, account, orders)
    if isinstance(request, requests.GetBalance):
        if request.account and request.account != account.name:
            need_operator(account)
            account = state.account(request.account)
        return [replies.BalanceList(number, True, [views.balance(state, account)])]
    if isinstance(request, requests.GetAccounts):
        need_operator(account)
        balances = [views.balance(state, each) for each in state.accounts.values()]
        return [replies.BalanceList(number, last, rows) for last, rows in parts(balances, 1)]
    raise TypeError(f"{type(request).__name__} is not a query")


def _depth(state: State, request: requests.GetDepth) -> list[Reply]:
    market = state.market(request.symbol)
    bids, asks = market.bids.depth(request.levels), market.asks.depth(request.levels)
    return [
        replies.Depth(request.request, last, market.symbol, some_bids, some_asks)
        for last, some_bids, some_asks in paired_parts(bids, asks)
    ]


def paired_parts(bids: list[Row], asks: list[Row]) -> list[tuple[bool, list[Row], list[Row]]]:
    longest = max(len(bids), len(asks), 1)
    ends = range(ROWS_PER_PART, longest + ROWS_PER_PART, ROWS_PER_PART)
    return [
        (end >= longest, bids[end - ROWS_PER_PART : end], asks[end - ROWS_PER_PART : end])
        for end in ends
    ]


def _order_list(number: int, account: Account, orders: list[Order]) -> list[Reply]:
    infos = [views.order_info(order) for order in orders]
    return [
        replies.OrderList(number, last, account.last_report, rows) for last, rows in parts(infos)
    ]


def _find(account: Account, name: int | str) -> Order:
    order = account.open_order(name)
    if order is not None:
        return order
    for order in reversed(account.finished_orders()):
        if name == order.id or (name and name == order.client_id):
            return order
    raise Refused("unknown_order", f"there is no open or recent order {quote(name)}")
