"""The load test's flow in a form that every engine can run with the same result."""

from pathlib import Path

from msgspec import msgpack

from benchmarks.engines import CANCEL, IOC, LIMIT, MODIFY, Operation, Turn
from clients.load.flow import Flow, Market
from gateway.engine import Engine
from protocol.commands import AddAccount, AddInstrument, Cancel, Command, Modify, Submit

ACCOUNTS = 16
TURN_COMMANDS = 256


def write(path: Path, book_orders: int, commands: int) -> None:
    """Store the turns that fill a book, and those that then run on it.

    Left out is what some peer lacks or answers with an exception: a cancel or modify that comes
    too late, and a modify that keeps its place.
    """
    engine, size, length = Engine(), book_orders // ACCOUNTS, commands // ACCOUNTS
    engine.administer(AddInstrument(0, "DEMO", 2, 0))
    flows = [Flow(Market(), account, size, length) for account in range(ACCOUNTS)]
    for account in range(ACCOUNTS):
        engine.administer(AddAccount(0, str(account)))

    def turns(count: int) -> list[Turn]:
        sizes = [min(TURN_COMMANDS, count - done) for done in range(0, count, TURN_COMMANDS)]
        return [
            (account, [op for each in flow.take(1, size) if (op := _run(engine, account, each))])
            for size in sizes
            for account, flow in enumerate(flows)
        ]

    path.write_bytes(msgpack.encode((turns(size), turns(length))))


def _run(engine: Engine, account: int, command: Command) -> Operation | None:
    if isinstance(command, Submit):
        kind, order_id = IOC if command.tif == "ioc" else LIMIT, engine.state.last_order_id + 1
        operation = (kind, order_id, command.side == "buy", command.quantity, command.price or 0)
    else:
        assert isinstance(command, Cancel | Modify)
        order = engine.state.account(str(account)).open_order(command.order)
        if order is None:
            return None
        operation = (CANCEL, order.id, order.side.buys, 0, 0)
        if isinstance(command, Modify):
            if command.price == order.price:
                return None
            operation = (
                MODIFY,
                order.id,
                order.side.buys,
                command.quantity or 0,
                command.price or 0,
            )
    engine.execute(str(account), [command])
    engine.take_reports()
    return operation
