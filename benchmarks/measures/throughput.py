"""Commands a second through TCP, with the journal synced."""

import tempfile
from pathlib import Path
from time import perf_counter

from msgspec.structs import replace

from benchmarks import machine, sockets
from benchmarks.loads import USUAL, load, sdk_rate
from benchmarks.measures import in_process
from benchmarks.rounds import Figures, Round
from clients import blocking
from clients.load.driver import Plan, Result
from clients.load.flow import BOOK_ORDERS, Flow, Market
from gateway.journal.file.disk import Disk
from gateway.venue.audit import Audit
from protocol.values import LimitName

SDK_COMMANDS = 300_000
REPLAY_COMMANDS = 1_500_000
RISK_LIMITS: dict[LimitName, int] = {
    "order_quantity": 1000,
    "order_value": 100_000,
    "open_orders": 50_000,
    "position": 100_000_000,
    "collar_percent": 10,
}
"""Every kind, so wide that the flow is checked against each and refused by none."""


def durable(this: Round) -> Figures:
    """The usual load, which the other loads are compared with."""
    return _figures("durable", _on_a_new_gateway(USUAL))


def durable_tcp(this: Round) -> Figures:
    fastest_peer = max(this.take(in_process.peers).values())
    return {"durable_tcp": this.take(durable)["durable_per_s"] / fastest_peer}


def guarded(this: Round) -> Figures:
    with machine.gateway() as child:
        _guard(child.address)
        result = load(child.address, USUAL)
    # Refusals are cheap, so any beyond the flow's late cancels would flatter the rate.
    if result.rejected / result.answered > this.take(durable)["durable_rejected"] + 0.01:
        raise RuntimeError(f"the guards refused orders: {result}")
    return _against_usual(this, "guarded", result)


def many_connections(this: Round) -> Figures:
    result = _on_a_new_gateway(replace(USUAL, connections=1000))
    return _against_usual(this, "many_connections", result)


def fan_out(this: Round) -> Figures:
    return _against_usual(this, "fan_out", _on_a_new_gateway(replace(USUAL, subscribers=100)))


def one_per_frame(this: Round) -> Figures:
    return _figures("one_per_frame", _on_a_new_gateway(replace(USUAL, frame_commands=1)))


def sdk(this: Round) -> Figures:
    commands = Flow(Market(), 1, BOOK_ORDERS, SDK_COMMANDS).take(1, SDK_COMMANDS)
    with machine.gateway() as child:
        raw = sockets.raw_rate(child.address, "raw", commands)
    with machine.gateway() as child:
        rate = sdk_rate(child.address, commands)
    return {"sdk": rate / raw, "raw_socket_per_s": raw, "sdk_per_s": rate}


def replay(this: Round) -> Figures:
    with tempfile.TemporaryDirectory(dir=".") as data:
        with machine.gateway("--data", data) as child:
            load(child.address, replace(USUAL, commands=REPLAY_COMMANDS, duration_s=60))
        started_s = perf_counter()
        commands = Audit(Disk(Path(data))).verify().commands
        return {"replay_per_s": commands / (perf_counter() - started_s)}


def _guard(address: str) -> None:
    with blocking.connect(address, account="operator") as operator:
        operator.admin.set_fees("DEMO", maker_bps=1, taker_bps=3)
        for name, limit in RISK_LIMITS.items():
            operator.admin.set_limit(name, limit)
        for number in range(1, USUAL.connections + 1):
            account = f"load-{number}"
            blocking.connect(address, account=account).close()  # An open venue creates it.
            operator.admin.deposit(account, "USD", 1_000_000_000)
            operator.admin.deposit(account, "DEMO", 10_000_000)
            operator.admin.change_account(account, funded=True)


def _on_a_new_gateway(plan: Plan) -> Result:
    with machine.gateway() as child:
        return load(child.address, plan)


def _against_usual(this: Round, name: str, result: Result) -> Figures:
    usual = this.take(durable)["durable_per_s"]
    return {name: result.commands_per_s / usual} | _figures(name, result)


def _figures(name: str, result: Result) -> Figures:
    return {
        f"{name}_per_s": result.commands_per_s,
        f"{name}_rejected": result.rejected / result.answered,
        f"{name}_generator_cpu": result.generator_cpu,
    }
