"""From the engine's state to its image and back."""

from gateway.engine import listing
from gateway.engine.accounts.account import Account
from gateway.engine.accounts.positions import Position
from gateway.engine.book.order import NO_PRICE, UNKNOWN, Order
from gateway.engine.competition import images, rounds
from gateway.engine.competition.competition import Competition
from gateway.engine.market.market import Market
from gateway.engine.market.tape import RECENT_TRADES, TAKER_SIDES, Bar
from gateway.engine.orders import lifecycle, oco, risk
from gateway.engine.state import State
from gateway.engine.stored import (
    AccountImage,
    BarImage,
    EngineImage,
    MarketImage,
    OrderImage,
    PositionImage,
)
from gateway.engine.valuation import pricing
from gateway.engine.wire.packing import NO_TEXT, pack, unpack_text
from gateway.engine.wire.terms import PLAIN, OrderTerms
from gateway.engine.wire.words import REASONS, STATES, TIMES_IN_FORCE


def capture(state: State, competition: Competition) -> EngineImage:
    limits = [
        (account, symbol, name, value)
        for account, own in state.limits.by_owner.items()
        for (symbol, name), value in own.items()
    ]
    return EngineImage(
        state.currency.name,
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
        competition.leaderboard_visible,
        state.day,
        state.scheduled_phase,
        sorted(limits),
        [_capture_market(market) for market in state.markets.values()],
        [_capture_account(state, competition, account) for account in state.accounts.values()],
        state.rules.version,
        images.capture_rounds(competition),
    )


def restore(state: State, competition: Competition, image: EngineImage) -> None:
    """Into a state with no instruments or accounts."""
    state.set_currency(image.currency, image.cash_decimals)
    state.set_rules(image.rules)
    images.restore_rounds(competition, image.rounds)
    state.now, state.digest = image.now, image.digest
    state.last_order_id, state.last_trade_id = image.last_order_id, image.last_trade_id
    state.commands, state.rejections = image.commands, image.rejections
    state.max_accounts, state.max_open_orders = image.max_accounts, image.max_open_orders
    state.max_account_orders = image.max_account_orders
    competition.leaderboard_visible = image.leaderboard_visible
    state.day, state.scheduled_phase = image.day, image.scheduled_phase
    for account, symbol, name, value in image.limits:
        state.limits.by_owner.setdefault(account, {})[symbol, name] = value
    for stored in image.markets:
        _restore_market(state, stored)
    pricing.price_assets(state)
    for account_image in image.accounts:
        _restore_account(state, competition, account_image)
    for stored in image.markets:
        for order_id in stored.queue:
            order = state.orders.find(order_id)
            assert order is not None
            order.side.add(order, order.shown)


def adopt_rules(state: State, competition: Competition, version: int) -> None:
    """Bring the state to where a snapshot taken under the old rules would leave it."""
    old = state.rules
    state.set_rules(version)
    if not old.has_fair_marks:
        rounds.start_first(competition)
    pricing.drop_prices(state)
    pricing.price_assets(state)
    for account in state.accounts.values():
        if not old.has_fair_marks:
            rounds.assume_deposits(account)
        if not old.keeps_quantity:
            account.forget_cancelled_quantities()
        for order in risk.recount(state, account) + account.finished_orders():
            if order.filled and not old.keeps_notional:
                order.notional = UNKNOWN


def _capture_market(market: Market) -> MarketImage:
    tape, totals = market.tape, market.tape.totals()
    return MarketImage(
        market.instrument,
        market.phase,
        market.halted,
        market.call_ends,
        market.band_ppm,
        market.call_s,
        market.last_price,
        [order.id for order in market.bids.queue() + market.asks.queue()],
        tape.submitted,
        tape.trades,
        str(totals.volume),
        str(totals.notional),
        tape.recent(RECENT_TRADES),
        [[_capture_bar(bar) for bar in series.bars] for series in totals.series],
        None if totals.day is None else _capture_bar(totals.day),
        images.capture_marks(market),
    )


def _restore_market(state: State, image: MarketImage) -> None:
    market = listing.add_market(state, image.instrument)
    market.set_phase(image.phase, image.halted)
    market.call_ends, market.last_price = image.call_ends, image.last_price
    images.restore_marks(market, image.marks)
    market.band_ppm, market.call_s = image.band_ppm, image.call_s
    tape, totals = market.tape, market.tape.totals()
    tape.submitted, tape.trades = image.submitted, image.trades
    totals.volume, totals.notional = int(image.volume), int(image.notional)
    for trade in image.recent:
        entry = tape.next_print()
        entry.trade_id, entry.time = trade.trade_id, trade.time
        entry.price, entry.quantity = trade.price, trade.quantity
        entry.taker_side = TAKER_SIDES.index(trade.side)
        entry.taker_id, entry.maker_id = trade.taker_order_id, trade.maker_order_id
    for series, bars in zip(totals.series, image.candles, strict=True):
        series.bars = [_restore_bar(bar) for bar in bars]
    totals.day = None if image.day is None else _restore_bar(image.day)


