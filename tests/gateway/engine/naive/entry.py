"""New orders: single, by amount, and in pairs."""

import re
from dataclasses import replace
from fractions import Fraction

from msgspec import structs

from protocol.commands import StatedTerms, Terms
from protocol.reports import Accepted
from tests.gateway.engine.naive import faults
from tests.gateway.engine.naive.faults import refuse_for
from tests.gateway.engine.naive.market import Order


def submit(venue, account, command):
    market, terms = venue.market(command.symbol), command.terms or Terms()
    order = _new(venue, account, command, command.client_id, command.price, terms)
    codes = [] if terms.spend is None else _size(venue, market, order)
    refuse_for(codes + faults.of_order(venue, market, order))
    if terms.to_limit:
        order.price = market.facing(order.side)[0].price
    _accept(venue, market, order)


def submit_oco(venue, account, command):
    market, terms = venue.market(command.symbol), command.terms or Terms()
    limit_terms = structs.replace(terms, trail=None)
    stop_terms = structs.replace(terms, stop=command.stop, post_only=False, display=None)
    limit = _new(venue, account, command, command.client_id, command.price, limit_terms)
    stop = _new(venue, account, command, command.stop_client_id, command.stop_limit, stop_terms)
    stop.id += 1
    limit.linked, stop.linked = stop.id, limit.id
    refuse_for(faults.of_pair(venue, market, terms, limit, stop))
    _accept(venue, market, limit, stop)


def _new(venue, account, command, client_id, price, terms):
    market = venue.markets[command.symbol]
    names = client_id, command.symbol, command.side
    order = Order(account, *names, price, command.quantity, command.tif, terms, venue.order_id + 1)
    if terms.stop is not None or terms.trail is not None:
        order.state, order.best = "waiting", market.last
        order.first_stop = order.stop
    return order


def _accept(venue, market, *orders):
    venue.check(market, *orders)
    venue.order_id += len(orders)
    venue.orders += orders
    for order in orders:
        stated = StatedTerms(*structs.astuple(order.terms))
        names = order.id, order.client_id, order.symbol, order.side
        deal = order.open, order.price, order.tif, stated, order.linked
        venue.report(order.account, Accepted, 0, 0, *names, *deal)
    if not orders[0].waiting:
        venue.enter(orders[0])


def _size(venue, market, order):
    """Set the quantity of an order by amount, and give what is wrong with it."""
    codes = ["bad_terms"] if order.open or order.waiting else []
    spend, facing = order.terms.spend, market.facing(order.side)
    left = Fraction(spend) if re.fullmatch(r"\d+(\.\d\d?)?", spend) else 0
    price = facing[0].price if order.terms.to_limit and facing else order.price
    deals = [(price, 2**64)] if price and price > 0 else []
    if price is None and market.public_phase == "call":
        codes.append("wrong_phase")
    elif price is None:
        everything = replace(order, open=2**64, terms=Terms(order.terms.stp))
        deals = venue.preview_past_own(market, everything)
        codes += [] if deals else ["no_liquidity"]
    order.open = 0
    for price, offered in deals:
        quantity = min(offered, left // market.value(market.lot, price) * market.lot)
        order.open += quantity
        left -= market.value(quantity, price)
        if quantity < offered:
            break
    venue.reached[f"{'limit' if order.price else 'market'} order by amount"] += order.open > 0
    return codes
