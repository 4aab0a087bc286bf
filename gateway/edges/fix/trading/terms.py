"""An order's terms in FIX's words and in the venue's, each way."""

from datetime import datetime, time, tzinfo
from functools import lru_cache
from typing import Final

from gateway.edges.fix.session.framing import fields, unescape
from gateway.edges.fix.session.parser import Message
from gateway.edges.fix.session.times import parse_date, parse_timestamp, timestamp
from gateway.edges.fix.trading.blotter import FixOrder
from gateway.edges.local.errors import EdgeError
from protocol.commands import Submit, Terms
from protocol.decimals import DecimalError, to_text, to_units
from protocol.records import Instrument
from protocol.values import MAX_INTEGER, SelfTrade, Side, TimeInForce

UNSUPPORTED: Final = "unsupported"  # The code of an `EdgeError` that the venue has no word for.

_SIDES: Final[dict[str, Side]] = {"1": "buy", "2": "sell", "5": "sell", "6": "sell"}
_MARKET, _LIMIT, _STOP, _STOP_LIMIT, _MARKET_TO_LIMIT, _PEGGED = _TYPES = tuple("1234KP")
_TIFS: Final[dict[str, TimeInForce]] = {"0": "day", "1": "gtc", "3": "ioc", "4": "fok", "6": "gtc"}
_FIX_TIFS: Final = {"day": "0", "gtc": "1", "ioc": "3", "fok": "4"}
_GOOD_TILL_DATE: Final = "6"
_POST_ONLY, _TRAILING = "6a"  # ExecInst.
_SELF_TRADE: Final[dict[str, SelfTrade]] = {
    "N": "cancel_taker",
    "O": "cancel_maker",
    "B": "cancel_both",
    "D": "decrement",
    "A": "allow",
}
_NEVER_HONOURED: Final = frozenset({"EffectiveTime", "DiscretionInst", "OrderPercent"})
_RARE: Final = _NEVER_HONOURED | {
    *("StopPx", "ExpireTime", "ExpireDate", "ExecInst", "MaxFloor", "MaxShow", "SelfTradeType"),
    *("MinQty", "CashOrderQty", "PegOffsetValue"),
}

_cached_units: Final = lru_cache(maxsize=4096)(to_units)  # Prices and sizes recur.


def side_of(code: str) -> Side:
    if code not in _SIDES:
        raise EdgeError(UNSUPPORTED, "Side must be 1 (buy), 2 (sell), or 5 or 6 (sell short)")
    return _SIDES[code]


def submit_for(message: Message, instrument: Instrument, zone: tzinfo) -> Submit:
    """The order that a NewOrderSingle or a replace describes. Raises `EdgeError`."""
    kind, lasts = message["OrdType"], message.get("TimeInForce", "0")
    if kind not in _TYPES:
        raise EdgeError(UNSUPPORTED, "OrdType must be 1, 2, 3, 4, K or P")
    if lasts not in _TIFS:
        raise EdgeError(UNSUPPORTED, "TimeInForce must be 0, 1, 3, 4 or 6")
    quantity = _units(message, "OrderQty", instrument.quantity_decimals, "bad_quantity")
    if (quantity is None) != ("CashOrderQty" in message):
        raise EdgeError("bad_quantity", "give either OrderQty or CashOrderQty")
    has_limit = kind in (_LIMIT, _STOP_LIMIT) or (kind == _PEGGED and "Price" in message)
    price = _price(message, "Price", instrument, has_limit)
    is_plain = kind in (_LIMIT, _MARKET) and lasts != _GOOD_TILL_DATE and _RARE.isdisjoint(message)
    return Submit(
        0,
        instrument.symbol,
        side_of(message["Side"]),
        quantity or 0,
        price,
        "gtc" if kind == _MARKET and lasts == "0" else _TIFS[lasts],  # It never rests for a day.
        unescape(message["ClOrdID"]),
        None if is_plain else _terms(message, instrument, zone),
    )


def check_replaceable(order: FixOrder, message: Message, wanted: Submit) -> None:
    """Raise if a replace asks for more than a new price and quantity. What it leaves out stays."""
    old, new = order.terms, wanted.terms or Terms()
    is_limit_now = message["OrdType"] == _LIMIT and order.price and order.state != "waiting"
    same = {
        "OrdType": message["OrdType"] == _order_type(order) or is_limit_now,
        "TimeInForce": message.get("TimeInForce") in (None, _time_in_force(order)),
        "StopPx": new.stop in (None, old.stop),
        "MaxFloor": new.display in (None, old.display),
        "ExpireTime": new.expires is None or new.expires // 1000 == (old.expires or 0) // 1000,
        "PegOffsetValue": new.trail in (None, old.trail),
        "MinQty": new.min_quantity in (None, old.min_quantity),
        "CashOrderQty": new.spend is None,
        "ExecInst": old.post_only or not new.post_only,
        "SelfTradeType": "SelfTradeType" not in message or new.stp == old.stp,
    }
    for name, is_same in same.items():
        if not is_same:
            raise EdgeError(UNSUPPORTED, f"a replace changes Price and OrderQty, but not {name}")


