"""A venue's history as rows of orders, trades and reports, in decimals and ISO 8601 times."""

from collections.abc import Container, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, Final, TextIO, cast

from msgspec.structs import asdict

from clients.formats.times import to_iso
from gateway.engine import Engine
from gateway.venue.audit import Audit
from protocol.commands import Command, Submit, Terms
from protocol.decimals import to_text
from protocol.replies import OrderList
from protocol.reports import Accepted, Cancelled, Fill, Replaced, Report, Triggered
from protocol.requests import GetOpenOrders

Row = dict[str, Any]

_COLUMNS: Final = {
    "orders": "order_id time account client_id symbol side price quantity filled open state reason "
    "tif stp post_only display stop expires",
    "trades": "trade_id time symbol price quantity buyer seller buy_order_id sell_order_id "
    "taker_side buyer_fee seller_fee venue_command",
    "reports": "account sequence time type command order_id client_id symbol side price quantity "
    "filled open trade_id other_order_id liquidity fee reason code text phase venue_command",
}
COLUMNS: Final = {kind: names.split() for kind, names in _COLUMNS.items()}

_iso: Final = lru_cache(maxsize=1024)(to_iso)


def private_file(path: Path) -> TextIO:
    """A new file in place of any other, which only its owner may read, as with the journal."""
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    path.touch(0o600, exist_ok=False)
    return path.open("w", encoding="utf-8", newline="")


def rows(history: Audit, kinds: Container[str]) -> Iterator[tuple[str, Row]]:
    """An order's row comes when it ends, or last of all if it is still open."""
    engine = history.venue.engine
    orders = _Orders(engine)
    for command in history.steps():
        fills: dict[int, dict[str, tuple[str, Fill]]] = {}
        for account, reports in engine.take_reports().items():
            for report in reports:
                if "reports" in kinds:
                    yield "reports", _readable(engine, _report(engine, account, report))
                if "orders" in kinds and (ended := orders.follow(account, command, report)):
                    yield "orders", _readable(engine, ended)
                if "trades" in kinds and isinstance(report, Fill):
                    fills.setdefault(report.trade_id, {})[report.side] = (account, report)
        for _, sides in sorted(fills.items()):
            yield "trades", _readable(engine, _trade(engine, *sides["buy"], *sides["sell"]))
    if "orders" in kinds:
        yield from (("orders", _readable(engine, row)) for row in orders.open.values())


class _Orders:
    def __init__(self, engine: Engine) -> None:
        self.open: dict[int, Row] = {}
        for account in engine.account_names():
            for part in cast(list[OrderList], engine.query(GetOpenOrders(0), account)):
                for order in part.orders:
                    row = asdict(order) | {
                        "account": account,
                        "quantity": order.open + order.filled,
                    }
                    self.open[order.order_id] = {name: row[name] for name in COLUMNS["orders"]}

    def follow(self, account: str, command: Command | None, report: Report) -> Row | None:
        """Gives the order's row if this report ends it."""
        if isinstance(report, Accepted):
            assert isinstance(command, Submit)
            terms = command.terms or Terms()
            row = asdict(report) | asdict(terms) | {"account": account, "tif": command.tif}
            row.update(open=report.quantity, filled=0, reason="")
            row["state"] = "accepted" if terms.stop is None else "waiting"
            self.open[report.order_id] = {name: row[name] for name in COLUMNS["orders"]}
        elif isinstance(report, Triggered):
            self.open[report.order_id]["state"] = "accepted"
        elif isinstance(report, Replaced):
            row = self.open[report.order_id]
            row.update(open=report.quantity, price=report.price)
            row["state"] = "waiting" if row["state"] == "waiting" else "replaced"
        elif isinstance(report, Cancelled):
            ending = {"open": 0, "state": "cancelled", "reason": report.reason}
            return self.open.pop(report.order_id) | ending
        elif isinstance(report, Fill):
            state = "partly_filled" if report.open else "filled"
            self.open[report.order_id].update(open=report.open, filled=report.filled, state=state)
            return None if report.open else self.open.pop(report.order_id)
        return None


def _report(engine: Engine, account: str, report: Report) -> Row:
    row = {"account": account, "type": type(report).__name__, **asdict(report)}
    row = {name: value for name, value in row.items() if name in COLUMNS["reports"]}
    return row | {"venue_command": engine.commands}


def _trade(engine: Engine, buyer: str, buy: Fill, seller: str, sell: Fill) -> Row:
    return {
        "trade_id": buy.trade_id,
        "time": buy.time,
        "symbol": buy.symbol,
        "price": buy.price,
        "quantity": buy.quantity,
        "buyer": buyer,
        "seller": seller,
        "buy_order_id": buy.order_id,
        "sell_order_id": sell.order_id,
        "taker_side": {"taker": "buy", "maker": "sell"}.get(buy.liquidity),
        "buyer_fee": buy.fee,
        "seller_fee": sell.fee,
        "venue_command": engine.commands,
    }


def _readable(engine: Engine, row: Row) -> Row:
    market = engine.instrument(row.get("symbol", ""))
    for name, value in row.items():
        if value is None:
            continue
        if name in ("time", "expires"):
            row[name] = _iso(value)
        elif market is not None and name in ("price", "stop"):
            row[name] = to_text(value, market.price_decimals)
        elif market is not None and name in ("quantity", "filled", "open", "display"):
            row[name] = to_text(value, market.quantity_decimals)
    return row
