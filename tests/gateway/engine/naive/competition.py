"""Marks, rounds, and an account's own orders in an uncross."""

from collections import Counter
from dataclasses import replace

from protocol.reports import Done


def set_mark(venue, command):
    market = venue.markets[command.symbol]
    with venue.marking(market):
        if command.kind == "shown" and market.settled:
            market.marks.pop("hidden", None)
        if command.kind != "house" or not market.settled:
            market.marks[command.kind] = command.price


def allow_self_trades(venue, command):
    venue.self_trades = command.allowed


def set_clock(venue, command):
    venue.closes = command.seconds and venue.now + command.seconds * 1_000_000


def run_out(venue):
    venue.reached["round clock ran out"] += 1
    venue.closes = None
    for market in venue.markets.values():
        if market.phase != "closed":
            venue.close(market)
        venue.set_phase(market, "closed")


def new_round(venue, _):
    for name, account in venue.accounts.items():
        for order in venue.orders_of(name):
            venue.cancel(order, "new_round")
        if account.has_traded:
            venue.report(name, Done, 0, 0)
        account.start_afresh()
    venue.closes = None
    for market in venue.markets.values():
        house = market.marks.get("house")
        market.reference = (not house and market.last_reference) or market.reference or market.real
        market.real, market.marks, market.settled = None, {"house": house}, False


def cancel_own_crossings(venue, market):
    kept = []
    for order in sorted(market.book, key=lambda each: each.id):
        own = [each for each in kept if each.account == order.account and each.side != order.side]
        if any(each.price is None or order.accepts(each.price) for each in own):
            venue.reached["own crossing cancelled"] += 1
            venue.cancel(order, "self_trade")
        else:
            kept.append(order)


def real_price(venue, market, volume, price, reference):
    """An uncross's price without what accounts would both buy and sell. None if that is all."""
    executed = {side: _first(market.queue(side), volume) for side in ("buy", "sell")}
    bought, sold = (_by_account(each) for each in executed.values())
    overlap = bought & sold
    if overlap.total() in (0, volume):
        return None if overlap else price
    left = {order: order.open for order in market.book}
    for pieces in executed.values():
        to_remove = overlap.copy()
        for order, quantity in pieces.items():
            removed = min(quantity, to_remove[order.account])
            to_remove[order.account] -= removed
            left[order] -= removed
    book = [replace(order, open=quantity) for order, quantity in left.items() if quantity]
    real = replace(market, book=book).equilibrium(reference or price)[0] or price
    venue.reached["mark apart from the auction's price"] += real != price
    return real


def _first(orders, volume):
    pieces = {}
    for order in orders:
        pieces[order] = min(order.open, volume - sum(pieces.values()))
    return pieces


def _by_account(pieces):
    return sum((Counter({order.account: each}) for order, each in pieces.items()), Counter())
