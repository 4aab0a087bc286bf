"""Every word by which the venue says no, or says why an order ended.

Code that makes such a word is typed with these. A message's field stays a plain `str`, since a
later release may add words. The SDK raises one exception for each group of rejections.
"""

from typing import Literal

InvalidCode = Literal[
    "bad_message",
    "bad_price",
    "bad_quantity",
    "bad_terms",
    "bad_expiry",
    "bad_client_id",
    "duplicate_client_id",
    "too_many_peaks",
    "unknown_symbol",
]
PhaseCode = Literal["wrong_phase", "halted", "closed"]
LimitCode = Literal["risk_limit", "too_many_orders"]
AccessCode = Literal["forbidden", "unauthorized", "suspended", "hidden"]

RejectionCode = Literal[
    InvalidCode,
    PhaseCode,
    LimitCode,
    AccessCode,
    "unknown_order",
    "unknown_account",
    "would_trade",
    "no_liquidity",
    "stop_reached",
    "insufficient_funds",
    "exists",
    "too_many_accounts",
    "bad_value",
]
"""Why the engine rejects a command or refuses a query."""

RefusalCode = Literal[
    RejectionCode,
    "key_reused",
    "gap",
    "not_leader",
    "no_journal",
    "no_history",
    "history_behind",
    "internal_error",
]
"""Why a request fails."""

RetryCode = Literal[
    "shutting_down",
    "not_leader",
    "unavailable",
    "idle",
    "slow_reader",
    "login_timeout",
    "too_many_connections",
    "stale_login",
]
LoginCode = Literal[
    "bad_login", "bad_version", "unauthorized", "forbidden", "too_many_accounts", "access_changed"
]
GoodbyeCode = Literal[RetryCode, LoginCode, "bad_frame", "taken_over", "history_lost"]
"""Why the gateway closes a connection. After a `RetryCode`, another login may succeed."""

Code = Literal[RefusalCode, GoodbyeCode]

CancelReason = Literal[
    "requested",
    "unfilled",
    "killed",
    "self_trade",
    "expired",
    "disconnected",
    "suspended",
    "insufficient_funds",
    "risk_limit",
    "fill_limit",
    "new_round",
    "oco",
]

OrderState = Literal["waiting", "accepted", "replaced", "partly_filled", "filled", "cancelled"]
"""A stop is `waiting` until it fires."""
