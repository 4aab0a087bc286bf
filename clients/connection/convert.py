"""The wire's messages as the SDK's types."""

from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, Final

from clients import values
from clients.connection.scale import REMEMBERED_VALUES, Scale, Scales
from protocol import feed, records, reports
from protocol.assets import base_of, quote_of
from protocol.decimals import to_decimal
from protocol.options import TERMS, Option
from protocol.values import PriceLevel

_fee: Final = lru_cache(REMEMBERED_VALUES)(Decimal)


def instrument(scale: Scale, currency: str) -> values.Instrument:
    wire = scale.instrument
    tick, lot = scale.prices[wire.tick], scale.quantities[wire.lot]
    fees = to_decimal(wire.maker_ppm, 2), to_decimal(wire.taker_ppm, 2)
    assets = base_of(wire), quote_of(wire, currency)
    return values.Instrument(wire.symbol, tick, lot, *fees, *assets, wire.allocation)


def levels(scale: Scale, wire: Sequence[PriceLevel]) -> list[values.Level]:
    return [values.Level(scale.prices[price], scale.quantities[size], n) for price, size, n in wire]


def best(scale: Scale, wire: feed.BestUpdate) -> values.Best:
    bid, ask = (side and levels(scale, [side])[0] for side in (wire.bid, wire.ask))
    return values.Best(wire.symbol, bid, ask)


def trade(scale: Scale, wire: records.Trade) -> values.Trade:
    return values.Trade(
        scale.instrument.symbol,
        wire.trade_id,
        wire.time,
        scale.prices[wire.price],
        scale.quantities[wire.quantity],
        wire.side,
        wire.taker_order_id,
        wire.maker_order_id,
    )


def candle(scale: Scale, wire: records.Candle) -> values.Candle:
    prices = scale.prices
    return values.Candle(
        wire.time,
        prices[wire.open],
        prices[wire.high],
        prices[wire.low],
        prices[wire.close],
        Decimal(wire.volume),
        Decimal(wire.notional),
        wire.trades,
    )


def statistics(scale: Scale, wire: records.Statistics) -> values.Statistics:
    price = scale.prices.or_none
    return values.Statistics(
        wire.symbol,
        wire.phase,
        wire.submitted_orders,
        wire.resting_orders,
        wire.trades,
        Decimal(wire.volume),
        Decimal(wire.notional),
        None if wire.average_price is None else Decimal(wire.average_price),
        Decimal(wire.bid_volume),
        Decimal(wire.ask_volume),
        price(wire.best_bid),
        price(wire.best_ask),
        price(wire.best_ask - wire.best_bid if wire.best_ask and wire.best_bid else None),
        price(wire.last_price),
        None if wire.day is None else candle(scale, wire.day),
    )


def status(scale: Scale, wire: feed.StatusUpdate) -> values.Status:
    price, sizes = scale.prices.or_none(wire.price), scale.quantities
    return values.Status(
        wire.symbol, wire.phase, price, sizes[wire.volume], sizes[wire.surplus], wire.call_ends
    )


def order(scales: Scales, wire: records.OrderInfo) -> values.Order:
    scale = scales[wire.symbol]
    return values.Order(
        wire.order_id,
        wire.client_id,
        wire.symbol,
        wire.side,
        scale.prices.or_none(wire.price),
        scale.quantities[wire.open],
        scale.quantities[wire.filled],
        wire.time,
        wire.state,
        wire.reason,
        wire.tif,
        notional=None if wire.notional is None else Decimal(wire.notional),
        average_price=None if wire.average_price is None else Decimal(wire.average_price),
        linked=wire.linked,
        quantity=scale.quantities.or_none(wire.quantity),
        **{name: _term(scale, wire, option) for name, option in TERMS.items()},
    )


