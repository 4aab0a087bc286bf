"""What a scenario prints: lines made from the account's reports and from queries."""

from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Final, Literal, TextIO

from clients import values
from clients.connection.scale import Scales
from clients.formats.files import row_writer
from protocol.reports import (
    Accepted,
    Cancelled,
    Fill,
    PhaseChanged,
    Rejected,
    Replaced,
    Report,
    Triggered,
)
from protocol.text import printable_json

Format = Literal["text", "csv", "jsonl"]
Line = dict[str, object]
"""`event` comes first, and the other fields in the order that they print in."""

_STATISTICS: Final = values.Statistics.__struct_fields__[1:-1]
COLUMNS: Final = (
    *("event", "symbol", "id", "side", "qty", "price", "remaining", "trades", "taker", "maker"),
    *("buy", "sell", "orders", "state", "reason", "text", "account", "cash", "held", "fees"),
    *("profit", *(name for name in _STATISTICS if name != "trades")),
)


def printer(file: TextIO, form: Format, usual_symbol: str) -> Callable[[Line], object]:
    """As text, a line names its symbol only if that is not the usual one."""
    if form != "text":
        write = row_writer(file, form, COLUMNS)
        return lambda line: write({name: _plain(value) for name, value in line.items()})

    def write_text(line: Line) -> None:
        if line.get("symbol") == usual_symbol:
            del line["symbol"]
        if "text" in line:
            line["text"] = printable_json(line["text"])
        event = line.pop("event")
        fields = [f"{name}={'-' if each is None else _plain(each)}" for name, each in line.items()]
        file.write(f"{event} {' '.join(fields)}\n")

    return write_text


def of_answer(scales: Scales, answer: Report, rest: Sequence[Report]) -> Iterator[Line]:
    if isinstance(answer, Accepted | Replaced):
        scale = scales[answer.symbol]
        fills = [r.quantity for r in rest if isinstance(r, Fill) and _took(r, answer.order_id)]
        line: Line = {"event": "MODIFIED", "id": answer.order_id}
        if isinstance(answer, Accepted):
            line.update(event="SUBMITTED", side=answer.side.upper())
        yield line | {
            "qty": scale.quantities[answer.quantity],
            "price": "MARKET" if answer.price is None else scale.prices[answer.price],
            "remaining": scale.quantities[answer.quantity - sum(fills)],
            "trades": len(fills),
            "symbol": answer.symbol,
        }
        if rest and isinstance(rest[0], Accepted):  # The stop of a one-cancels-other pair.
            yield from of_answer(scales, rest[0], ())
    elif isinstance(answer, Cancelled):
        yield _shrunk(scales, answer)
    elif isinstance(answer, Rejected):
        yield rejected(answer.code, answer.text)
    elif isinstance(answer, PhaseChanged):
        yield {"event": "PHASE", "phase": answer.phase, "symbol": answer.symbol}
        if answer.price is not None:
            yield _traded(
                scales, {"event": "UNCROSS"}, answer.symbol, answer.quantity, answer.price
            )


def of_effects(scales: Scales, reports: Sequence[Report]) -> Iterator[Line]:
    """The reports may be several accounts', so they go by kind: stops, trades, cancellations."""
    for report in reports:
        if isinstance(report, Triggered):
            yield {"event": "TRIGGERED", "id": report.order_id, "symbol": report.symbol}
    fills = {r.trade_id: r for r in reports if isinstance(r, Fill) and r.liquidity != "maker"}
    for _, fill in sorted(fills.items()):
        mine, other = fill.order_id, fill.other_order_id
        line: Line = {"event": "TRADE", "taker": mine, "maker": other}
        if fill.liquidity == "auction":
            buy, sell = (mine, other) if fill.side == "buy" else (other, mine)
            line = {"event": "CROSS", "buy": buy, "sell": sell}
        yield _traded(scales, line, fill.symbol, fill.quantity, fill.price)
    for report in reports:
        if isinstance(report, Cancelled | Replaced):
            yield _shrunk(scales, report)


def rejected(code: str, text: str) -> Line:
    return {"event": "REJECTED", "reason": code, "text": text}


def of_depth(depth: values.Depth) -> Iterator[Line]:
    symbol = depth.symbol
    for event, levels in (("BID", depth.bids), ("ASK", depth.asks)):
        for price, qty, orders in levels:
            yield {"event": event, "price": price, "qty": qty, "orders": orders, "symbol": symbol}


def of_statistics(statistics: values.Statistics) -> Line:
    figures = {name: getattr(statistics, name) for name in _STATISTICS}
    return {"event": "STATS", **figures, "symbol": statistics.symbol}


def of_order(order: values.Order) -> Line:
    return {
        "event": "ORDER",
        "id": order.order_id,
        "side": order.side.upper(),
        "remaining": order.open,
        "price": order.price or "MARKET",
        "state": order.state,
        "symbol": order.symbol,
    }


def of_balance(balance: values.Balance) -> Iterator[Line]:
    figures = ("account", "cash", "held", "fees", "profit")
    yield {"event": "BALANCE", **{name: getattr(balance, name) for name in figures}}
    for symbol, holding in balance.holdings.items():
        yield {"event": "POSITION", "qty": holding.quantity, "held": holding.held, "symbol": symbol}


def _took(fill: Fill, order_id: int) -> bool:
    return fill.order_id == order_id and fill.liquidity == "taker"


def _traded(scales: Scales, line: Line, symbol: str, quantity: int, price: int) -> Line:
    scale = scales[symbol]
    return line | {
        "qty": scale.quantities[quantity],
        "price": scale.prices[price],
        "symbol": symbol,
    }


def _shrunk(scales: Scales, report: Cancelled | Replaced) -> Line:
    is_cancel = isinstance(report, Cancelled)
    return {
        "event": "CANCELLED" if is_cancel else "MODIFIED",
        "id": report.order_id,
        "qty": scales[report.symbol].quantities[report.quantity],
        "reason": report.reason if isinstance(report, Cancelled) else "self_trade",
        "symbol": report.symbol,
    }


def _plain(value: object) -> object:
    """`str` would write a small `Decimal` with an exponent."""
    return format(value, "f") if type(value) is Decimal else value
