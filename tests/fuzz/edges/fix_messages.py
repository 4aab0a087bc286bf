"""Valid fields, by name, for each type of FIX message."""

from tests.fuzz.kinds import suited
from tests.fuzz.scene import STAGE
from tests.support.binance import token
from tests.support.fix import stamp


def _orders(side):
    far, stop = ("90.00", "150.00") if side == "1" else ("110.00", "50.00")
    limit = {"OrdType": "2", "OrderQty": "10", "Price": "100.00"}
    return [
        *(limit, limit | {"MaxFloor": "2"}, limit | {"MaxShow": "2"}),
        *({"OrdType": kind, "OrderQty": "10"} for kind in "1K"),
        limit | {"TimeInForce": "3", "MinQty": "2", "SelfTradeType": "D"},
        limit | {"TimeInForce": "6", "ExpireTime": stamp(86_400)},
        limit | {"TimeInForce": "6", "ExpireDate": stamp(2 * 86_400)[:8]},
        limit | {"Price": far, "ExecInst": "6"},
        limit | {"OrdType": "4", "StopPx": stop},
        {"OrdType": "2", "Price": "100.00", "CashOrderQty": "1000"},
        {"OrdType": "P", "OrderQty": "10", "ExecInst": "a", "PegOffsetValue": "1"},
    ]


def usual_fields(scene, kind, role, focus):
    random, name = scene.random, f"f{scene.number()}"
    side, symbol = random.choice("12"), scene.symbol()
    request = {"ClOrdID": name, "TransactTime": stamp(), "Symbol": symbol, "Side": side}
    known = {"Symbol": STAGE, "Side": "1", "OrigClOrdID": scene.client_id}
    named = [request | known, request | known | {"OrderID": scene.order_id}]
    change = {"OrdType": "2", "OrderQty": "12", "Price": random.choice(("96.00", "105.00"))}
    book = {"MDReqID": name, "MarketDepth": random.choice("015"), "Symbol": symbol}
    logon = {"EncryptMethod": 0, "HeartBtInt": 30, "ResetSeqNumFlag": "Y", "Password": token(role)}
    drafts = {
        "1": [{"TestReqID": name}],
        "2": [{"BeginSeqNo": 1, "EndSeqNo": 3}],
        "3": [{"RefSeqNum": 1}],
        "4": [{"GapFillFlag": "Y"}],
        "A": [logon],
        "D": [request | each for each in _orders(side)],
        "F": named,
        "G": [each | change for each in named],
        "H": [each | {"ClOrdID": scene.client_id} for each in named],
        "q": [request | {"MassCancelRequestType": each} for each in "117"],
        "AF": [request | {"MassStatusReqID": name, "MassStatusReqType": each} for each in "17"],
        "V": [book | {"SubscriptionRequestType": s, "MDEntryType": t} for s in "01" for t in "012"],
        "x": [
            {"SecurityReqID": name, "SecurityListRequestType": e, "Symbol": symbol} for e in "04"
        ],
        "j": [{"RefMsgType": "8", "BusinessRejectReason": 0}],
    }
    return suited(scene, drafts.get(kind, [{}]), focus)
