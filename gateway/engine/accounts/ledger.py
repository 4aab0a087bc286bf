"""Cash, positions, fees and profit."""

from typing import Final

from gateway.engine.accounts.account import Account, Position
from gateway.engine.book.order import NO_PRICE
from gateway.engine.market.market import Market
from gateway.engine.state import State

MILLION: Final = 1_000_000


def fee(value: int, rate_ppm: int) -> int:
    """Rounded in the venue's favour: a fee up, a rebate towards zero."""
    return -(-value * rate_ppm // MILLION) if rate_ppm else 0


def settle(account: Account, market: Market, quantity: int, value: int, charge: int) -> None:
    """Book a fill. `quantity` and `value` are negative for a sale."""
    account.cash -= value + charge
    account.fees += charge
    account.fills += 1
    move(account.position(market), quantity, value)


def move(position: Position, quantity: int, value: int) -> None:
    """Change a position, realising profit by average cost on whatever part of it closes."""
    held = position.quantity
    position.quantity += quantity
    if held == 0 or (held > 0) == (quantity > 0):
        position.cost += value
        return
    if abs(quantity) < abs(held):
        cost = position.cost * position.quantity // held
    else:
        cost = value * position.quantity // quantity
    position.realised += cost - position.cost - value
    position.cost = cost


def price_deposits(state: State, market: Market, price: int) -> None:
    """Stock deposited before an instrument's first trade counts as bought at that trade's price."""
    for account in state.accounts.values():
        position = account.positions.get(market.symbol)
        if position is not None:
            position.cost = market.value(price, position.quantity)


def unrealised(position: Position) -> int:
    market = position.market
    if market.last_price == NO_PRICE:
        return 0
    return market.value(market.last_price, position.quantity) - position.cost


def profit(account: Account) -> int:
    gains = [position.realised + unrealised(position) for position in account.positions.values()]
    return sum(gains) - account.fees
