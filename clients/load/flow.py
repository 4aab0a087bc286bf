"""A seeded, endless order flow that keeps a book at a steady size.

About 45% of it is passive orders, 35% cancels, 10% modifies and 10% orders that trade. It knows
nothing of fills, so a few of its cancels and modifies come too late, as real ones do.
"""

import random
from functools import lru_cache
from itertools import chain, cycle, islice
from typing import Final

from msgspec import Struct
from msgspec.structs import replace

from clients.load.script import Lines
from protocol.commands import Cancel, Command, Modify, Submit, Terms
from protocol.values import Side

BOOK_ORDERS: Final = 5000
CYCLE_COMMANDS: Final = 200_000  # Of all accounts together, before their flows repeat.
DEPTH_TICKS: Final = 200  # Passive orders thin out from the touch to here.

_MAY_SELF_TRADE: Final = Terms("allow")


class Market(Struct, frozen=True):
    symbol: str = "DEMO"
    centre: int = 10_000
    tick: int = 1
    lot: int = 1


class Flow:
    """One account's commands: an opening that fills its part of the book, and then a cycle.

    It names its orders by client id, so it needs no answer to go on.
    """

    def __init__(self, market: Market, seed: int, book_orders: int, cycle_commands: int) -> None:
        self._market = market
        self._rng = random.Random(seed)
        self._size = book_orders
        self._open: list[int] = []  # Slots. An even one holds a buy, and an odd one a sell.
        self._free = list(range(book_orders, 2 * book_orders))
        self.opening = [self._rest(slot) for slot in range(book_orders)]
        commands = [self._next() for _ in range(cycle_commands)]
        commands += [Cancel(0, str(slot)) for slot in self._open if slot >= book_orders]
        commands += [self._rest(slot) for slot in self._free if slot < book_orders]
        self.cycle = commands
        self._coming = chain(self.opening, cycle(commands))

    def take(self, first_number: int, count: int) -> list[Command]:
        """The next commands, numbered. They are reused a cycle later, so send or copy them."""
        commands = list(islice(self._coming, count))
        if count > len(self.cycle):
            commands = [replace(command) for command in commands]
        for number, command in enumerate(commands, first_number):
            command.number = number
        return commands

    def _next(self) -> Command:
        rng, market = self._rng, self._market
        side: Side = rng.choice(("buy", "sell"))
        draw = rng.random()
        if draw < 0.1:
            size, price = rng.randint(1, 120) * market.lot, self._price(side, -10)
            return Submit(0, market.symbol, side, size, price, "ioc", "", _MAY_SELF_TRADE)
        if draw < 0.2:  # Left at the touch, for those to fill.
            price = self._price(side, rng.randint(1, 2))
            return Submit(0, market.symbol, side, self._quantity(), price)
        if draw < 0.3 and self._open:
            slot = rng.choice(self._open)
            return Modify(0, str(slot), self._quantity(), self._passive_price(slot))
        if rng.random() < len(self._open) / (2 * self._size):
            slot = self._pick(self._open)
            self._free.append(slot)
            return Cancel(0, str(slot))
        return self._rest(self._pick(self._free))

    def _rest(self, slot: int) -> Command:
        self._open.append(slot)
        size, price = self._quantity(), self._passive_price(slot)
        return Submit(0, self._market.symbol, _side(slot), size, price, "gtc", str(slot))

    def _pick(self, slots: list[int]) -> int:
        index = self._rng.randrange(len(slots))
        slots[index], slots[-1] = slots[-1], slots[index]
        return slots.pop()

    def _quantity(self) -> int:
        return self._rng.randint(1, 100) * self._market.lot

    def _passive_price(self, slot: int) -> int:
        return self._price(_side(slot), 3 + int(self._rng.expovariate(1 / 25)) % DEPTH_TICKS)

    def _price(self, side: Side, ticks_back: int) -> int:
        market = self._market
        ticks = -ticks_back if side == "buy" else ticks_back
        return max(market.centre + ticks * market.tick, market.tick)


def flows(market: Market, accounts: int, seed: int, book_orders: int = BOOK_ORDERS) -> list[Flow]:
    size, length = max(book_orders // accounts, 2), max(CYCLE_COMMANDS // accounts, 200)
    return [Flow(market, seed * 1_000_003 + index, size, length) for index in range(accounts)]


@lru_cache(maxsize=2)  # Making them takes a second, and a series of runs repeats them.
def encoded_flows(market: Market, accounts: int, seed: int, book_orders: int) -> list[Lines]:
    return [Lines(each.opening, each.cycle) for each in flows(market, accounts, seed, book_orders)]


def _side(slot: int) -> Side:
    return "sell" if slot % 2 else "buy"
