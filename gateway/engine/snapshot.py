"""From the engine to its image and back."""

from sys import intern

from gateway.engine.accounts import risk
from gateway.engine.accounts.account import Account
from gateway.engine.book.order import Order
from gateway.engine.engine import Engine
from gateway.engine.market.market import Market
from gateway.engine.market.tape import Bar
from gateway.engine.orders import lifecycle
from gateway.engine.state import State
from gateway.engine.stored import (
    AccountImage,
    BarImage,
    EngineImage,
    MarketImage,
    OrderImage,
    PositionImage,
)


def capture(engine: Engine) -> EngineImage:
    state = engine.state
    limits = [
        (account, symbol, name, value)
        for account, own in state.limits.items()
        for (symbol, name), value in own.items()
    ]
    return EngineImage(
        state.currency,
        state.cash_decimals,
        state.now,
        state.last_order_id,
        state.last_trade_id,
        state.commands,
        state.rejections,
        state.digest,
        state.max_accounts,
        state.max_account_orders,
        state.max_open_orders,
        state.leaderboard_visible,
        state.day,
        state.scheduled_phase,
        sorted(limits),
        [_capture_market(market) for market in state.markets.values()],
        [_capture_account(account) for account in state.accounts.values()],
    )


def restore(image: EngineImage) -> Engine:
    engine = Engine(image.currency, image.cash_decimals)
    state = engine.state
    state.now, state.digest = image.now, image.digest
    state.last_order_id, state.last_trade_id = image.last_order_id, image.last_trade_id
    state.commands, state.rejections = image.commands, image.rejections
    state.max_accounts, state.max_open_orders = image.max_accounts, image.max_open_orders
    state.max_account_orders = image.max_account_orders
    state.leaderboard_visible = image.leaderboard_visible
    state.day, state.scheduled_phase = image.day, image.scheduled_phase
    for account, symbol, name, value in image.limits:
        state.limits.setdefault(account, {})[symbol, name] = value
    for stored in image.markets:
        state.markets[stored.instrument.symbol] = _restore_market(stored, state.cash_decimals)
    orders: dict[int, Order] = {}
    for account_image in image.accounts:
        orders.update(_restore_account(state, account_image).orders)
    for stored in image.markets:
        for order_id in stored.queue:
            order = orders[order_id]
            order.side.add(order, order.shown)
    state.day_orders = {order_id: orders[order_id] for order_id in sorted(state.day_orders)}
    return engine


def _capture_market(market: Market) -> MarketImage:
    history = market.tape
    return MarketImage(
        market.instrument(),
        market.phase,
        market.halted,
        market.call_ends,
        market.band_ppm,
        market.call_s,
        market.last_price,
        [order.id for order in market.bids.queue() + market.asks.queue()],
        history.submitted,
        history.trades,
        str(history.volume),
        str(history.notional),
        list(history.recent),
        [[_capture_bar(bar) for bar in series.bars] for series in history.series],
        None if history.day is None else _capture_bar(history.day),
    )


def _restore_market(image: MarketImage, cash_decimals: int) -> Market:
    market = Market(image.instrument, cash_decimals)
    market.set_phase(image.phase, image.halted)
    market.call_ends, market.last_price = image.call_ends, image.last_price
    market.band_ppm, market.call_s = image.band_ppm, image.call_s
    history = market.tape
    history.submitted, history.trades = image.submitted, image.trades
    history.volume, history.notional = int(image.volume), int(image.notional)
    history.recent.extend(image.recent)
    for series, bars in zip(history.series, image.candles, strict=True):
        series.bars = [_restore_bar(bar) for bar in bars]
    history.day = None if image.day is None else _restore_bar(image.day)
    return market


def _capture_account(account: Account) -> AccountImage:
    positions = [account.positions[symbol] for symbol in sorted(account.positions)]
    return AccountImage(
        account.name,
        account.role,
        account.token_hash,
        account.funded,
        account.suspended,
        account.last_command,
        account.last_report,
        str(account.cash),
        str(account.fees),
        account.fills,
        [
            PositionImage(
                each.market.symbol, str(each.quantity), str(each.cost), str(each.realised)
            )
            for each in positions
            if each.quantity or each.realised
        ],
        [_capture_order(order) for order in account.orders.values()],
        [_capture_order(order) for order in account.finished_orders()],
    )


def _restore_account(state: State, image: AccountImage) -> Account:
    account = state.accounts[image.name] = Account(image.name, state.with_reports)
    account.role, account.token_hash = image.role, image.token_hash
    account.funded, account.suspended = image.funded, image.suspended
    account.last_command, account.last_report = image.last_command, image.last_report
    account.cash, account.fees, account.fills = int(image.cash), int(image.fees), image.fills
    if account.token_hash:
        state.by_token[account.token_hash] = account
    for stored in image.positions:
        position = account.position(state.markets[stored.symbol])
        position.quantity, position.cost = int(stored.quantity), int(stored.cost)
        position.realised = int(stored.realised)
    for order_image in image.orders:
        order = _restore_order(state, account, order_image)
        lifecycle.register(state, order)
        if order.is_waiting():
            order.market.stops.add(order)
    for order_image in image.finished:
        account.remember(_restore_order(state, account, order_image))
    risk.recount(state, account)
    return account


def _capture_order(order: Order) -> OrderImage:
    return OrderImage(
        order.id,
        order.time,
        order.client_id,
        order.market.symbol,
        order.side.buys,
        order.price,
        order.open,
        order.shown,
        order.filled,
        order.tif,
        order.terms,
        order.state,
        order.reason,
    )


def _restore_order(state: State, account: Account, image: OrderImage) -> Order:
    market = state.markets[image.symbol]
    side = market.bids if image.buys else market.asks
    order = Order(account, side, image.price, image.open, intern(image.tif))
    order.id, order.time, order.client_id = image.id, image.time, image.client_id
    order.shown, order.filled, order.terms = image.shown, image.filled, image.terms
    order.state, order.reason = intern(image.state), image.reason
    return order


def _capture_bar(bar: Bar) -> BarImage:
    volume, notional = str(bar.volume), str(bar.notional)
    return BarImage(bar.time, bar.open, bar.high, bar.low, bar.close, volume, notional, bar.trades)


def _restore_bar(image: BarImage) -> Bar:
    bar = Bar(image.time, image.open)
    bar.high, bar.low, bar.close = image.high, image.low, image.close
    bar.volume, bar.notional, bar.trades = int(image.volume), int(image.notional), image.trades
    return bar
