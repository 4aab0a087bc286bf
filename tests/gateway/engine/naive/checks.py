"""Funding and risk limits, worked out anew from the open orders each time."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

from tests.gateway.engine.naive.accounts import fee_on


def with_fee(market, value):
    return value + fee_on(value, market.highest_ppm)


def hold(market, order):
    """The asset and the amount."""
    if order.side == "sell":
        return market.base, market.amount(order.open)
    if order.budget is not None:
        return market.quote, order.budget - with_fee(market, order.spent) if order.open else 0
    return market.quote, with_fee(market, market.value(order.open, order.judged_price or 0))


def held(venue, account, but=None):
    """By asset, without one order or its pair. A pair holds what the dearer of the two needs."""
    needs = Counter()
    for order in venue.orders_of(account) if venue.accounts[account].funded else ():
        asset, amount = hold(venue.markets[order.symbol], _as_counted(venue, order))
        if but is None or order.group != but.group:
            needs[asset, order.group] = max(needs[asset, order.group], amount)
    total = Counter()
    for (asset, _), amount in needs.items():
        total[asset] += amount
    return total


def _as_counted(venue, order):
    """A pair has its limit order's quantity, which self-trade prevention may have lowered."""
    limit = order.waiting and venue.partner(order)
    return replace(order, open=limit.open) if limit else order


def free(venue, account, asset, but=None):
    return venue.accounts[account].owned[asset] - held(venue, account, but)[asset]


def is_market_order(order):
    return order.price is None and not order.waiting


def sweep_cost(venue, market, order):
    deals = venue.preview_past_own(market, order)
    return with_fee(market, sum(market.value(quantity, price) for price, quantity in deals))


def lacks_funds(venue, market, order):
    if not venue.accounts[order.account].funded:
        return False
    asset, needed = hold(market, order)
    if order.side == "buy" and is_market_order(order):
        if market.phase != "continuous":
            return True
        needed = sweep_cost(venue, market, order)
    return needed > free(venue, order.account, asset, but=order)


def limits_broken(venue, market, order):
    """Their names."""
    figures = {
        "order_quantity": lambda _: market.amount(order.open),
        "order_value": lambda symbol: _value(venue, market, order, in_currency=not symbol),
        "open_orders": lambda _: _count(venue, order),
        "position": lambda _: _position(venue, market, order),
        "collar_percent": lambda _: _distance_percent(venue, market, order),
    }
    broken = []
    for name, figure in figures.items():
        symbol, most = _limit(venue, name, order)
        if most is not None and name == "position":
            most = market.amount(Fraction(most) // market.amount(1))
        if most is not None and figure(symbol) > Fraction(most):
            broken.append(name)
    return broken


def _value(venue, market, order, in_currency):
    deals, prices = _judged_at(venue, market, order), venue.prices()
    if deals is None:
        return float("inf")
    value = sum(market.value(quantity, price) for price, quantity in deals)
    return (
        prices.worth(market.quote, value) if in_currency and market.quote in prices.ways else value
    )


def _count(venue, order):
    if order.id <= venue.order_id:
        return 0  # It is open already.
    return len(venue.orders_of(order.account)) + (2 if order.linked else 1)


def _position(venue, market, order):
    amounts = Counter()
    for each in venue.orders_of(order.account):
        its = venue.markets[each.symbol]
        if (its.base, each.side) == (market.base, order.side):
            amounts[each.group] = max(
                amounts[each.group], its.amount(_as_counted(venue, each).open)
            )
    amounts[order.group] = market.amount(order.open)
    owned = venue.accounts[order.account].owned[market.base]
    return (owned if order.side == "buy" else -owned) + amounts.total()


def _distance_percent(venue, market, order):
    anchor = market.collar_anchor
    deals = anchor and _judged_at(venue, market, order)
    return max((abs(Fraction(price, anchor) - 1) * 100 for price, _ in deals or ()), default=0)


def _judged_at(venue, market, order):
    """Prices and quantities, or None if nothing can price it."""
    if is_market_order(order) and market.phase == "continuous":
        return venue.preview_past_own(market, order)
    usual = market.collar_anchor or market.last
    price = usual if is_market_order(order) else order.judged_price or usual
    return [(price, order.open)] if price else None


def _limit(venue, name, order):
    """The symbol that it is set on, and its value."""
    scopes = ((order.account, order.symbol), (order.account, ""), ("", order.symbol), ("", ""))
    found = ((scope[1], venue.limits.get((name, *scope))) for scope in scopes)
    return next((each for each in found if each[1] is not None), ("", None))


def faults(venue, market, order):
    codes = ["risk_limit"] if limits_broken(venue, market, order) else []
    return codes + (["insufficient_funds"] if lacks_funds(venue, market, order) else [])
