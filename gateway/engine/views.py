"""The engine's objects as the protocol's records."""

from gateway.engine.accounts import ledger
from gateway.engine.accounts.account import Account, Position
from gateway.engine.book.order import Order
from gateway.engine.market.market import Market
from gateway.engine.market.tape import Bar
from gateway.engine.state import State
from protocol.decimals import to_short_text
from protocol.records import Balance, Candle, Holding, Limit, OrderInfo, Standing, Statistics


def order_info(order: Order) -> OrderInfo:
    return OrderInfo(
        order.id,
        order.client_id,
        order.market.symbol,
        order.side.name,
        order.price or None,
        order.open,
        order.filled,
        order.time,
        order.state,
        order.reason,
        order.tif,
        order.stp(),
        order.post_only(),
        order.display() or None,
        order.stop() or None,
        order.expires() or None,
    )


def candle(state: State, market: Market, bar: Bar) -> Candle:
    volume, notional = market.quantity_text(bar.volume), state.money(bar.notional)
    return Candle(bar.time, bar.open, bar.high, bar.low, bar.close, volume, notional, bar.trades)


def statistics(state: State, market: Market) -> Statistics:
    history, bids, asks = market.tape, market.bids, market.asks
    return Statistics(
        market.symbol,
        market.public_phase(),
        history.submitted,
        bids.orders + asks.orders,
        history.trades,
        market.quantity_text(history.volume),
        state.money(history.notional),
        _average_price(market),
        market.quantity_text(bids.quantity),
        market.quantity_text(asks.quantity),
        None if bids.best is None else bids.best.price,
        None if asks.best is None else asks.best.price,
        market.last_price or None,
        None if history.day is None else candle(state, market, history.day),
    )


def balance(state: State, account: Account) -> Balance:
    positions = [account.positions[symbol] for symbol in sorted(account.positions)]
    limits = [
        Limit(name, value, owner, symbol)
        for owner in ("", account.name)
        for (symbol, name), value in sorted(state.limits.get(owner, {}).items())
    ]
    return Balance(
        account.name,
        account.role,
        account.funded,
        account.suspended,
        state.money(account.cash),
        state.money(account.held),
        state.money(account.fees),
        state.money(ledger.profit(account)),
        len(account.orders),
        [_holding(state, account, each) for each in positions if each.quantity or each.realised],
        limits,
    )


def leaderboard(state: State, limit: int) -> list[Standing]:
    """The accounts that have traded or hold anything, by profit and then by name."""
    traders = [account for account in state.accounts.values() if _takes_part(account)]
    ranked = sorted([(-ledger.profit(account), account.name, account.fills) for account in traders])
    return [Standing(name, state.money(-loss), fills) for loss, name, fills in ranked[:limit]]


def _takes_part(account: Account) -> bool:
    holds_stock = any(position.quantity for position in account.positions.values())
    return account.fills > 0 or account.cash != 0 or holds_stock


def _holding(state: State, account: Account, position: Position) -> Holding:
    market = position.market
    return Holding(
        market.symbol,
        market.quantity_text(position.quantity),
        market.quantity_text(position.selling if account.funded else 0),
        state.money(position.realised),
        state.money(ledger.unrealised(position)),
    )


def _average_price(market: Market) -> str | None:
    """To four places more than a price has, rounded half up."""
    weight = market.value(1, market.tape.volume)
    if weight == 0:
        return None
    average = (market.tape.notional * 20_000 + weight) // (2 * weight)
    return to_short_text(average, market.price_decimals + 4, market.price_decimals)
