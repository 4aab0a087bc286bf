"""Pipelined FIX orders answered a second: the gateway, synced, against a QuickFIX acceptor."""

import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from benchmarks import machine
from benchmarks.rounds import Figures, Round
from gateway.cli.measuring.child import child_gateway
from gateway.edges.fix.session.framing import fields, frame
from gateway.edges.fix.session.times import timestamp

ORDERS = 30_000
IN_FLIGHT = 1000
_ACKNOWLEDGED = b"\x01150=0\x01"


def fix(this: Round) -> Figures:
    return _compare("fix", machine.pin_server)


def unpinned(this: Round) -> Figures:
    """Both sides may use every core, which a gateway's FIX worker and its core can share."""
    with machine.unpinned():
        return _compare("fix_unpinned", lambda pid: None)


def _compare(name: str, pin: Callable[[int], None]) -> Figures:
    with child_gateway("--fix-port=0") as child:
        assert child.process.stdout is not None
        pin(child.process.pid)
        ours = orders_per_s(int(child.process.stdout.readline().split()[3].rpartition(":")[2]))
    with _quickfix(pin) as port:
        theirs = orders_per_s(port)
    return {name: ours / theirs, f"{name}_per_s": ours, f"quick{name}_per_s": theirs}


def orders_per_s(port: int) -> float:
    """From the first order sent to the last acknowledged. A rejected order times the run out."""
    orders = [_message("D", 2 + index, _order(index)) for index in range(ORDERS)]
    with socket.create_connection(("127.0.0.1", port), timeout=30) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.sendall(_message("A", 1, fields(EncryptMethod=0, HeartBtInt=60)))
        connection.recv(4096)
        sent, answered, tail, started_s = 0, 0, b"", time.perf_counter()
        while answered < ORDERS:
            connection.sendall(b"".join(orders[sent : answered + IN_FLIGHT]))
            sent = answered + IN_FLIGHT
            if not (data := connection.recv(2**20)):
                raise ConnectionError("the acceptor closed the session")
            data = tail + data
            answered += data.count(_ACKNOWLEDGED)
            tail = data[1 - len(_ACKNOWLEDGED) :]
        return ORDERS / (time.perf_counter() - started_s)


def _order(index: int) -> str:
    """Limit orders on 20 levels a side, of which one in ten trades with an earlier one."""
    buys, trades = index % 2 == 0, index % 10 == 9
    return fields(
        ClOrdID=f"order-{index}",
        Symbol="DEMO",
        Side=1 if buys else 2,
        TransactTime=timestamp(time.time_ns() // 1000),
        OrderQty=10,
        OrdType=2,
        Price=f"{99 if buys or trades else 100}.{0 if trades else index % 40:02}",
        SelfTradeType="A" if trades else None,
    )


def _message(kind: str, number: int, body: str) -> bytes:
    header = fields(
        MsgType=kind,
        MsgSeqNum=number,
        SenderCompID="bench",
        SendingTime=timestamp(time.time_ns() // 1000),
        TargetCompID="TICKGATE",
    )
    return frame(header + body)


@contextmanager
def _quickfix(pin: Callable[[int], None]) -> Iterator[int]:
    command = [sys.executable, "-m", "benchmarks.quickfix_acceptor"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout is not None
            pin(process.pid)
            yield int(process.stdout.readline())
        finally:
            process.kill()
