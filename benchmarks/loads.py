"""Measurements by the load test and through the SDK."""

import asyncio
import gc
from time import perf_counter
from typing import Any

import uvloop

from clients import Client, Fill, connect
from clients.connection.dialer import Dialer, over_tcp
from clients.load import driver
from clients.load.driver import Plan, Result
from protocol.commands import Cancel, Command, Modify, Submit
from protocol.decimals import to_text

USUAL = Plan(connections=16, subscribers=1, duration_s=2)
SDK_PIPELINED = 8192


def load(address: str, plan: Plan, snapshot_after_s: float | None = None) -> Result:
    """Raises unless every check held, and any snapshot began under the load and was stored."""

    async def run() -> Result:
        snapshots: list[asyncio.Task[None]] = []

        def watch(share: float, note: str) -> None:
            if snapshot_after_s and share * plan.duration_s >= snapshot_after_s and not snapshots:
                snapshots.append(asyncio.create_task(operator.admin.snapshot()))

        async with connect(address, account="operator", mode="visit") as operator:
            result = await driver.run(plan, Dialer(address, over_tcp()), None, True, watch)
            if snapshot_after_s:
                await snapshots[0]
        return result

    result = uvloop.run(run())
    if result.problem:
        raise RuntimeError(result.problem)
    return result


def sdk_rate(address: str, commands: list[Command]) -> float:
    """Commands a second, with strings in and every report read as decimals."""
    calls = [_as_call(command) for command in commands]

    async def read(client: Client) -> None:
        async for report in client.reports():
            if type(report) is Fill and report.symbol != "DEMO":
                return

    async def run() -> float:
        async with connect(address, account="sdk") as client:
            started_s = perf_counter()
            reading = asyncio.create_task(read(client))
            for start in range(0, len(calls), 512):
                for method, arguments, options in calls[start : start + 512]:
                    method(client, *arguments, **options)
                await client.drain(SDK_PIPELINED)
                await asyncio.sleep(0)
            client.sell("ETH-USD", 1, 1)
            client.buy("ETH-USD", 1, 1, stp="allow")  # Its fill is the last report to read.
            await reading
            return len(calls) / (perf_counter() - started_s)

    gc.freeze()
    try:
        return uvloop.run(run())
    finally:
        gc.unfreeze()


def _as_call(command: Command) -> tuple[Any, tuple[object, ...], dict[str, str]]:
    if isinstance(command, Cancel):
        return Client.cancel, (command.order,), {}
    assert isinstance(command, Submit | Modify)
    numbers = str(command.quantity), to_text(command.price or 0, 2)
    if isinstance(command, Modify):
        return Client.modify, ("DEMO", command.order, *numbers), {}
    options = {"client_id": command.client_id} if command.client_id else {}
    if command.tif == "ioc":
        options = {"tif": "ioc", "stp": "allow"}
    return Client.buy if command.side == "buy" else Client.sell, ("DEMO", *numbers), options