def describe(order: FixOrder) -> str:
    """The fields of an ExecutionReport that stay the same all through the order's life."""
    kind = order.symbol, order.fix_side, order.account, _order_type(order), _time_in_force(order)
    return _describe_kind(*kind) + ("" if order.is_plain else _describe_terms(order))


@lru_cache(maxsize=1024)
def _describe_kind(symbol: str, side: str, account: str, kind: str, lasts: str | None) -> str:
    return fields(
        Account=account or None, Symbol=symbol, Side=side, OrdType=kind, TimeInForce=lasts
    )


def _describe_terms(order: FixOrder) -> str:
    terms, instrument = order.terms, order.instrument
    prices, quantities = instrument.price_decimals, instrument.quantity_decimals
    offset = terms.trail and (terms.trail if order.side == "buy" else -terms.trail)
    return fields(
        StopPx=terms.stop and to_text(terms.stop, prices),
        PegOffsetValue=offset and to_text(offset, prices),
        MaxFloor=terms.display and to_text(terms.display, quantities),
        MinQty=terms.min_quantity and to_text(terms.min_quantity, quantities),
        CashOrderQty=terms.spend and terms.spend.strip().removeprefix("+"),
        ExpireTime=terms.expires and timestamp(terms.expires),
        ExecInst=_POST_ONLY if terms.post_only else _TRAILING if terms.trail else None,
    )


def _order_type(order: FixOrder) -> str:
    terms = order.terms
    if terms.trail is not None:
        return _PEGGED
    if terms.stop is not None:
        return _STOP if order.price is None else _STOP_LIMIT
    return _MARKET_TO_LIMIT if terms.to_limit else _MARKET if order.price is None else _LIMIT


def _time_in_force(order: FixOrder) -> str | None:
    if order.terms.expires is not None:
        return _GOOD_TILL_DATE
    if order.tif == "gtc" and _order_type(order) == _MARKET:
        return None
    return _FIX_TIFS.get(order.tif)


def _terms(message: Message, instrument: Instrument, zone: tzinfo) -> Terms:
    kind = message["OrdType"]
    for name in sorted(_NEVER_HONOURED & message.keys()):
        raise EdgeError(UNSUPPORTED, f"{name} is not supported")
    instructions = set(message.get("ExecInst", "").split())
    if instructions - {_POST_ONLY, _TRAILING}:
        raise EdgeError(UNSUPPORTED, "ExecInst may only be 6 (post-only) or a (trailing stop)")
    if len({kind == _PEGGED, _TRAILING in instructions, "PegOffsetValue" in message}) > 1:
        raise EdgeError(UNSUPPORTED, "OrdType P, ExecInst a and PegOffsetValue go together")
    if message.get("PegOffsetType", "0") != "0":
        raise EdgeError(UNSUPPORTED, "PegOffsetType must be 0 (a price)")
    offset = _units(message, "PegOffsetValue", instrument.price_decimals, "bad_price")
    peak = "MaxFloor" if "MaxFloor" in message else "MaxShow"
    return Terms(
        stp=_SELF_TRADE[message.get("SelfTradeType", "N")],
        post_only=_POST_ONLY in instructions,
        display=_units(message, peak, instrument.quantity_decimals, "bad_quantity"),
        stop=_price(message, "StopPx", instrument, kind in (_STOP, _STOP_LIMIT)),
        expires=_expiry(message, zone),
        to_limit=kind == _MARKET_TO_LIMIT,
        min_quantity=_units(message, "MinQty", instrument.quantity_decimals, "bad_quantity"),
        spend=message.get("CashOrderQty"),
        trail=None if offset is None else abs(offset),
    )


def _expiry(message: Message, zone: tzinfo) -> int | None:
    """An ExpireDate lasts to the end of that day in the venue's time zone."""
    expires = parse_timestamp(message.get("ExpireTime", ""))
    if expires is None and (day := parse_date(message.get("ExpireDate", ""))) is not None:
        expires = (int(datetime.combine(day, time(23, 59, 59), zone).timestamp()) + 1) * 10**6
    if (expires is not None) != (message.get("TimeInForce") == _GOOD_TILL_DATE):
        raise EdgeError("bad_expiry", "TimeInForce 6 and an ExpireTime or ExpireDate go together")
    return expires


def _price(message: Message, name: str, instrument: Instrument, needed: bool) -> int | None:
    price = _units(message, name, instrument.price_decimals, "bad_price")
    if needed and price is None:
        raise EdgeError("bad_price", f"OrdType {message['OrdType']} needs a {name}")
    if price and not needed:
        raise EdgeError("bad_price", f"OrdType {message['OrdType']} takes no {name}")
    return price if needed else None


def _units(message: Message, name: str, decimals: int, code: str) -> int | None:
    text = message.get(name)
    if text is None:
        return None
    try:
        units = _cached_units(text, decimals)
    except DecimalError as error:
        raise EdgeError(code, f"{name}: {error}") from None
    if abs(units) > MAX_INTEGER:
        raise EdgeError(code, f"{name} is too large")
    return units
