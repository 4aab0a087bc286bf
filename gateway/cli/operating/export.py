"""A venue's history as rows of orders, trades and reports, in decimals and ISO 8601 times."""

from collections.abc import Container, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, Final, TextIO, cast

from msgspec.structs import asdict, replace

from gateway.engine import HostedEngine
from gateway.venue.audit import Audit
from protocol.commands import Command, Submit
from protocol.decimals import to_text
from protocol.options import OPTIONS
from protocol.replies import OrderList
from protocol.reports import Accepted, Fill, Replaced, Report
from protocol.requests import GetOpenOrders
from protocol.times import to_iso
from protocol.tracker import OrderTracker, TrackedOrder

Row = dict[str, Any]

_COLUMNS: Final = {
    "orders": "order_id time account client_id symbol side price quantity filled open state reason "
    "tif stp post_only display stop expires notional average_price linked",
    "trades": "trade_id time symbol price quantity buyer seller buy_order_id sell_order_id "
    "taker_side buyer_fee seller_fee venue_command",
    "reports": "account sequence time type command order_id client_id symbol side price quantity "
    "filled open trade_id other_order_id liquidity fee reason code text phase venue_command",
}
COLUMNS: Final = {kind: names.split() for kind, names in _COLUMNS.items()}
COLUMNS["orders"] += [name for name in OPTIONS if name not in COLUMNS["orders"]]

_UNITS: Final = {"time": "time", "price": "price"}
_UNITS.update(dict.fromkeys(("quantity", "filled", "open"), "quantity"))
_UNITS.update({name: option.unit for name, option in OPTIONS.items()})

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
        yield from (("orders", _readable(engine, row)) for row in orders.still_open())


class _Orders:
    def __init__(self, engine: HostedEngine) -> None:
        self._engine = engine
        self._instruments = engine.instruments()
        self._tracker = OrderTracker(self._instruments)
        self._owners: dict[int, str] = {}
        for account in engine.account_names():
            for part in cast(list[OrderList], engine.query(GetOpenOrders(0), account)):
                for info in part.orders:
                    self._owners[self._tracker.add(info).order_id] = account

    def follow(self, account: str, command: Command | None, report: Report) -> Row | None:
        """Gives the order's row if this report ends it."""
        if isinstance(report, Accepted):
            self._owners[report.order_id] = account
            if report.symbol not in self._instruments:
                self._instruments.update(self._engine.instruments())
        order = self._tracker.apply(_as_stated_today(report, command, self._tracker))
        return self._row(order) if order is not None and order.finished else None

    def still_open(self) -> Iterator[Row]:
        return map(self._row, self._tracker.open.values())

    def _row(self, order: TrackedOrder) -> Row:
        row = asdict(order.info()) | asdict(order.terms)
        row.update(account=self._owners.pop(order.order_id), quantity=order.quantity)
        return {name: row[name] for name in COLUMNS["orders"]}


def _as_stated_today(report: Report, command: Command | None, tracker: OrderTracker) -> Report:
    """The reports of release 1.0 leave out an order's terms, and that a modified stop waits."""
    if isinstance(report, Accepted) and isinstance(command, Submit) and report.terms is None:
        return replace(report, tif=command.tif, terms=command.terms)
    if isinstance(report, Replaced) and tracker.open[report.order_id].state == "waiting":
        return replace(report, state="waiting")
    return report


def _report(engine: HostedEngine, account: str, report: Report) -> Row:
    row = {"account": account, "type": type(report).__name__, **asdict(report)}
    row = {name: value for name, value in row.items() if name in COLUMNS["reports"]}
    return row | {"venue_command": engine.commands}


def _trade(engine: HostedEngine, buyer: str, buy: Fill, seller: str, sell: Fill) -> Row:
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


def _readable(engine: HostedEngine, row: Row) -> Row:
    market = engine.instrument(row.get("symbol", ""))
    for name, value in row.items():
        unit = None if value is None else _UNITS.get(name)
        if unit == "time":
            row[name] = _iso(value)
        elif market is not None and unit == "price":
            row[name] = to_text(value, market.price_decimals)
        elif market is not None and unit == "quantity":
            row[name] = to_text(value, market.quantity_decimals)
    return row
