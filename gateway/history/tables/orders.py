"""An order's row holds its reports, and the tracker reads them only when the order is asked for.

Most orders are never asked for, so this is what lets history keep pace.
"""

from collections.abc import Mapping
from typing import Final

from msgspec import Struct, json, msgpack

from gateway.history.tables.database import Database, pack, unpack
from protocol.history import PastOrder, past_order
from protocol.records import Instrument, OrderInfo
from protocol.reports import Accepted, Cancelled, Fill
from protocol.tracker import OrderReport, TrackedOrder

_MOST_REPORTS: Final = 8  # Beyond this they are summed up, so that a row has a bounded size.
_VALUES: Final = "INTO orders VALUES (?, ?, ?, ?, ?, ?, ?)"

Instruments = Mapping[str, Instrument]


class Body(Struct, array_like=True, omit_defaults=True, gc=False):
    """The reports start with `Accepted`, or else go on from the summary."""

    reports: list[OrderReport]
    summary: PastOrder | None = None


_encode: Final = msgpack.Encoder().encode
_decode: Final = msgpack.Decoder(Body).decode


def read(body: bytes, instruments: Instruments) -> PastOrder:
    return _summary(_decode(body), instruments)


def add(database: Database, new: list[tuple[int, list[OrderReport]]], known: Instruments) -> None:
    """Each is an account's id and the reports of one order, from its `Accepted` on."""
    symbols, rows = database.symbols, []
    for account, reports in new:
        first = reports[0]
        assert type(first) is Accepted
        is_open, body = _columns(Body(reports), known)
        symbol = symbols[first.symbol].id
        rows.append((first.order_id, first.time, account, symbol, first.client_id, is_open, body))
    database.executemany(f"INSERT {_VALUES}", rows)


def extend(database: Database, later: dict[int, list[OrderReport]], known: Instruments) -> None:
    """Add reports to the stored open orders, by id. An order that is not stored stays so."""
    select = "SELECT id, body FROM orders WHERE open AND id IN (SELECT value FROM json_each(?))"
    rows = []
    for order_id, stored in database.execute(select, (json.encode(list(later)).decode(),)):
        body = _decode(unpack(stored))
        body.reports += later[order_id]
        rows.append((*_columns(body, known), order_id))
    database.executemany("UPDATE orders SET open = ?, body = ? WHERE id = ?", rows)


def take_open(database: Database, account: int) -> dict[int, int]:
    """Delete an account's open orders, and give the time of each by its id."""
    where = "FROM orders WHERE account = ? AND open"
    taken = dict(database.execute(f"SELECT id, time {where}", (account,)))
    database.execute(f"DELETE {where}", (account,))
    return taken


def add_summaries(
    database: Database,
    account: int,
    orders: list[OrderInfo],
    updated: Mapping[int, int],
    found_at: Mapping[int, int],
) -> None:
    """Store the engine's own word for each order that has no row.

    Where they are known, `updated` has the time of an order's last report, and `found_at` the time
    under which it was stored before, which a reset of the clock may have moved. Both are by id.
    """
    rows = []
    for order in orders:
        assert order.quantity is not None
        past = past_order(order, updated.get(order.order_id))
        time = found_at.get(order.order_id, order.time)
        keys = order.order_id, time, account, database.symbols[order.symbol].id
        is_open = order.state not in ("filled", "cancelled")
        rows.append((*keys, order.client_id, is_open, pack(_encode(Body([], past)))))
    database.executemany(f"INSERT OR IGNORE {_VALUES}", rows)


def _columns(body: Body, instruments: Instruments) -> tuple[int, bytearray]:
    """Whether it is open, and its body."""
    last = body.reports[-1]
    has_ended = type(last) is Cancelled or (type(last) is Fill and not last.open)
    if len(body.reports) > _MOST_REPORTS:
        body = Body([], _summary(body, instruments))
    return 0 if has_ended else 1, pack(_encode(body))


def _summary(body: Body, instruments: Instruments) -> PastOrder:
    if not body.reports:
        assert body.summary is not None
        body.summary.order.quantity = body.summary.quantity  # Release 1.1 stored only the latter.
        return body.summary
    reports = iter(body.reports)
    start = next(reports) if body.summary is None else body.summary.order
    assert isinstance(start, Accepted | OrderInfo)
    order = TrackedOrder(instruments[start.symbol], start)
    for report in reports:
        order.apply(report)
    return past_order(order.info(), body.reports[-1].time)
