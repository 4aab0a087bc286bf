"""Stores reports as the rows of orders and fills."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from operator import itemgetter
from typing import Any, Final, get_args

from msgspec import msgpack

from gateway.history.tables import orders
from gateway.history.tables.database import Database, pack
from protocol.records import Trade
from protocol.reports import Accepted, Fill
from protocol.tracker import OrderReport

TRADES: Final = "id % 2 = 0"  # The condition on fills that picks one for each trade.

_ORDER_REPORTS: Final = frozenset(get_args(OrderReport))
_NO_ACCOUNT: Final = -1
_FILL_VALUES: Final = "INTO fills VALUES (?, ?, ?, ?, ?, ?, ?)"
_encode: Final = msgpack.Encoder().encode
read_fill: Final = msgpack.Decoder(Fill).decode


def store(
    database: Database, reports_by_account: Mapping[str, list[Any]], known: orders.Instruments
) -> list[Fill]:
    """Gives the takers' fills, in order. An order is written once, however many reports it had."""
    new: dict[int, tuple[int, list[OrderReport]]] = {}
    later: dict[int, list[OrderReport]] = defaultdict(list)
    fills: list[tuple[int, int, Fill]] = []
    for name, reports in reports_by_account.items():
        account = database.account(name)
        for report in reports:
            kind = type(report)
            if kind is Accepted:
                new[report.order_id] = account, [report]
            elif kind in _ORDER_REPORTS:
                begun = new.get(report.order_id)
                (later[report.order_id] if begun is None else begun[1]).append(report)
                if kind is Fill:
                    fills.append((_fill_id(report), account, report))
    if later:
        orders.extend(database, later, known)
    orders.add(database, [new[order_id] for order_id in sorted(new)], known)
    fills.sort(key=itemgetter(0))
    symbols = database.symbols
    rows = [
        (key, f.time, account, symbols[f.symbol].id, f.sequence, f.order_id, pack(_encode(f)))
        for key, account, f in fills
    ]
    database.executemany(f"INSERT {_FILL_VALUES}", rows)
    return [fill for key, _, fill in fills if not key % 2]


def store_trades(database: Database, symbol: str, trades: Iterable[Trade]) -> None:
    """Keep the trades whose takers' fills are lost. No query for fills finds these rows."""
    symbol_id, rows = database.symbols[symbol].id, []
    for trade in trades:
        taker = trade.taker_order_id, "", symbol, trade.side or "buy"
        deal = trade.trade_id, trade.maker_order_id, trade.price, trade.quantity
        fill = Fill(0, trade.time, *taker, *deal, "taker" if trade.side else "auction", 0, 0, "")
        body = pack(_encode(fill))
        rows.append((2 * trade.trade_id, trade.time, _NO_ACCOUNT, symbol_id, 0, None, body))
    database.executemany(f"INSERT OR IGNORE {_FILL_VALUES}", rows)


def read_trade(body: bytes) -> Trade:
    taker = read_fill(body)
    side = taker.side if taker.liquidity == "taker" else None
    order_ids = taker.order_id, taker.other_order_id
    return Trade(taker.trade_id, taker.time, taker.price, taker.quantity, side, *order_ids)


def _fill_id(fill: Fill) -> int:
    """In an auction, the buy order stands as the taker."""
    is_taker = fill.liquidity == "taker" or (fill.liquidity == "auction" and fill.side == "buy")
    return 2 * fill.trade_id + (0 if is_taker else 1)
