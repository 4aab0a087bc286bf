"""One engine on the neutral flow, in a process of its own: `engines.py NAME FLOW time|check`.

Each gets its commands ready in the form that it takes them. On the clock it makes its own orders,
finds them by id, and tells of every accept, fill and cancel that it can. One with no modify gets a
cancel and a new order, and one with no IOC gets a limit order and a cancel.
"""

import gc
import hashlib
import sys
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from importlib import import_module
from itertools import count
from pathlib import Path
from typing import Any

from msgspec import msgpack

LIMIT, IOC, CANCEL, MODIFY = range(4)

Operation = tuple[int, int, bool, int, int]
"""Kind, order id, whether it buys, quantity and price."""

Turn = tuple[int, list[Operation]]
"""An account, and its next operations."""

Trade = tuple[int, int, int]
"""The maker's order id, price and quantity."""


class Contestant:
    def __init__(self, keeps_events: bool) -> None:
        self.events: deque[Any] = deque(maxlen=None if keeps_events else 1)

    def prepare(self, turns: list[Turn]) -> list[Any]:
        return [operation for _, operations in turns for operation in operations]

    def run(self, prepared: list[Any]) -> None:
        raise NotImplementedError

    def trades(self) -> list[Trade]:
        raise NotImplementedError


class Tickgate(Contestant):
    def __init__(self, keeps_events: bool) -> None:
        from gateway.engine import Engine
        from protocol.commands import AddAccount, AddInstrument

        super().__init__(keeps_events)
        self.engine = Engine()
        self.engine.administer(AddInstrument(0, "DEMO", 2, 0))
        for account in range(100):
            self.engine.administer(AddAccount(0, str(account)))

    def prepare(self, turns: list[Turn]) -> list[Any]:
        from protocol.commands import Cancel, Command, Modify, Submit, Terms

        def command(kind: int, order_id: int, buys: bool, quantity: int, price: int) -> Command:
            if kind in (CANCEL, MODIFY):
                return (
                    Cancel(1, order_id) if kind == CANCEL else Modify(1, order_id, quantity, price)
                )
            order = Submit(1, "DEMO", "buy" if buys else "sell", quantity, price)
            if kind == IOC:
                order.tif, order.terms = "ioc", Terms("allow")
            return order

        return [(str(account), [command(*each) for each in some]) for account, some in turns]

    def run(self, prepared: list[Any]) -> None:
        for account, commands in prepared:
            self.engine.execute(account, commands)
            self.events.append(self.engine.take_reports())

    def reports(self) -> Iterator[Any]:
        return (each for taken in self.events for some in taken.values() for each in some)

    def trades(self) -> list[Trade]:
        fills = {r.trade_id: r for r in self.reports() if getattr(r, "liquidity", "") == "maker"}
        return [(fill.order_id, fill.price, fill.quantity) for _, fill in sorted(fills.items())]


