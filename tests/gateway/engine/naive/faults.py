"""Every reason to refuse a command. The engine may give any one of them."""

from dataclasses import replace

from protocol.values import MAX_INTEGER, MAX_PRICE, MAX_QUANTITY


class Refusal(Exception):
    """Its arguments are all the codes that apply."""


def refuse_for(codes):
    if codes:
        raise Refusal(*codes)


def of_order(venue, market, order):
    terms, phase = order.terms, market.public_phase
    immediate = order.tif in ("ioc", "fok")
    named = [each.client_id for each in venue.orders_of(order.account) if each.client_id]
    stop_reached = None not in (terms.stop, market.last) and order.is_fired_by(market.last)
    trail_too_long = terms.trail is not None and order.stop is not None and order.stop <= 0
    return _those_that_hold(
        bad_quantity=_is_off(
            market.lot, MAX_QUANTITY, order.open, terms.display, terms.min_quantity
        )
        or _overfills_side(venue, order, order.open * (2 if order.linked else 1)),
        bad_price=_is_off(market.tick, MAX_PRICE, order.price, terms.stop, terms.trail),
        halted=phase == "halted",
        closed=phase == "closed",
        wrong_phase=phase == "call" and (immediate or terms.to_limit),
        duplicate_client_id=order.client_id in named,
        bad_terms=_is_nonsense(order) or trail_too_long,
        no_liquidity=terms.to_limit and not market.facing(order.side),
        too_many_peaks=_has_too_many_peaks(order),
        stop_reached=stop_reached,
        would_trade=terms.post_only and _would_trade(market, order),
        bad_expiry=terms.expires is not None and terms.expires <= venue.now,
        suspended=venue.accounts[order.account].suspended,
    )


def of_pair(venue, market, terms, limit, stop):
    crosses = stop.terms.stop is not None and limit.accepts(stop.terms.stop)
    foreign = terms.to_limit or (terms.stop, terms.spend, terms.min_quantity) != (None,) * 3
    return [
        *of_order(venue, market, limit),
        *of_order(venue, market, stop),
        *_those_that_hold(
            bad_terms=crosses or foreign or not stop.waiting or limit.tif in ("ioc", "fok"),
            duplicate_client_id=limit.client_id == stop.client_id != "",
        ),
    ]


def of_modify(venue, market, order, quantity, price):
    changed = replace(order, open=quantity or order.open, price=price or order.price)
    enters = changed.price != order.price or changed.open > order.open
    return _those_that_hold(
        bad_terms=(quantity is None and price is None)
        or (price is not None and not order.price)
        or venue.partner(order),
        bad_quantity=_is_off(market.lot, MAX_QUANTITY, quantity)
        or _overfills_side(venue, order, changed.open - order.open)
        or (enters and changed.filled + changed.open > MAX_INTEGER),
        bad_price=_is_off(market.tick, MAX_PRICE, price),
        halted=enters and market.public_phase == "halted",
        closed=enters and market.public_phase == "closed",
        would_trade=enters and order.terms.post_only and _would_trade(market, changed),
        too_many_peaks=_has_too_many_peaks(changed),
    )


def _is_nonsense(order):
    terms = order.terms
    has_limit = order.price is not None or terms.to_limit
    is_stop = order.waiting
    can_rest = has_limit and order.tif in ("gtc", "day")
    return (
        (terms.to_limit and (order.price is not None or is_stop or terms.post_only))
        or None not in (terms.stop, terms.trail)
        or (terms.display is not None and (not can_rest or terms.display > order.open))
        or (terms.min_quantity is not None and order.tif != "ioc")
        or (terms.min_quantity or 0) > order.open
        or (terms.post_only and (not can_rest or is_stop))
        or (terms.expires is not None and order.tif != "gtc")
        or ((terms.expires is not None or order.tif == "day") and not (has_limit or is_stop))
    )


def _overfills_side(venue, order, growth):
    side = [each for each in venue.orders if (each.symbol, each.side) == (order.symbol, order.side)]
    total = growth + sum(each.open for each in side)
    own = growth + sum(each.open for each in side if each.account == order.account)
    lasts = order.waiting or order.tif not in ("ioc", "fok")
    overfills = lasts and growth > 0 and total > (9 * 10**15 if own > 10**9 else MAX_QUANTITY)
    venue.reached["full side"] += overfills and growth < MAX_QUANTITY
    return overfills


def _would_trade(market, order):
    trading = market.public_phase == "continuous"
    return trading and any(order.accepts(each.price) for each in market.facing(order.side))


def _has_too_many_peaks(order):
    return bool(order.terms.display) and order.open > 1000 * order.terms.display


def _is_off(step, most, *values):
    return any(each is not None and (each % step or not 0 < each <= most) for each in values)


def _those_that_hold(**faults):
    return [code for code, holds in faults.items() if holds]
