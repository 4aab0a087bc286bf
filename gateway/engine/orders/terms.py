"""Which terms of an order go together, and which the phase allows."""

from mypy_extensions import i64

from gateway.engine.book.order import NO_PRICE, Order
from gateway.engine.commands.instruction import bounded
from gateway.engine.errors import Refused
from gateway.engine.market import stops
from gateway.engine.market.market import Market
from gateway.engine.orders import icebergs, spend
from gateway.engine.state import State
from gateway.engine.wire.terms import OrderTerms
from gateway.engine.wire.words import GTC, IOC, TIMES_IN_FORCE, WAITING
from protocol.codes import PhaseCode
from protocol.commands import Terms


def apply(state: State, order: Order, terms: OrderTerms) -> None:
    """Check the terms and give them to a new order."""
    order.terms = terms
    if terms.is_special or terms.post_only:
        _check(state, order, terms.all)


def _check(state: State, order: Order, terms: Terms) -> None:
    market = order.side.market
    is_stop = terms.stop is not None or terms.trail is not None
    if terms.to_limit:
        _take_best_price(order, terms, is_stop)
    if terms.spend is not None:
        _size_by_amount(state, order, terms.spend, is_stop)
    if terms.display is not None:
        _need_resting(order, "an iceberg")
        market.check_quantity(bounded(terms.display), state.rules.max_quantity, "display")
        _forbid(terms.display > order.open, "display is larger than the quantity")
        icebergs.check_peaks(market, order.open, terms.display)
    if terms.stop is not None:
        _make_stop(order, bounded(terms.stop))
    if terms.trail is not None:
        _forbid(terms.stop is not None, "a trailing stop has no stop price of its own")
        _make_trailing_stop(order, bounded(terms.trail))
    if terms.post_only:
        _need_resting(order, "a post-only order")
        _forbid(is_stop, "a stop order cannot be post-only")
        check_post_only(order, order.price)
    if terms.min_quantity is not None:
        _forbid(order.tif != IOC, "min_quantity needs the time in force ioc")
        market.check_quantity(bounded(terms.min_quantity), state.rules.max_quantity, "min_quantity")
        _forbid(terms.min_quantity > order.open, "min_quantity is larger than the quantity")
    if terms.expires is not None:
        _forbid(order.tif != GTC, f"an order with an expiry time cannot also be {_tif(order)}")
        check_can_expire(order)
        if not state.now < order.terms.expires:
            raise Refused("bad_expiry", "expires must be a future time, in microseconds since 1970")


def check_can_expire(order: Order) -> None:
    lasts = order.price != NO_PRICE or order.is_waiting()
    _forbid(not lasts, "a market order never rests, so it cannot be a day order or expire")


def check_post_only(order: Order, price: i64) -> None:
    market = order.side.market
    if market.trading and market.opposite(order).crosses(price):
        raise Refused("would_trade", f"a post-only order at {market.price_text(price)} would trade")


def check_phase(market: Market, immediate: bool) -> None:
    if market.halted or market.phase == "closed":
        phase: PhaseCode = "halted" if market.halted else "closed"
        raise Refused(phase, f"{market.symbol} is {phase}: only cancels and reductions are taken")
    if immediate and market.phase == "call":
        raise Refused("wrong_phase", f"{market.symbol} is in a call, where nothing trades at once")


def _take_best_price(order: Order, terms: Terms, is_stop: bool) -> None:
    _forbid(order.price != NO_PRICE, "a market-to-limit order has no price of its own")
    _forbid(is_stop, "a stop order cannot be market-to-limit")
    _forbid(terms.post_only, "a market-to-limit order always trades, so it cannot be post-only")
    check_phase(order.side.market, immediate=True)
    best = order.side.market.opposite(order).best
    if best is None:
        raise Refused("no_liquidity", "there is no opposite price for a market-to-limit order")
    order.price = best.price


def _make_stop(order: Order, stop: i64) -> None:
    market = order.side.market
    market.check_price(stop, "stop price")
    if stops.is_reached(order, market.last_price):
        raise Refused(
            "stop_reached",
            f"the last trade, at {market.price_text(market.last_price)}, "
            f"has already reached the stop price {market.price_text(stop)}",
        )
    order.state = WAITING


def _make_trailing_stop(order: Order, distance: i64) -> None:
    """Start a trailing stop from the last trade, or from the first if there has been none."""
    market = order.side.market
    market.check_price(distance, "trail")
    order.terms = OrderTerms(order.terms.given)
    if market.last_price != NO_PRICE:
        order.terms.stop = market.last_price + (distance if order.side.buys else -distance)
        _forbid(order.terms.stop <= 0, "a sell's trail must be less than the last trade's price")
    order.state = WAITING


def _size_by_amount(state: State, order: Order, amount: str, is_stop: bool) -> None:
    market = order.side.market
    _forbid(is_stop, "a stop order cannot be by amount")
    if order.price == NO_PRICE:
        check_phase(market, immediate=True)
    order.open = spend.quantity_for(state, order, amount)
    market.check_quantity(order.open, state.rules.max_quantity, "quantity")


def _need_resting(order: Order, what: str) -> None:
    if order.price == NO_PRICE:
        raise Refused("bad_terms", f"{what} needs a limit price")
    if order.is_immediate():
        raise Refused("bad_terms", f"{what} must be able to rest, so it cannot be {_tif(order)}")


def _tif(order: Order) -> str:
    return TIMES_IN_FORCE.text(order.tif)


def _forbid(broken: bool, text: str) -> None:
    if broken:
        raise Refused("bad_terms", text)