class TickgateFrames(Tickgate):
    """As the gateway runs it: from the bytes of a frame to the bytes of the report frames."""

    def __init__(self, keeps_events: bool) -> None:
        super().__init__(keeps_events)
        self.engine.advance(time.time_ns() // 1000)  # So that a report's time has its full width.
        self.numbers: dict[str, Iterator[int]] = defaultdict(lambda: count(1))

    def prepare(self, turns: list[Turn]) -> list[Any]:
        from protocol.codec import encode

        prepared = []
        for account, commands in super().prepare(turns):
            for command in commands:
                command.number = next(self.numbers[account])
            prepared.append((account, encode(commands)))
        return prepared

    def run(self, prepared: list[Any]) -> None:
        for account, body in prepared:
            self.engine.execute_frame(account, body)
            self.events.append(self.engine.take_frames())

    def reports(self) -> Iterator[Any]:
        from protocol.codec import decode_outbound
        from protocol.framing import HEADER_BYTES

        frames = (each for taken in self.events for some in taken.values() for each in some)
        return (report for frame in frames for report in decode_outbound(frame[HEADER_BYTES:]))


class Liquibook(Contestant):
    def __init__(self, keeps_events: bool) -> None:
        super().__init__(keeps_events)
        peer = self.peer = import_module("liquibook")
        note: Callable[..., None] = self.events.append
        callbacks = {
            "on_accept": lambda _, order: note(None),
            "on_cancel": lambda _, order: note(None),
            "on_fill": lambda _, taker, maker, quantity, price: note((maker, price, quantity)),
        }
        self.listener = type("Listener", (peer.OrderListener,), callbacks)()
        self.book = peer.liquibook_book_OrderBook()  # The one that keeps no depth: the fastest.
        self.book.set_order_listener(self.listener)
        self.orders: dict[int, Any] = {}  # It cancels by the order itself, not by an id.
        self.ids: dict[int, int] | None = {} if keeps_events else None

    def run(self, prepared: list[Any]) -> None:
        add, cancel, new_order = self.book.add, self.book.cancel, self.peer.SimpleOrder
        orders, ids, immediate = self.orders, self.ids, self.peer.oc_immediate_or_cancel
        for kind, order_id, buys, quantity, price in prepared:
            if kind >= CANCEL:
                cancel(orders.pop(order_id))
            if kind == IOC:
                add(new_order(buys, price, quantity, 0, immediate), immediate)
            elif kind != CANCEL:
                order = orders[order_id] = new_order(buys, price, quantity)
                add(order)
                if ids is not None:
                    ids[order.order_id_] = order_id

    def trades(self) -> list[Trade]:
        ids, fills = self.ids or {}, filter(None, self.events)
        return [(ids[maker.order_id_], price, quantity) for maker, price, quantity in fills]


class PrebuiltLiquibook(Liquibook):
    """For scale: its matching alone, with its book's orders made and found off the clock."""

    def prepare(self, turns: list[Turn]) -> list[Any]:
        prepared = []
        for kind, order_id, buys, quantity, price in super().prepare(turns):
            old, new = self.orders.get(order_id), None
            conditions = self.peer.oc_immediate_or_cancel if kind == IOC else 0
            if kind != CANCEL:
                new = self.peer.SimpleOrder(buys, price, quantity, 0, conditions)
                self.orders[order_id] = new
                if self.ids is not None:
                    self.ids[new.order_id_] = order_id
            prepared.append((old, new, conditions))
        return prepared

    def run(self, prepared: list[Any]) -> None:
        add, cancel = self.book.add, self.book.cancel
        for old, new, conditions in prepared:
            if old is not None:
                cancel(old)
            if new is not None:
                add(new, conditions)


class OrderlyChaos(Contestant):
    def __init__(self, keeps_events: bool) -> None:
        super().__init__(keeps_events)
        self.peer = import_module("orderly_chaos")
        self.book = self.peer.LimitOrderBook(on_trade=self.events.append)

    def run(self, prepared: list[Any]) -> None:
        limit, cancel = self.book.limit, self.book.cancel
        sides = (self.peer.Side.SELL, self.peer.Side.BUY)
        for kind, order_id, buys, quantity, price in prepared:
            if kind >= CANCEL:
                cancel(order_id)
            if kind != CANCEL:
                filled = limit(sides[buys], order_id, quantity, price)
                if kind == IOC and filled < quantity:
                    cancel(order_id)

    def trades(self) -> list[Trade]:
        return [(trade.maker_id, trade.price, trade.quantity) for trade in self.events]


class LightMatchingEngine(Contestant):
    def __init__(self, keeps_events: bool) -> None:
        super().__init__(keeps_events)
        self.engine = import_module("lightmatchingengine.lightmatchingengine").LightMatchingEngine()
        self.ids = [0]  # Ours, by its own.
        self.current: dict[int, int] = {}

    def prepare(self, turns: list[Turn]) -> list[Any]:
        prepared = []
        for kind, order_id, buys, quantity, price in super().prepare(turns):
            prepared.append((kind, self.current.get(order_id), 1 if buys else 2, quantity, price))
            if kind != CANCEL:
                self.current[order_id] = len(self.ids)
                self.ids.append(order_id)
        return prepared

    def run(self, prepared: list[Any]) -> None:
        add, cancel, note = self.engine.add_order, self.engine.cancel_order, self.events.append
        for kind, old, side, quantity, price in prepared:
            if kind >= CANCEL:
                cancel(old, "DEMO")
            if kind != CANCEL:
                order, _ = result = add("DEMO", price, quantity, side)
                note(result)
                if kind == IOC and order.leaves_qty:
                    cancel(order.order_id, "DEMO")

    def trades(self) -> list[Trade]:
        fills = (t for order, trades in self.events for t in trades if t.order_id != order.order_id)
        return [(self.ids[fill.order_id], fill.trade_price, fill.trade_qty) for fill in fills]


class MatchingEngine(Contestant):
    def __init__(self, keeps_events: bool) -> None:
        super().__init__(keeps_events)
        self.engine = import_module("matching_engine.engine").MatchingEngine()
        self.sequence = 0

    def prepare(self, turns: list[Turn]) -> list[Any]:
        domain, commands = import_module("matching_engine.domain"), []
        immediate = {"tif": domain.TimeInForce.IOC, "stp": domain.SelfTradePrevention.NONE}
        for account, operations in turns:
            for kind, order_id, buys, quantity, price in operations:
                side, terms = (
                    domain.Side("buy" if buys else "sell"),
                    immediate if kind == IOC else {},
                )
                if kind >= CANCEL:
                    commands.append(domain.CancelOrder(order_id, account))
                if kind != CANCEL:
                    commands.append(
                        domain.NewOrder(order_id, account, side, price, quantity, **terms)
                    )
        first, self.sequence = self.sequence + 1, self.sequence + len(commands)
        return [domain.SequencedCommand(n, n, each) for n, each in enumerate(commands, first)]

    def run(self, prepared: list[Any]) -> None:
        process, note = self.engine.process, self.events.append
        for command in prepared:
            note(process(command))

    def trades(self) -> list[Trade]:
        fills = (event for some in self.events for event in some if type(event).__name__ == "Trade")
        return [(fill.maker_order_id, fill.price, fill.qty) for fill in fills]


CONTESTANTS: dict[str, type[Contestant]] = {
    "tickgate": Tickgate,
    "tickgate-frames": TickgateFrames,
    "liquibook": Liquibook,
    "liquibook-prebuilt": PrebuiltLiquibook,
    "orderly-chaos": OrderlyChaos,
    "lightmatchingengine": LightMatchingEngine,
    "matching-engine": MatchingEngine,
}


def main(name: str, flow: str, mode: str) -> None:
    """Prints its commands a second, or the number and the hash of its trades."""
    opening, turns = msgpack.decode(Path(flow).read_bytes(), type=tuple[list[Turn], list[Turn]])
    contestant = CONTESTANTS[name](mode == "check")
    filling, timed = contestant.prepare(opening), contestant.prepare(turns)
    contestant.run(filling)
    gc.collect()
    gc.freeze()
    started_s = time.perf_counter()
    contestant.run(timed)
    elapsed_s = time.perf_counter() - started_s
    if mode == "check":
        trades = contestant.trades()
        print(len(trades), hashlib.sha256(msgpack.encode(trades)).hexdigest())
    else:
        print(sum(len(operations) for _, operations in turns) / elapsed_s)


if __name__ == "__main__":
    main(*sys.argv[1:])
