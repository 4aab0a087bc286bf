"""Funding and risk limits, worked out anew from the open orders each time."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

from msgspec import structs

from tests.gateway.engine.naive.accounts import CURRENCY, fee_on


def hold(market, order):
    """The asset and the amount."""
    if order.side == "sell":
        return market.symbol, market.amount(order.open)
    value = market.value(order.open, order.price or order.terms.stop or 0)
    return CURRENCY, value + fee_on(value, max(market.maker_ppm, market.taker_ppm))


def held(venue, account, but=0):
    """By asset, for every open order but the one with that id."""
    total = Counter()
    for order in venue.orders_of(account) if venue.accounts[account].funded else ():
        asset, amount = hold(venue.markets[order.symbol], order)
        total[asset] += amount if order.id != but else 0
    return total


def free(venue, account, asset, but=0):
    return venue.accounts[account].owned[asset] - held(venue, account, but)[asset]


def is_market_order(order):
    return order.price is None and not order.waiting


def _sweep(venue, market, order):
    """It looks past the account's own orders, unless it may trade with them."""
    stp = "allow" if order.terms.stp == "allow" else "cancel_maker"
    return venue.preview(market, replace(order, terms=structs.replace(order.terms, stp=stp)))


def lacks_funds(venue, market, order):
    if not venue.accounts[order.account].funded:
        return False
    asset, needed = hold(market, order)
    if order.side == "buy" and is_market_order(order):
        if market.phase != "continuous":
            return True
        needed = 0
        for price, quantity in _sweep(venue, market, order):
            needed += market.value(quantity, price)
        needed += fee_on(needed, max(market.maker_ppm, market.taker_ppm))
    return needed > free(venue, order.account, asset, but=order.id)


def limits_broken(venue, market, order):
    """Their names."""
    others = [each for each in venue.orders_of(order.account) if each.id != order.id]
    alongside = [each for each in others if (each.symbol, each.side) == (order.symbol, order.side)]
    position = venue.accounts[order.account].owned[market.symbol]
    deals = _judged_at(venue, market, order)
    figures = {
        "order_quantity": market.amount(order.open),
        "order_value": float("inf") if deals is None else sum(market.value(q, p) for p, q in deals),
        "open_orders": 0 if order.id else len(others) + 1,
        "position": (position if order.side == "buy" else -position)
        + market.amount(sum(each.open for each in [order, *alongside])),
        "collar_percent": max(
            (
                abs(Fraction(price, market.last) - 1) * 100
                for price, _ in deals or ()
                if market.last
            ),
            default=0,
        ),
    }
    limits = {name: _limit(venue, name, order) for name in figures}
    return [name for name, most in limits.items() if most is not None and figures[name] > most]


def _judged_at(venue, market, order):
    """Prices and quantities, or None if nothing can price it."""
    if not is_market_order(order):
        return [(order.price or order.terms.stop, order.open)]
    if market.phase == "continuous":
        return _sweep(venue, market, order)
    return [(market.last, order.open)] if market.last else None


def _limit(venue, name, order):
    scopes = ((order.account, order.symbol), (order.account, ""), ("", order.symbol), ("", ""))
    found = (venue.limits.get((name, *scope)) for scope in scopes)
    return next((Fraction(each) for each in found if each is not None), None)


def faults(venue, market, order):
    codes = ["risk_limit"] if limits_broken(venue, market, order) else []
    return codes + (["insufficient_funds"] if lacks_funds(venue, market, order) else [])