def _term(scale: Scale, wire: records.OrderInfo, option: Option) -> Any:
    value = getattr(wire.terms or wire, option.name, option.default)
    if value is None:
        return None
    if option.unit in ("price", "quantity"):
        return (scale.prices if option.unit == "price" else scale.quantities)[value]
    return Decimal(value) if option.unit == "money" else value


def balance(wire: records.Balance) -> values.Balance:
    holdings = {
        each.symbol: values.Holding(
            *map(Decimal, (each.quantity, each.held, each.realised, each.unrealised))
        )
        for each in wire.holdings
    }
    return values.Balance(
        wire.account,
        wire.role,
        wire.funded,
        wire.suspended,
        Decimal(wire.cash),
        Decimal(wire.held),
        Decimal(wire.fees),
        Decimal(wire.profit),
        wire.open_orders,
        holdings,
        [values.Limit(n.name, Decimal(n.value), n.account, n.symbol) for n in wire.limits],
        {n.asset: values.AssetBalance(Decimal(n.total), Decimal(n.held)) for n in wire.assets},
    )


def all_reports(scales: Scales, wire: Sequence[reports.Report]) -> list[values.Report]:
    return [_REPORTS.get(type(report), _unknown)(scales, report) for report in wire]


def _accepted(scales: Scales, wire: reports.Accepted) -> values.Report:
    scale = scales[wire.symbol]
    return values.Accepted(
        wire.sequence,
        wire.time,
        wire.order_id,
        wire.client_id,
        wire.symbol,
        wire.side,
        scale.quantities[wire.quantity],
        None if wire.price is None else scale.prices[wire.price],
    )


def _fill(scales: Scales, wire: reports.Fill) -> values.Report:
    scale = scales[wire.symbol]
    return values.Fill(
        wire.sequence,
        wire.time,
        wire.order_id,
        wire.client_id,
        wire.symbol,
        wire.side,
        wire.trade_id,
        wire.other_order_id,
        scale.prices[wire.price],
        scale.quantities[wire.quantity],
        wire.liquidity,
        scale.quantities[wire.filled],
        scale.quantities[wire.open],
        _fee(wire.fee),
    )


def _cancelled(scales: Scales, wire: reports.Cancelled) -> values.Report:
    quantity = scales[wire.symbol].quantities[wire.quantity]
    return values.Cancelled(
        wire.sequence, wire.time, wire.order_id, wire.client_id, wire.symbol, quantity, wire.reason
    )


def _replaced(scales: Scales, wire: reports.Replaced) -> values.Report:
    scale = scales[wire.symbol]
    quantity, price = scale.quantities[wire.quantity], scale.prices.or_none(wire.price)
    return values.Replaced(
        wire.sequence, wire.time, wire.order_id, wire.client_id, wire.symbol, quantity, price
    )


def _triggered(scales: Scales, wire: reports.Triggered) -> values.Report:
    return values.Triggered(wire.sequence, wire.time, wire.order_id, wire.client_id, wire.symbol)


def _phase_changed(scales: Scales, wire: reports.PhaseChanged) -> values.Report:
    scale = scales[wire.symbol]
    price, quantity = scale.prices.or_none(wire.price), scale.quantities[wire.quantity]
    return values.PhaseChanged(wire.sequence, wire.time, wire.symbol, wire.phase, price, quantity)


def _unknown(scales: Scales, wire: reports.Report) -> values.Report:
    return values.Report(wire.sequence, wire.time)


_REPORTS: Final[dict[type, Callable[[Scales, Any], values.Report]]] = {
    reports.Accepted: _accepted,
    reports.Fill: _fill,
    reports.Cancelled: _cancelled,
    reports.Replaced: _replaced,
    reports.Triggered: _triggered,
    reports.PhaseChanged: _phase_changed,
    reports.Rejected: lambda _, wire: values.Rejected(
        wire.sequence, wire.time, wire.code, wire.text
    ),
    reports.Done: lambda _, wire: values.Done(wire.sequence, wire.time),
}
