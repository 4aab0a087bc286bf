"""Answers to the requests that only read the engine."""

from gateway import work
from gateway.engine.accounts.account import Account
from gateway.engine.book.order import Order
from gateway.engine.commands.instruction import reference
from gateway.engine.competition import standings
from gateway.engine.competition.competition import Competition
from gateway.engine.errors import Refused, quote
from gateway.engine.orders.entry import open_order
from gateway.engine.queries import views
from gateway.engine.queries.parts import ROWS_PER_PART, paired_parts, parts
from gateway.engine.state import State
from gateway.engine.wire.packing import has_text
from protocol import replies, requests, rounds
from protocol.replies import Reply
from protocol.values import MAX_INTEGER


def answer(
    state: State, competition: Competition, account: Account | None, request: requests.Request
) -> list[Reply]:
    number = request.request
    if isinstance(request, requests.GetDepth):
        return _depth(state, request)
    if isinstance(request, requests.GetTrades):
        tape = state.market(request.symbol).tape
        trades = tape.recent(request.limit)
        return [replies.TradeList(number, True, request.symbol, trades, tape.trades > len(trades))]
    if isinstance(request, requests.GetStatistics):
        statistics = views.statistics(state, state.market(request.symbol))
        return [replies.StatisticsReply(number, True, statistics)]
    if isinstance(request, requests.GetCandles):
        market = state.market(request.symbol)
        bars = market.tape.totals().bars(request.interval_s)
        candles = [views.candle(state, market, bar) for bar in bars]
        more = market.tape.trades > sum([bar.trades for bar in bars])
        return [replies.CandleList(number, True, request.symbol, candles, more)]
    if isinstance(request, requests.GetInstruments):
        instruments = [market.instrument for market in state.markets.values()]
        return [replies.InstrumentList(number, True, instruments, views.limits(state, ""))]
    if isinstance(request, requests.GetLeaderboard):
        if not competition.leaderboard_visible and (account is None or account.role != "operator"):
            raise Refused("hidden", "the operator has hidden the leaderboard")
        ranked = standings.leaderboard(competition, request)
        return [replies.Leaderboard(number, last, rows) for last, rows in parts(ranked)]
    if isinstance(request, rounds.GetRounds):
        latest, first = (
            standings.latest_rounds(competition, request.limit),
            competition.rounds.first_started,
        )
        return [rounds.RoundList(number, last, first, rows) for last, rows in parts(latest, 10)]
    return _private_answer(state, competition, need_account(account), request)


def size(
    state: State, competition: Competition, account: Account | None, request: requests.Request
) -> int:
    """Estimate how many rows the answer has, without making it."""
    if isinstance(request, requests.GetDepth) and request.symbol in state.markets:
        market = state.markets[request.symbol]
        levels = market.bids.level_count() + market.asks.level_count()
        return min(levels, 2 * request.levels or levels)
    if isinstance(request, requests.GetTrades):
        return min(request.limit, ROWS_PER_PART)
    if isinstance(request, requests.GetCandles):
        return ROWS_PER_PART
    if isinstance(request, requests.GetOpenOrders) and account is not None:
        return account.order_count + account.listing_work()
    if isinstance(request, requests.GetBalance) and account is not None:
        return _balance_rows(state, state.accounts.get(request.account, account))
    if isinstance(request, requests.GetAccounts) and account is not None:
        is_operator = account.role == "operator"  # Others are refused, and counting is work too.
        return sum([_balance_rows(state, each) for each in state.accounts.values() if is_operator])
    if isinstance(request, requests.GetLeaderboard):
        return len(state.accounts)
    if isinstance(request, rounds.GetRounds):
        return min(request.limit, 1 + len(competition.rounds.past)) * (
            1 + len(state.markets) // work.LISTED_PER_UNIT
        )
    if isinstance(request, rounds.GetRoundPositions):
        return 1 + len(state.assets) + len(state.accounts) // work.RESULTS_PER_UNIT
    if isinstance(request, requests.GetInstruments):
        return len(state.markets) + len(state.limits.by_owner.get("", {}))
    return 1


def _balance_rows(state: State, account: Account) -> int:
    limits = len(state.limits.by_owner.get("", {})) + len(
        state.limits.by_owner.get(account.name, {})
    )
    return len(account.positions) + len(state.assets) // work.LISTED_PER_UNIT + limits


def need_account(account: Account | None) -> Account:
    if account is None:
        raise Refused("unauthorized", "this needs a login with an account")
    return account


def need_operator(account: Account | None) -> None:
    if need_account(account).role != "operator":
        raise Refused("forbidden", "this needs the operator's role")


def _private_answer(
    state: State, competition: Competition, account: Account, request: requests.Request
) -> list[Reply]:
    number = request.request
    if isinstance(request, requests.GetOrder):
        return _order_list(state, number, account, [_find(state, account, request.order)])
    if isinstance(request, requests.GetOpenOrders):
        market = None if request.symbol is None else state.market(request.symbol)
        orders = [o for o in account.open_orders() if market is None or o.side.market is market]
        return _order_list(state, number, account, orders)
    if isinstance(request, requests.GetBalance):
        owner = _owner(state, account, request.account)
        return [replies.BalanceList(number, True, [views.balance(state, owner)])]
    if isinstance(request, rounds.GetRoundPositions):
        owner = _owner(state, account, request.account)
        return [standings.round_positions(competition, owner, number, request.round)]
    if isinstance(request, requests.GetAccounts):
        need_operator(account)
        balances = [views.balance(state, each) for each in state.accounts.values()]
        return [replies.BalanceList(number, last, rows) for last, rows in parts(balances, 1)]
    raise TypeError(f"{type(request).__name__} is not a query")


def _owner(state: State, asker: Account, name: str) -> Account:
    if name in ("", asker.name):
        return asker
    need_operator(asker)
    return state.account(name)


def _depth(state: State, request: requests.GetDepth) -> list[Reply]:
    market, levels = state.market(request.symbol), min(request.levels, MAX_INTEGER)
    bids, asks = market.bids.depth(levels), market.asks.depth(levels)
    return [
        replies.Depth(
            request.request, last, market.symbol, some_bids, some_asks, market.book_version()
        )
        for last, some_bids, some_asks in paired_parts(bids, asks)
    ]


def _order_list(state: State, number: int, account: Account, orders: list[Order]) -> list[Reply]:
    infos = [views.order_info(state, order) for order in orders]
    return [
        replies.OrderList(number, last, account.reports.sequence, rows)
        for last, rows in parts(infos)
    ]


def _find(state: State, account: Account, name: int | str) -> Order:
    order_id, client_id = reference(name)
    order = open_order(state, account, order_id, client_id)
    if order is not None:
        return order
    for order in reversed(account.finished_orders()):
        if order.id == order_id or (has_text(client_id) and order.client_id == client_id):
            return order
    raise Refused("unknown_order", f"there is no open or recent order {quote(name)}")
