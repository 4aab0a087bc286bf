"""Binance's codes and texts. Clients choose their exception by both, so they must be exact."""

import re
from typing import Any, Final, NamedTuple, get_args

from gateway.edges.local import EdgeError, failure
from protocol.codes import RetryCode

Json = dict[str, Any]


class Reason(NamedTuple):
    code: int
    message: str
    status: int = 400

    def about(self, *names: str) -> "Reason":
        return self._replace(message=self.message.format(*names))


class BinanceError(Exception):
    """`detail` names the cause in our own words, beside the fixed text."""

    def __init__(self, reason: Reason, detail: str = "", data: Json | None = None) -> None:
        super().__init__(reason.message)
        self.status = reason.status
        self.body: Json = {"code": reason.code, "msg": reason.message}
        if detail:
            self.body["detail"] = detail
        if data is not None:
            self.body["data"] = data


UNKNOWN: Final = Reason(-1000, "An unknown error occurred while processing the request.")
DISCONNECTED: Final = Reason(
    -1001, "Internal error; unable to process your request. Please try again.", 503
)
UNAUTHORIZED: Final = Reason(-1002, "You are not authorized to execute this request.", 401)
TOO_MANY: Final = Reason(-1003, "Too many requests queued.", 429)
OUTCOME_UNKNOWN: Final = Reason(
    -1007,
    "Timeout waiting for response from backend server. Send status unknown; execution status "
    "unknown.",
    503,
)
BUSY: Final = Reason(
    -1008,
    "Server is currently overloaded with other requests. Please try again in a few minutes.",
    503,
)
FILTER: Final = Reason(-1013, "Filter failure: {}")
BAD_COMBINATION: Final = Reason(-1014, "Unsupported order combination.")
UNSUPPORTED: Final = Reason(-1020, "This operation is not supported.")
TOO_LATE: Final = Reason(-1021, "Timestamp for this request is outside of the recvWindow.")
TOO_EARLY: Final = Reason(
    -1021, "Timestamp for this request was 1000ms ahead of the server's time."
)
BAD_SIGNATURE: Final = Reason(-1022, "Signature for this request is not valid.")
ILLEGAL: Final = Reason(-1100, "Illegal characters found in parameter '{}'; legal range is '{}'.")
REPEATED: Final = Reason(-1101, "Duplicate values for a parameter detected.")
MISSING: Final = Reason(
    -1102, "Mandatory parameter '{}' was not sent, was empty/null, or malformed."
)
MISSING_EITHER: Final = Reason(-1102, "Param '{}' or '{}' must be sent, but both were empty/null!")
UNREAD: Final = Reason(-1104, "Not all sent parameters were read.")
NOT_REQUIRED: Final = Reason(-1106, "Parameter '{}' sent when not required.")
TOO_PRECISE: Final = Reason(-1111, "Parameter '{}' has too much precision.")
BAD_TIME_IN_FORCE: Final = Reason(-1115, "Invalid timeInForce.")
BAD_TYPE: Final = Reason(-1116, "Invalid orderType.")
BAD_SIDE: Final = Reason(-1117, "Invalid side.")
BAD_INTERVAL: Final = Reason(-1120, "Invalid interval.")
BAD_SYMBOL: Final = Reason(-1121, "Invalid symbol.")
BAD_OPTIONS: Final = Reason(-1128, "Combination of optional parameters invalid.")
BAD_VALUE: Final = Reason(-1130, "Data sent for parameter '{}' is not valid.")
BAD_WINDOW: Final = Reason(-1131, "recvWindow must be less than 60000.")
BAD_JSON: Final = Reason(-1135, "Invalid JSON Request")
BAD_LEG_TYPE: Final = Reason(-1158, "Order type not supported in OCO.")
BUY_LIMIT_ABOVE: Final = Reason(-1165, "A limit order in a buy OCO must be below.")
SELL_LIMIT_BELOW: Final = Reason(-1166, "A limit order in a sell OCO must be above.")
TWO_LIMITS: Final = Reason(-1168, "At least one OCO order must be contingent.")
REJECTED: Final = Reason(-2010, "{}")
UNKNOWN_ORDER: Final = Reason(-2011, "Unknown order sent.")
UNKNOWN_LIST: Final = Reason(-2011, "Order list does not exist.")
NO_SUCH_ORDER: Final = Reason(-2013, "Order does not exist.")
BAD_KEY: Final = Reason(-2014, "API-key format invalid.", 401)
REJECTED_KEY: Final = Reason(-2015, "Invalid API-key, IP, or permissions for action.", 401)
HALF_REPLACED: Final = Reason(-2021, "Order cancel-replace partially failed.", 409)
NOT_REPLACED: Final = Reason(-2022, "Order cancel-replace failed.")
INCREASE: Final = Reason(-2038, "Order amend (quantity increase) is not supported.")
NO_CHANGE: Final = Reason(-2038, "The requested action would change no state; rejecting")

