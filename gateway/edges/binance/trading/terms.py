"""From an order's parameters to the venue's command."""

import re
from typing import Final, NamedTuple

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call
from gateway.edges.binance.calls.errors import BinanceError
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.calls.parameters import Parameters
from protocol.commands import Submit, Terms
from protocol.requests import GetStatistics
from protocol.values import SelfTrade, Side, TimeInForce

SELF_TRADE: Final[dict[str, SelfTrade]] = {
    "EXPIRE_TAKER": "cancel_taker",
    "EXPIRE_MAKER": "cancel_maker",
    "EXPIRE_BOTH": "cancel_both",
    "DECREMENT": "decrement",
    "NONE": "allow",
}
USUAL_SELF_TRADE: Final = "EXPIRE_TAKER"
TRAILING_BPS: Final = range(1, 10_000)
GIVEN_PREFIX: Final = "tickgate-"  # With its number, it names an order that has no client id.
PARAMETERS: Final = (
    "symbol side type timeInForce quantity quoteOrderQty price newClientOrderId stopPrice "
    "trailingDelta icebergQty newOrderRespType selfTradePreventionMode"
)


class OrderType(NamedTuple):
    """`unused` are the parameters that make no sense with it."""

    has_price: bool
    is_stop: bool
    unused: tuple[str, ...]


_STOP: Final = ("stopPrice", "trailingDelta")
_LIMIT: Final = ("price", "timeInForce", "icebergQty")
TYPES: Final = {
    "LIMIT": OrderType(True, False, ("quoteOrderQty", *_STOP)),
    "LIMIT_MAKER": OrderType(True, False, ("quoteOrderQty", "timeInForce", *_STOP)),
    "MARKET": OrderType(False, False, (*_LIMIT, *_STOP)),
    "STOP_LOSS": OrderType(False, True, ("quoteOrderQty", *_LIMIT)),
    "STOP_LOSS_LIMIT": OrderType(True, True, ("quoteOrderQty",)),
}
SIDES: Final[dict[str, Side]] = {"BUY": "buy", "SELL": "sell"}

_NOT_OFFERED: Final = {
    "TAKE_PROFIT": "Take profit orders are not supported for this symbol.",
    "TAKE_PROFIT_LIMIT": "Take profit limit orders are not supported for this symbol.",
}
_TIMES_IN_FORCE: Final[dict[str, TimeInForce]] = {"GTC": "gtc", "IOC": "ioc", "FOK": "fok"}
_CLIENT_ID_RULE: Final = "^[a-zA-Z0-9-_.:/]{1,36}$"
_CLIENT_ID: Final = re.compile(rf"(?!{GIVEN_PREFIX}[0-9]+\Z)[a-zA-Z0-9_.:/-]{{1,36}}")
_GIVEN_ID: Final = re.compile(rf"{GIVEN_PREFIX}([1-9][0-9]{{0,14}})")
_PLAIN: Final = Terms()


async def submission(call: Call, pair: Pair, asked: Parameters) -> Submit:
    side = asked.choice("side", SIDES, reason=errors.BAD_SIDE)
    name = asked.required("type")
    if name in _NOT_OFFERED:
        detail = "a stop fires only on a move against it: use LIMIT_MAKER to take a profit"
        raise BinanceError(errors.REJECTED.about(_NOT_OFFERED[name]), detail)
    kind = asked.choice("type", TYPES, reason=errors.BAD_TYPE)
    for unused in kind.unused:
        if asked.get(unused):
            raise BinanceError(errors.NOT_REQUIRED.about(unused))
    order = Submit(0, pair.symbol, side, 0, client_id=client_id(asked, "newClientOrderId"))
    stp = asked.choice("selfTradePreventionMode", SELF_TRADE, USUAL_SELF_TRADE)
    terms = Terms(stp, post_only=name == "LIMIT_MAKER")
    if name == "MARKET" and _either(asked, "quantity", "quoteOrderQty") == "quoteOrderQty":
        terms.spend = pair.read_amount(asked, "quoteOrderQty")
    else:
        order.quantity = pair.read_quantity(asked, "quantity")
    if kind.has_price:
        order.price = pair.read_price(asked, "price")
    if "timeInForce" not in kind.unused:
        order.tif = asked.choice("timeInForce", _TIMES_IN_FORCE, reason=errors.BAD_TIME_IN_FORCE)
    if asked.get("icebergQty"):
        terms.display = pair.read_quantity(asked, "icebergQty") or None
        if (terms.display or 0) > order.quantity:
            raise BinanceError(errors.REJECTED.about("IcebergQty exceeds QTY."))
    if kind.is_stop and _either(asked, *_STOP) == "stopPrice":
        terms.stop = pair.read_price(asked, "stopPrice")
    elif kind.is_stop:
        terms.trail = await _trail(call, pair, asked.integer("trailingDelta"))
    if terms != _PLAIN:
        order.terms = terms
    return order


def client_id(asked: Parameters, name: str) -> str:
    text = asked.get(name, "")
    if text and not _CLIENT_ID.fullmatch(text):
        detail = f"and ids such as {GIVEN_PREFIX}1 are kept for orders that were given none"
        raise BinanceError(errors.ILLEGAL.about(name, _CLIENT_ID_RULE), detail)
    return text


def reference(asked: Parameters, by_id: str, by_client_id: str) -> int | str:
    """The order that two such parameters name."""
    if (order_id := asked.integer(by_id)) is not None:
        return order_id
    if not (name := asked.get(by_client_id)):
        raise BinanceError(errors.MISSING_EITHER.about(by_client_id, by_id))
    given = _GIVEN_ID.fullmatch(name)
    return int(given[1]) if given else name


def _either(asked: Parameters, one: str, other: str) -> str:
    if asked.get(one) and asked.get(other):
        raise BinanceError(errors.BAD_COMBINATION, f"send {one} or {other}, not both")
    if not asked.get(one) and not asked.get(other):
        raise BinanceError(errors.MISSING_EITHER.about(one, other))
    return one if asked.get(one) else other


async def _trail(call: Call, pair: Pair, bps: int | None) -> int:
    """The venue trails by a distance, so this is that share of the last price, on the tick."""
    failure = errors.FILTER.about("TRAILING_DELTA")
    if bps is None or bps not in TRAILING_BPS:
        raise BinanceError(failure, f"it is from {TRAILING_BPS.start} to {TRAILING_BPS[-1]}")
    last: int | None = (await call.ask(GetStatistics(0, pair.symbol))).statistics.last_price
    if last is None:
        raise BinanceError(failure, "it is a share of the last price, and there is none yet")
    tick = pair.instrument.tick
    return max((last // tick * bps + 5000) // 10_000, 1) * tick
