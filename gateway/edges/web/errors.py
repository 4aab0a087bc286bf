"""Why a request failed, and the HTTP status that says so."""

from typing import Final, Literal, get_args

from msgspec import Struct

from gateway.edges.local import EdgeError
from gateway.edges.web.responses import JsonResponse
from protocol.codes import Code, RetryCode

HttpCode = Literal[
    "bad_request",
    "foreign_site",
    "not_found",
    "wrong_method",
    "slow_request",
    "too_large",
    "not_json",
    "internal",
    "busy",
]

_CODES: Final[dict[int, tuple[Code | HttpCode, ...]]] = {
    400: ("bad_request", "bad_message", "bad_login"),
    401: ("unauthorized",),
    403: ("forbidden", "hidden", "suspended", "foreign_site"),
    404: ("not_found", "unknown_order", "unknown_symbol", "unknown_account", "no_history"),
    405: ("wrong_method",),
    408: ("slow_request",),
    409: (
        "key_reused",
        "duplicate_client_id",
        "would_trade",
        "no_liquidity",
        "stop_reached",
        "halted",
        "closed",
        "wrong_phase",
        "too_many_orders",
        "too_many_accounts",
    ),
    413: ("too_large",),
    415: ("not_json",),
    429: ("busy",),
    500: ("internal", "internal_error"),
    503: (*get_args(RetryCode), "access_changed", "history_behind"),
}
_STATUSES: Final[dict[str, int]] = {
    code: status for status, codes in _CODES.items() for code in codes
}
_OTHER_REJECTIONS: Final = 422
_HEADERS: Final = {401: "WWW-Authenticate: Bearer", 429: "Retry-After: 1", 503: "Retry-After: 1"}


class Error(Struct):
    """`code` is for programs and `text` for people."""

    code: str
    text: str


class ApiError(EdgeError):
    """The request itself is at fault, so the venue was not asked."""

    def __init__(self, code: Code | HttpCode, text: str) -> None:
        super().__init__(code, text)


def error_response(error: EdgeError, header: str = "") -> JsonResponse:
    status = _STATUSES.get(error.code, _OTHER_REJECTIONS)
    return JsonResponse(Error(error.code, error.text), status, _HEADERS.get(status, header))
