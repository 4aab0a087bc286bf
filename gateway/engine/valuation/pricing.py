"""Finding each asset's way to the currency, through instruments that have a mark."""

from gateway import work
from gateway.engine.book.order import NO_PRICE
from gateway.engine.market.asset import Asset, Conversion
from gateway.engine.market.market import Market
from gateway.engine.state import State


def price_assets(state: State) -> list[Asset]:
    """Give each asset its shortest way to the currency, and return the assets that had none.

    Of two ways that are equally short, the one through the earlier listed instrument wins.
    """
    unpriced = [asset for asset in state.assets.values() if not asset.has_price()]
    reached = {state.currency.name}
    marked = [market for market in state.markets.values() if market.marks.price() != NO_PRICE]
    for _ in range(state.rules.max_pricing_steps):
        ways: dict[str, Market] = {}
        for market in marked:
            if (market.base.name in reached) != (market.quote.name in reached):
                asset = market.base if market.quote.name in reached else market.quote
                ways.setdefault(asset.name, market)
        if not ways:
            break
        state.work += len(marked) // work.LISTED_PER_UNIT
        for name, market in ways.items():
            is_base = name == market.base.name
            target = market.quote if is_base else market.base
            conversion = Conversion(target, market.marks, market.price_scale, is_base)
            state.assets[name].conversion = conversion
        reached.update(ways)
    return [asset for asset in unpriced if asset.has_price()]


def drop_prices(state: State) -> None:
    for asset in state.assets.values():
        asset.conversion = None


def price_deposits(state: State) -> None:
    """Count what was deposited before an asset had a price as bought at its first price."""
    for asset in price_assets(state):
        state.work += len(state.accounts) // work.ACCOUNTS_PER_UNIT
        for account in state.accounts.values():
            position = account.positions.get(asset.name)
            if position is not None:
                position.cost = asset.worth(position.total)
                position.realised += asset.worth(position.unpriced_gain)
                position.unpriced_gain = 0
