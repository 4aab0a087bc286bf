"""The load test's flow in a form that every engine can run with the same result."""

from collections.abc import Iterator
from pathlib import Path

from msgspec import msgpack

from benchmarks.engines import CANCEL, IOC, LIMIT, MODIFY, Operation, Turn
from clients.load.flow import Flow, Market
from gateway.engine import Engine
from protocol.commands import AddAccount, AddInstrument, Command, Modify, Submit
from protocol.reports import Accepted, Cancelled, Replaced

ACCOUNTS = 16
TURN_COMMANDS = 256


def write(path: Path, book_orders: int, commands: int) -> None:
    """Store the turns that fill a book, and those that then run on it.

    Left out is what some peer lacks or answers with an exception: a cancel or modify that comes
    too late, and a modify that keeps its price.
    """
    engine, size, length = Engine(), book_orders // ACCOUNTS, commands // ACCOUNTS
    engine.administer(AddInstrument(0, "DEMO", 2, 0))
    accounts = [_Account(engine, n, Flow(Market(), n, size, length)) for n in range(ACCOUNTS)]

    def turns(count: int) -> list[Turn]:
        sizes = [min(TURN_COMMANDS, count - done) for done in range(0, count, TURN_COMMANDS)]
        return [(n, list(each.run(size))) for size in sizes for n, each in enumerate(accounts)]

    path.write_bytes(msgpack.encode((turns(size), turns(length))))


class _Account:
    def __init__(self, engine: Engine, number: int, flow: Flow) -> None:
        self._engine = engine
        self._name = str(number)
        self._flow = flow
        self._prices: dict[int | str, int | None] = {}  # By client id.
        self._buys: set[int] = set()
        engine.administer(AddAccount(0, self._name))

    def run(self, count: int) -> Iterator[Operation]:
        """What the engine made of the flow's next commands."""
        commands = self._flow.take(1, count)
        self._engine.execute(self._name, [each for each in commands if self._is_kept(each)])
        for report in self._engine.take_reports().get(self._name, []):
            if isinstance(report, Accepted):
                order = commands[report.command - 1]
                kind = IOC if isinstance(order, Submit) and order.tif == "ioc" else LIMIT
                if report.side == "buy":
                    self._buys.add(report.order_id)
            elif isinstance(report, Replaced):
                kind = MODIFY
            else:
                if isinstance(report, Cancelled) and report.command:
                    yield CANCEL, report.order_id, report.order_id in self._buys, 0, 0
                continue
            buys = report.order_id in self._buys
            yield kind, report.order_id, buys, report.quantity, report.price or 0

    def _is_kept(self, command: Command) -> bool:
        if isinstance(command, Submit):
            self._prices[command.client_id] = command.price
        elif isinstance(command, Modify):
            before, self._prices[command.order] = self._prices[command.order], command.price
            return command.price != before
        return True
