"""The table of endpoints, which REST and the WebSocket API both serve."""

from collections.abc import Awaitable, Callable
from typing import Any, Final

from gateway.edges.binance.calls import errors
from gateway.edges.binance.calls.call import Call, now_ms
from gateway.edges.binance.calls.errors import BinanceError, Json
from gateway.edges.binance.calls.parameters import Parameters
from gateway.edges.binance.market_data import book, exchange_info, klines, tickers
from gateway.edges.binance.trading import account, lookup, order_lists, orders, terms
from gateway.edges.web.lines import LISTS, MASS_CANCELS, Line

Handler = Callable[[Call], Awaitable[Any]]

_ANYWHERE: Final = "timestamp recvWindow signature apiKey returnRateLimits"
_SYMBOLS: Final = "symbol symbols"
_PAGE: Final = "symbol startTime endTime limit"
_ORDER: Final = "symbol orderId origClientOrderId"
_LINES: Final[dict[str, Line | None]] = {
    **dict.fromkeys(("ping", "time", "order.status", "orderList.status", "account.status")),
    "openOrders.cancelAll": MASS_CANCELS,
}
"""Any other call that reads waits with the lists, and any other command in no line."""


class Endpoint:
    """`route` is its method and path, and `name` is its method in the WebSocket API."""

    def __init__(self, route: str, name: str, handler: Handler, parameters: str = "") -> None:
        method, path = route.split()
        self.route = method, path if path.startswith("/") else f"/api/v3/{path}"
        self.name = name
        self.handler = handler
        self.line = _LINES.get(name, LISTS if method == "GET" else None)
        self.parameters = frozenset(f"{parameters} {_ANYWHERE}".split())

    def check(self, parameters: Parameters) -> None:
        """A parameter that is not offered must not pass as though it had been honoured."""
        if not self.parameters.issuperset(parameters):
            unread = parameters.keys() - self.parameters
            unknown = ", ".join(sorted(name[:40] for name in unread)[:5])
            raise BinanceError(errors.UNREAD, f"this venue does not take {unknown} here")


async def _ping(call: Call) -> Json:
    return {}


async def _time(call: Call) -> Json:
    return {"serverTime": now_ms()}


async def _nothing(call: Call) -> list[Json]:
    """Clients list Binance's other markets and its deposit networks as they start."""
    return []


async def _no_futures(call: Call) -> Json:
    return {"timezone": "UTC", "serverTime": now_ms(), "rateLimits": [], "symbols": []}


PUBLIC: Final = (
    Endpoint("GET ping", "ping", _ping),
    Endpoint("GET time", "time", _time),
    Endpoint(
        "GET exchangeInfo",
        "exchangeInfo",
        exchange_info.exchange_info,
        f"{_SYMBOLS} permissions showPermissionSets symbolStatus",
    ),
    Endpoint("GET depth", "depth", book.depth, "symbol limit"),
    Endpoint("GET trades", "trades.recent", book.recent_trades, "symbol limit"),
    Endpoint("GET historicalTrades", "trades.historical", book.old_trades, "symbol limit fromId"),
    Endpoint("GET aggTrades", "trades.aggregate", book.aggregate_trades, f"{_PAGE} fromId"),
    Endpoint("GET klines", "klines", klines.klines, f"{_PAGE} interval timeZone"),
    Endpoint("GET uiKlines", "uiKlines", klines.klines, f"{_PAGE} interval timeZone"),
    Endpoint("GET avgPrice", "avgPrice", tickers.average_price, "symbol"),
    Endpoint("GET ticker", "ticker", tickers.rolling, f"{_SYMBOLS} type windowSize"),
    Endpoint("GET ticker/24hr", "ticker.24hr", tickers.last_day, f"{_SYMBOLS} type"),
    Endpoint("GET ticker/price", "ticker.price", tickers.last_price, _SYMBOLS),
    Endpoint("GET ticker/bookTicker", "ticker.book", book.book_ticker, _SYMBOLS),
    Endpoint("GET /fapi/v1/exchangeInfo", "", _no_futures),
    Endpoint("GET /dapi/v1/exchangeInfo", "", _no_futures),
    Endpoint("GET /sapi/v1/margin/allPairs", "", _nothing, "symbol"),
    Endpoint("GET /sapi/v1/margin/isolated/allPairs", "", _nothing, "symbol"),
)

SIGNED: Final = (
    Endpoint("POST order", "order.place", orders.place, terms.PARAMETERS),
    Endpoint(
        "POST order/test", "order.test", orders.test, f"{terms.PARAMETERS} computeCommissionRates"
    ),
    Endpoint("GET order", "order.status", lookup.one_order, _ORDER),
    Endpoint("DELETE order", "order.cancel", orders.cancel, f"{_ORDER} newClientOrderId"),
    Endpoint(
        "POST order/cancelReplace",
        "order.cancelReplace",
        orders.cancel_replace,
        f"{terms.PARAMETERS} cancelReplaceMode cancelOrderId cancelOrigClientOrderId "
        "cancelNewClientOrderId orderRateLimitExceededMode",
    ),
    Endpoint(
        "PUT order/amend/keepPriority",
        "order.amend.keepPriority",
        orders.amend,
        f"{_ORDER} newClientOrderId newQty",
    ),
    Endpoint("GET openOrders", "openOrders.status", lookup.open_orders, "symbol"),
    Endpoint("DELETE openOrders", "openOrders.cancelAll", orders.cancel_all, "symbol"),
    Endpoint("GET allOrders", "allOrders", lookup.all_orders, f"{_PAGE} orderId"),
    Endpoint(
        "POST orderList/oco", "orderList.place.oco", order_lists.place, order_lists.PARAMETERS
    ),
    Endpoint(
        "POST order/oco", "orderList.place", order_lists.place_old, order_lists.OLD_PARAMETERS
    ),
    Endpoint(
        "GET orderList", "orderList.status", order_lists.one_list, "orderListId origClientOrderId"
    ),
    Endpoint(
        "DELETE orderList",
        "orderList.cancel",
        order_lists.cancel,
        "symbol orderListId listClientOrderId newClientOrderId",
    ),
    Endpoint("GET openOrderList", "openOrderLists.status", order_lists.open_lists),
    Endpoint("GET account", "account.status", account.information, "omitZeroBalances"),
    Endpoint("GET account/commission", "account.commission", account.commission, "symbol"),
    Endpoint("GET myTrades", "myTrades", account.fills, f"{_PAGE} orderId fromId"),
    Endpoint("GET /sapi/v1/asset/tradeFee", "", account.trade_fees, "symbol"),
    Endpoint("GET /sapi/v1/capital/config/getall", "", _nothing),
)
