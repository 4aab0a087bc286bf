"""Every reason to refuse a command. The engine may give any one of them."""

from dataclasses import replace

from protocol.values import MAX_PRICE, MAX_QUANTITY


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
    return _those_that_hold(
        bad_quantity=_is_off(
            market.lot, MAX_QUANTITY, order.open, terms.display, terms.min_quantity
        ),
        bad_price=_is_off(market.tick, MAX_PRICE, order.price, terms.stop),
        halted=phase == "halted",
        closed=phase == "closed",
        wrong_phase=phase == "call" and (immediate or terms.to_limit),
        duplicate_client_id=order.client_id in named,
        bad_terms=_is_nonsense(order),
        no_liquidity=terms.to_limit and not market.facing(order.side),
        too_many_peaks=_has_too_many_peaks(order),
        stop_reached=stop_reached,
        would_trade=terms.post_only and _would_trade(market, order),
        bad_expiry=terms.expires is not None and terms.expires <= venue.now,
        suspended=venue.accounts[order.account].suspended,
    )


def of_modify(market, order, quantity, price):
    changed = replace(order, open=quantity or order.open, price=price or order.price)
    enters = changed.price != order.price or changed.open > order.open
    return _those_that_hold(
        bad_terms=(quantity is None and price is None) or (price is not None and not order.price),
        bad_quantity=_is_off(market.lot, MAX_QUANTITY, quantity),
        bad_price=_is_off(market.tick, MAX_PRICE, price),
        halted=enters and market.public_phase == "halted",
        closed=enters and market.public_phase == "closed",
        would_trade=enters and order.terms.post_only and _would_trade(market, changed),
        too_many_peaks=_has_too_many_peaks(changed),
    )


def _is_nonsense(order):
    terms = order.terms
    has_limit = order.price is not None or terms.to_limit
    is_stop = terms.stop is not None
    can_rest = has_limit and order.tif in ("gtc", "day")
    return (
        (terms.to_limit and (order.price is not None or is_stop or terms.post_only))
        or (terms.display is not None and (not can_rest or terms.display > order.open))
        or (terms.min_quantity is not None and order.tif != "ioc")
        or (terms.min_quantity or 0) > order.open
        or (terms.post_only and (not can_rest or is_stop))
        or (terms.expires is not None and order.tif != "gtc")
        or ((terms.expires is not None or order.tif == "day") and not (has_limit or is_stop))
    )


def _would_trade(market, order):
    trading = market.public_phase == "continuous"
    return trading and any(order.accepts(each.price) for each in market.facing(order.side))


def _has_too_many_peaks(order):
    return bool(order.terms.display) and order.open > 1000 * order.terms.display


def _is_off(step, most, *values):
    return any(each is not None and (each % step or not 0 < each <= most) for each in values)


def _those_that_hold(**faults):
    return [code for code, holds in faults.items() if holds]