_CLOSED: Final = REJECTED.about("Market is closed.")
_REASONS: Final[dict[str, Reason]] = {
    **dict.fromkeys((*get_args(RetryCode), "access_changed"), DISCONNECTED),
    "unavailable": OUTCOME_UNKNOWN,
    "shutting_down": OUTCOME_UNKNOWN,
    "busy": TOO_MANY,
    **dict.fromkeys(("internal", "internal_error"), UNKNOWN._replace(status=500)),
    "history_behind": BUSY,
    "no_history": UNSUPPORTED,
    "unauthorized": REJECTED_KEY,
    "too_many_accounts": REJECTED_KEY,
    "bad_login": BAD_KEY,
    "forbidden": REJECTED.about("This account may not place or cancel orders."),
    "suspended": REJECTED.about("This action is disabled on this account."),
    "unknown_symbol": BAD_SYMBOL,
    "unknown_order": UNKNOWN_ORDER,
    "bad_price": FILTER.about("PRICE_FILTER"),
    "bad_quantity": FILTER.about("LOT_SIZE"),
    "too_many_peaks": FILTER.about("ICEBERG_PARTS"),
    "too_many_orders": FILTER.about("EXCHANGE_MAX_NUM_ORDERS"),
    "bad_terms": REJECTED.about("Unsupported order combination"),
    "duplicate_client_id": REJECTED.about("Duplicate order sent."),
    "would_trade": REJECTED.about("Order would immediately match and take."),
    "stop_reached": REJECTED.about("Order would trigger immediately."),
    "no_liquidity": REJECTED.about("Order book liquidity is less than symbol minimum quantity."),
    "insufficient_funds": REJECTED.about("Account has insufficient balance for requested action."),
    "halted": _CLOSED,
    "closed": _CLOSED,
    "wrong_phase": REJECTED.about("Limit orders require GTC for this phase."),
}
_FILTERS: Final = {
    "order_quantity": "LOT_SIZE",
    "order_value": "NOTIONAL",
    "open_orders": "EXCHANGE_MAX_NUM_ORDERS",
    "position": "MAX_POSITION",
    "collar_percent": "PERCENT_PRICE",
}
_LIMIT_NAME: Final = re.compile("|".join(_FILTERS))

REFUSALS: Final = (BinanceError, EdgeError)


def translated(error: Exception) -> BinanceError:
    """An error that is no refusal is the edge's own fault, and is logged."""
    if isinstance(error, BinanceError):
        return error
    if not isinstance(error, EdgeError):
        error = failure("a call of the Binance API", error)
    if error.code == "risk_limit" and (limit := _LIMIT_NAME.search(error.text)):
        return BinanceError(FILTER.about(_FILTERS[limit[0]]), error.text)
    return BinanceError(_REASONS.get(error.code, UNKNOWN), error.text)
