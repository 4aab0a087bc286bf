"""Every bound that keeps one client from hurting another. The `[limits]` table sets them."""

from typing import Annotated, Final

from msgspec import Meta, Struct

from protocol.values import MAX_INTEGER, MAX_OPEN_ORDERS

MAX_EDGE_WORKERS: Final = 64
RESEND_REPORTS: Final = 100_000
RESEND_REPORTS_TOTAL: Final = 2_000_000

Count = Annotated[int, Meta(ge=1, le=MAX_INTEGER)]
OrderCount = Annotated[int, Meta(ge=1, le=MAX_OPEN_ORDERS)]
Seconds = Annotated[float, Meta(ge=0.001, le=86_400)]


class Limits(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    max_connections: Count = 8192
    max_connections_per_host: Count = 4096
    max_accounts: Count = 10_000
    max_account_orders: OrderCount = 100_000
    max_open_orders: OrderCount = 5_000_000

    heartbeat_s: Seconds = 1.0
    idle_timeout_s: Seconds = 15.0  # Without one whole frame.
    login_timeout_s: Seconds = 5.0
    failed_login_delay_s: Seconds = 1.0
    stall_timeout_s: Seconds = 30.0  # Of output waiting for a reader that takes none.
    close_timeout_s: Seconds = 10.0  # For the peer to read why it was dismissed.

    # Of silence from an edge's process, before it is replaced.
    edge_timeout_s: Annotated[float, Meta(ge=0.1, le=86_400)] = 5.0

    inbox_bytes: Count = 256 * 1024  # Beyond this, the socket is not read.
    backlog_bytes: Count = 8 * 2**20  # Beyond this and one large answer, a reader is evicted.
    backlog_bytes_total: Count = 256 * 2**20  # Of all the readers that stay behind.

    commands_per_s: Annotated[int, Meta(ge=0, le=MAX_INTEGER)] = 0  # For each account; 0 is any.
    answer_rows_per_s: Count = 200_000  # Of large answers, for each account.
    batch_commands: Annotated[int, Meta(ge=1, le=16_384)] = 8192

    resend_reports: Count = RESEND_REPORTS
    resend_reports_total: Count = RESEND_REPORTS_TOTAL
