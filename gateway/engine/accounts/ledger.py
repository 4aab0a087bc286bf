"""Positions, fees and profit. Profit is told in the venue's currency, by average cost."""

from gateway.engine.accounts.account import Account, Position
from gateway.engine.book.order import NO_PRICE
from gateway.engine.market.asset import Asset
from gateway.engine.market.market import Market
from gateway.engine.market.money import share
from gateway.engine.state import State


def settle(account: Account, market: Market, amount: int, value: int, fee: int) -> None:
    """Book a fill: `amount` of the base for `value` of the quote, both negative for a sale."""
    exposure = account.exposure(market)
    account.fills += 1
    if market.quote.is_currency:
        exposure.quote.total -= value + fee
        account.fees += fee
        move(exposure.base, amount, value)
        return
    # It counts as a sale of one asset for the currency, and a purchase of the other with that.
    worth = amount if market.base.is_currency else market.quote.worth(value)
    fee_worth = market.quote.worth(fee)
    account.fees += fee_worth
    move(exposure.base, amount, worth)
    move(exposure.quote, -value - fee, -worth - fee_worth)
    if not market.quote.has_price():
        exposure.base.unpriced_gain += amount
        exposure.quote.unpriced_gain -= value + fee


def move(position: Position, amount: int, worth: int) -> None:
    """Change a position, realising profit by average cost on whatever part of it closes."""
    before = position.total
    position.total = before + amount
    if position.asset.is_currency:
        return
    if before == 0 or (before > 0) == (amount > 0):
        position.cost += worth
        return
    if abs(amount) < abs(before):
        cost = share(position.cost, position.total, before)
    else:
        cost = share(worth, position.total, amount)
    position.realised += cost - position.cost - worth
    position.cost = cost


def price_assets(state: State) -> list[Asset]:
    """Give each asset its shortest way to the currency through instruments that have a mark,
    taking the earliest listed of equals. Say which assets had no price before."""
    unpriced = [asset for asset in state.assets.values() if not asset.has_price()]
    reached = {state.currency.name}
    traded = [market for market in state.markets.values() if market.marks.price() != NO_PRICE]
    for _ in range(state.rules.max_pricing_steps):
        ways: dict[str, Market] = {}
        for market in traded:
            if (market.base.name in reached) != (market.quote.name in reached):
                asset = market.base if market.quote.name in reached else market.quote
                ways.setdefault(asset.name, market)
        if not ways:
            break
        state.work += len(traded) // 4
        for name, market in ways.items():
            state.assets[name].priced_by = market
        reached.update(ways)
    return [asset for asset in unpriced if asset.has_price()]


def drop_prices(state: State) -> None:
    for asset in state.assets.values():
        asset.priced_by = None


def price_deposits(state: State) -> None:
    """What was deposited before an asset had a price counts as bought at its first price."""
    for asset in price_assets(state):
        state.work += len(state.accounts) // 8
        for account in state.accounts.values():
            position = account.positions.get(asset.name)
            if position is not None:
                position.cost = asset.worth(position.total)
                position.realised += asset.worth(position.unpriced_gain)
                position.unpriced_gain = 0


def unrealised(position: Position) -> int:
    asset = position.asset
    return 0 if asset.is_currency else asset.worth(position.total) - position.cost


def profit(account: Account) -> int:
    gains = [position.realised + unrealised(position) for position in account.positions.values()]
    return sum(gains) - account.fees
