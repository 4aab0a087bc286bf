"""Valid parameters for a call of Binance's API, told from the names that its endpoint takes."""

from tests.fuzz.kinds import suited
from tests.fuzz.scene import STAGE

AMOUNTS = ("quantity", "price", "quoteOrderQty", "newQty")
_BY_ID = ("orderId", "cancelOrderId", "orderListId")
_BY_CLIENT_ID = ("origClientOrderId", "cancelOrigClientOrderId")
ORDER_NAMES = _BY_ID + _BY_CLIENT_ID

_NEEDED = {"interval": "1m", "newQty": "6", "cancelReplaceMode": "ALLOW_FAILURE"}
_OPTIONAL = {"limit": 5, "startTime": 1, "fromId": 1, "windowSize": "1h"}


def _orders(side):
    far, stop = ("90.00", "150.00") if side == "BUY" else ("110.00", "50.00")
    limit = {"type": "LIMIT", "quantity": "10", "price": "100.00", "timeInForce": "GTC"}
    return [
        *(limit, limit | {"timeInForce": "IOC"}, limit | {"icebergQty": "2"}),
        *({"type": "MARKET", "quantity": "10"}, {"type": "MARKET", "quoteOrderQty": "1000"}),
        {"type": "LIMIT_MAKER", "quantity": "10", "price": far},
        {"type": "STOP_LOSS", "quantity": "10", "trailingDelta": 100},
        limit | {"type": "STOP_LOSS_LIMIT", "stopPrice": stop},
    ]


def _lists():
    """Of buys, in the present spelling."""
    limit = {"quantity": "10", "belowType": "LIMIT_MAKER", "belowPrice": "90.00"}
    stop = {"aboveType": "STOP_LOSS", "aboveStopPrice": "150.00"}
    priced = {"aboveType": "STOP_LOSS_LIMIT", "abovePrice": "151.00", "aboveTimeInForce": "GTC"}
    trailing = {"aboveType": "STOP_LOSS", "aboveTrailingDelta": 100}
    return [limit | stop, limit | stop | priced, limit | trailing]


def _old_lists():
    plain = {"quantity": "10", "price": "90.00", "stopPrice": "150.00"}
    return [plain, plain | {"stopLimitPrice": "151.00", "stopLimitTimeInForce": "GTC"}]


def usual_parameters(scene, names, names_order, focus):
    random = scene.random
    values = {name: value for name, value in _NEEDED.items() if name in names}
    values |= {k: v for k, v in _OPTIONAL.items() if k in names and random.random() < 0.3}
    if (
        "symbol" in names
        and focus != "symbols"
        and ("symbols" not in names or random.random() < 0.5)
    ):
        values["symbol"] = STAGE if names_order else scene.symbol()
    references = [{name: scene.order_id} for name in _BY_ID if name in names]
    references += [{name: scene.client_id} for name in _BY_CLIENT_ID if name in names]
    if references:
        values |= suited(scene, references, focus)
    if "aboveType" in names or "stopLimitPrice" in names:
        values["side"] = "BUY"
        values |= suited(scene, _lists() if "aboveType" in names else _old_lists(), focus)
    elif "side" in names:
        values["side"] = random.choice(("BUY", "SELL"))
        values |= suited(scene, _orders(values["side"]), focus)
    return values
