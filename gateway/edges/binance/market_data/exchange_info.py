"""What can be traded, and within which bounds."""

from decimal import Decimal
from typing import Final

from gateway.edges.binance.calls.call import Call, now_ms
from gateway.edges.binance.calls.errors import Json
from gateway.edges.binance.calls.pairs import Pair
from gateway.edges.binance.trading import terms
from protocol.decimals import EXACT
from protocol.requests import GetInstruments, GetStatistics
from protocol.values import MAX_PRICE, MAX_QUANTITY

_STATUSES: Final = {
    "continuous": "TRADING",
    "call": "BREAK",
    "halted": "HALT",
    "closed": "END_OF_DAY",
}
_ICEBERG_PEAKS: Final = 1000
_LARGEST: Final = 10**13  # NautilusTrader drops a symbol whose bounds are much beyond this.

Limits = dict[str, str]


async def exchange_info(call: Call) -> Json:
    """The filters hold the risk limits that are set for every account."""
    pairs, asked = call.pairs(), call.parameters
    listing, *replies = await call.ask_each(
        [GetInstruments(0), *(GetStatistics(0, pair.symbol) for pair in pairs)]
    )
    statuses = {each.statistics.symbol: _STATUSES[each.statistics.phase] for each in replies}
    if asked.get("symbolStatus"):
        wanted = asked.choice("symbolStatus", {each: each for each in _STATUSES.values()})
        pairs = [pair for pair in pairs if statuses[pair.symbol] == wanted]
    if "SPOT" not in (asked.get("permissions") or "SPOT"):
        pairs = []
    limits: dict[str, Limits] = {"": {}}
    for limit in listing.limits:
        limits.setdefault(limit.symbol, {})[limit.name] = limit.value
    most_orders = call.limits.max_account_orders
    most_orders = min(most_orders, int(Decimal(limits[""].get("open_orders", most_orders))))

    def describe(pair: Pair) -> Json:
        own = limits[""] | limits.get(pair.symbol, {})
        if pair.quote != call.client.welcome.currency and "order_value" not in limits.get(
            pair.symbol, ()
        ):
            own.pop("order_value", None)  # It is in the currency, so it moves with the market.
        return _symbol(pair, statuses[pair.symbol], _filters(pair, own, most_orders))

    return {
        "timezone": "UTC",
        "serverTime": now_ms(),
        "rateLimits": [],
        "exchangeFilters": [{"filterType": "EXCHANGE_MAX_NUM_ORDERS", "maxNumOrders": most_orders}],
        "symbols": await call.written(pairs, describe),
    }


def _symbol(pair: Pair, status: str, filters: list[Json]) -> Json:
    return {
        "symbol": pair.name,
        "status": status,
        "baseAsset": pair.base,
        "baseAssetPrecision": pair.asset_decimals,
        "quoteAsset": pair.quote,
        "quotePrecision": pair.asset_decimals,
        "quoteAssetPrecision": pair.asset_decimals,
        "baseCommissionPrecision": pair.asset_decimals,
        "quoteCommissionPrecision": pair.asset_decimals,
        "orderTypes": list(terms.TYPES),
        "icebergAllowed": True,
        "ocoAllowed": True,
        "otoAllowed": False,
        "opoAllowed": False,
        "quoteOrderQtyMarketAllowed": True,
        "allowTrailingStop": True,
        "cancelReplaceAllowed": True,
        "amendAllowed": True,
        "pegInstructionsAllowed": False,
        "isSpotTradingAllowed": True,
        "isMarginTradingAllowed": False,
        "filters": filters,
        "permissions": [],
        "permissionSets": [["SPOT"]],
        "defaultSelfTradePreventionMode": terms.USUAL_SELF_TRADE,
        "allowedSelfTradePreventionModes": list(terms.SELF_TRADE),
    }


def _filters(pair: Pair, limits: Limits, most_orders: int) -> list[Json]:
    tick, lot = pair.instrument.tick, pair.instrument.lot
    most_price = min(MAX_PRICE, _LARGEST * 10**pair.instrument.price_decimals)
    most_units = min(MAX_QUANTITY, _LARGEST * 10**pair.instrument.quantity_decimals)
    if "order_quantity" in limits:
        units = Decimal(limits["order_quantity"]).scaleb(pair.instrument.quantity_decimals, EXACT)
        most_units = min(most_units, int(units))
    prices = {
        "minPrice": pair.price(tick),
        "maxPrice": pair.price(most_price - most_price % tick),
        "tickSize": pair.price(tick),
    }
    sizes = {
        "minQty": pair.quantity(lot),
        "maxQty": pair.quantity(most_units - most_units % lot),
        "stepSize": pair.quantity(lot),
    }
    filters: dict[str, Json] = {
        "PRICE_FILTER": prices,
        "LOT_SIZE": sizes,
        "MARKET_LOT_SIZE": sizes,
        "ICEBERG_PARTS": {"limit": _ICEBERG_PEAKS},
        "TRAILING_DELTA": {
            "minTrailingAboveDelta": terms.TRAILING_BPS.start,
            "maxTrailingAboveDelta": terms.TRAILING_BPS[-1],
            "minTrailingBelowDelta": terms.TRAILING_BPS.start,
            "maxTrailingBelowDelta": terms.TRAILING_BPS[-1],
        },
        "MAX_NUM_ORDERS": {"maxNumOrders": most_orders},
    }
    least = {"minNotional": pair.value(tick, lot), "avgPriceMins": 0}
    if "order_value" in limits:
        most = {"maxNotional": limits["order_value"], "applyMaxToMarket": True}
        filters["NOTIONAL"] = least | {"applyMinToMarket": True} | most
    else:
        filters["MIN_NOTIONAL"] = least | {"applyToMarket": True}
    if "position" in limits:
        filters["MAX_POSITION"] = {"maxPosition": limits["position"]}
    if "collar_percent" in limits:
        share = Decimal(limits["collar_percent"]) / 100
        filters["PERCENT_PRICE"] = {
            "multiplierUp": f"{1 + share:f}",
            "multiplierDown": f"{max(1 - share, Decimal(0)):f}",
            "avgPriceMins": 0,
        }
    return [{"filterType": name, **fields} for name, fields in filters.items()]
