"""Listing an instrument, and with it the assets that it trades."""

from gateway.engine.accounts.spot import Spot
from gateway.engine.market.asset import Asset
from gateway.engine.market.market import Market
from gateway.engine.state import State
from protocol.records import Instrument


def add_market(state: State, instrument: Instrument) -> Market:
    base = _asset(state, instrument.base or instrument.symbol, instrument.quantity_decimals)
    quote = _asset(state, instrument.quote or state.currency.name, state.cash_decimals)
    base.quantity_decimals = max(base.quantity_decimals, instrument.quantity_decimals)
    market = Market(instrument, base, quote, state.cash_decimals, state.changed_symbols)
    market.contract = Spot(market, state.rules, state.cash_decimals)
    state.markets[market.symbol] = state.by_packed_symbol[market.packed_symbol] = market
    if quote.is_currency and (not base.is_listed or market.symbol == base.name):
        base.symbol, base.is_listed = market.symbol, True
    return market


def _asset(state: State, name: str, decimals: int) -> Asset:
    asset = state.assets.setdefault(name, Asset(name, decimals, is_currency=False))
    asset.decimals = max(asset.decimals, decimals)
    return asset