def _capture_account(state: State, competition: Competition, account: Account) -> AccountImage:
    positions = [account.positions[name] for name in sorted(account.positions)]
    return AccountImage(
        account.name,
        account.role,
        account.token_hash,
        account.funded,
        account.suspended,
        0,
        account.reports.sequence,
        str(account.cash.total),
        str(account.fees),
        account.fills,
        [
            _capture_position(state, each)
            for each in positions
            if each is not account.cash and (each.total or each.realised or each.unpriced_gain)
        ],
        [_capture_order(state, order) for order in account.open_orders()],
        [_capture_order(state, order) for order in account.finished_orders()],
        images.capture_player(competition, account),
    )


def _restore_account(state: State, competition: Competition, image: AccountImage) -> None:
    account = state.accounts[image.name] = Account(image.name, state.currency)
    account.set_role(image.role)
    account.token_hash = image.token_hash
    account.funded, account.suspended = image.funded, image.suspended
    images.restore_player(competition, account, image.player)
    account.reports.sequence = image.last_report
    account.cash.total, account.fees, account.fills = int(image.cash), int(image.fees), image.fills
    if account.token_hash:
        state.by_token[account.token_hash] = account
    for stored in image.positions:
        position = account.position(state.assets[stored.asset])
        position.total = int(stored.quantity) * _scale(state, position)
        position.cost, position.realised = int(stored.cost), int(stored.realised)
        position.unpriced_gain = int(stored.unpriced_gain)
    shared_terms: dict[bytes, OrderTerms] = {}
    for order_image in image.orders:
        order = _restore_order(state, account, order_image, shared_terms)
        lifecycle.register(state, order)
        if order_image.is_deferred:
            order.side.market.stops.defer(order)
        elif order.is_waiting():
            order.side.market.stops.add(order, order_image.best_trade)
        if order.terms.is_covered:
            oco.cover(state.orders.find(order.terms.linked), order)
    for order_image in image.finished:
        order = _restore_order(state, account, order_image, shared_terms)
        account.remember(order, order_image.cancelled)
    risk.recount(state, account)


def _capture_position(state: State, position: Position) -> PositionImage:
    quantity = position.total // _scale(state, position)
    amounts = quantity, position.cost, position.realised, position.unpriced_gain
    return PositionImage(position.asset.name, *map(str, amounts))


def _scale(state: State, position: Position) -> int:
    scale: int = 10 ** (int(state.cash_decimals) - position.asset.decimals)
    return scale


def _capture_order(state: State, order: Order) -> OrderImage:
    has_notional = order.filled > 0 and order.notional != UNKNOWN and state.rules.keeps_notional
    is_trailing = order.is_waiting() and order.terms.trail > 0
    return OrderImage(
        order.id,
        order.time,
        unpack_text(order.client_id),
        order.side.market.symbol,
        order.side.buys,
        order.price,
        order.open,
        order.shown,
        order.filled,
        TIMES_IN_FORCE.text(order.tif),
        order.terms.given,
        STATES.text(order.state),
        REASONS.text(order.reason),
        str(order.notional) if has_notional else None,
        order.terms.linked,
        0 if order.terms.all.trail is None else order.terms.stop,
        order.side.market.stops.best_trade(order) if is_trailing else NO_PRICE,
        order.account.cancelled_quantity(order) if state.rules.keeps_quantity else 0,
        order.is_waiting() and order.side.market.stops.is_deferred(order),
    )


def _restore_order(
    state: State, account: Account, image: OrderImage, shared_terms: dict[bytes, OrderTerms]
) -> Order:
    market = state.markets[image.symbol]
    side = market.bids if image.buys else market.asks
    order = Order(account, side, image.price, image.open, TIMES_IN_FORCE.code(image.tif))
    order.id, order.time = image.id, image.time
    order.client_id = pack(image.client_id) if image.client_id else NO_TEXT
    order.shown, order.filled = image.shown, image.filled
    order.state, order.reason = STATES.code(image.state), REASONS.code(image.reason)
    if order.filled:
        order.notional = UNKNOWN if image.notional is None else int(image.notional)
    if image.linked or (image.terms is not None and image.terms.trail is not None):
        terms = order.terms = OrderTerms(image.terms)
        terms.linked, terms.is_covered = image.linked, image.linked > 0 and order.is_waiting()
        if terms.trail:
            terms.stop = image.stop
    elif image.terms is not None:
        key = pack(image.terms)
        order.terms = shared_terms.get(key, PLAIN)
        if order.terms is PLAIN:
            order.terms = shared_terms[key] = OrderTerms(image.terms)
    return order


def _capture_bar(bar: Bar) -> BarImage:
    volume, notional = str(bar.volume), str(bar.notional)
    return BarImage(bar.time, bar.open, bar.high, bar.low, bar.close, volume, notional, bar.trades)


def _restore_bar(image: BarImage) -> Bar:
    bar = Bar(image.time, image.open)
    bar.high, bar.low, bar.close = image.high, image.low, image.close
    bar.volume, bar.notional, bar.trades = int(image.volume), int(image.notional), image.trades
    return bar
