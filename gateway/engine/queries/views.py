"""The engine's objects as the protocol's records."""

from gateway.engine.accounts.account import Account
from gateway.engine.accounts.positions import Position
from gateway.engine.book.order import UNKNOWN, Order
from gateway.engine.market.asset import Asset
from gateway.engine.market.market import Market
from gateway.engine.market.tape import Bar
from gateway.engine.state import State
from gateway.engine.summaries import AccountInfo
from gateway.engine.wire.packing import unpack_text
from gateway.engine.wire.words import CANCELLED, REASONS, STATES, TIMES_IN_FORCE
from protocol.decimals import average_text
from protocol.records import (
    AssetBalance,
    Balance,
    Candle,
    Holding,
    Limit,
    OrderInfo,
    Statistics,
)


def order_info(state: State, order: Order) -> OrderInfo:
    market, terms = order.side.market, order.terms
    notional = average_price = None
    if order.notional != UNKNOWN and (state.rules.keeps_notional or order.filled == 0):
        notional = state.money(order.notional)
        average_price = _average_price(market, order.notional, order.filled)
    return OrderInfo(
        order.id,
        unpack_text(order.client_id),
        market.symbol,
        order.side.name,
        int(order.price) or None,
        order.open,
        order.filled,
        order.time,
        STATES.text(order.state),
        REASONS.text(order.reason),
        TIMES_IN_FORCE.text(order.tif),
        terms.all.stp,
        terms.post_only,
        int(terms.display) or None,
        terms.all.stop,
        int(terms.expires) or None,
        terms.stated(),
        notional,
        average_price,
        int(terms.linked) or None,
        _quantity(order),
    )


def candle(state: State, market: Market, bar: Bar) -> Candle:
    volume, notional = market.quantity_text(bar.volume), state.money(bar.notional)
    return Candle(bar.time, bar.open, bar.high, bar.low, bar.close, volume, notional, bar.trades)


def statistics(state: State, market: Market) -> Statistics:
    tape, totals, bids, asks = market.tape, market.tape.totals(), market.bids, market.asks
    return Statistics(
        market.symbol,
        market.public_phase(),
        tape.submitted,
        bids.orders + asks.orders,
        tape.trades,
        market.quantity_text(totals.volume),
        state.money(totals.notional),
        _average_price(market, totals.notional, totals.volume),
        market.quantity_text(bids.quantity),
        market.quantity_text(asks.quantity),
        None if bids.best is None else bids.best.price,
        None if asks.best is None else asks.best.price,
        int(market.last_price) or None,
        None if totals.day is None else candle(state, market, totals.day),
    )


def balance(state: State, account: Account) -> Balance:
    positions = [account.positions[name] for name in sorted(account.positions)]
    holdings = [each for each in positions if each is not account.cash]
    return Balance(
        account.name,
        account.role,
        account.funded,
        account.suspended,
        state.money(account.cash.total),
        state.money(account.cash.held),
        state.money(account.fees),
        state.money(account.profit()),
        account.order_count,
        [_holding(state, each) for each in holdings if each.total or each.realised],
        [each for owner in account.limit_owners() for each in limits(state, owner)],
        [_asset_balance(state, account, asset) for asset in state.assets.values()],
        account.is_house,
        account.label,
    )


def account_info(account: Account | None) -> AccountInfo | None:
    if account is None:
        return None
    access = account.name, account.role, account.token_hash
    return AccountInfo(*access, account.reports.sequence, account.order_count, account.is_house)


def limits(state: State, owner: str) -> list[Limit]:
    """Those that are set on one account, or with no name, on all."""
    own = sorted(state.limits.by_owner.get(owner, {}).items())
    return [Limit(name, value, owner, symbol) for (symbol, name), value in own]


def _asset_balance(state: State, account: Account, asset: Asset) -> AssetBalance:
    position = account.positions.get(asset.name)
    total, held = (0, 0) if position is None else (position.total, position.held)
    return AssetBalance(
        asset.name, asset.text(total, state.cash_decimals), asset.text(held, state.cash_decimals)
    )


def _holding(state: State, position: Position) -> Holding:
    return Holding(
        position.asset.symbol,
        position.asset.text(position.total, state.cash_decimals),
        position.asset.text(position.held, state.cash_decimals),
        state.money(position.realised),
        state.money(position.unrealised()),
    )


def _quantity(order: Order) -> int | None:
    cancelled = order.account.cancelled_quantity(order)
    if order.state == CANCELLED and cancelled == 0:
        return None
    return int(order.filled + order.open + cancelled)


def _average_price(market: Market, notional: int, quantity: int) -> str | None:
    if quantity == 0:
        return None
    return average_text(notional, market.value(1, 1) * quantity, market.price_decimals)
