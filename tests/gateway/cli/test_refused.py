"""A command whose work the venue refused says so, and fails."""

import asyncio
import json

import pytest
from typer.testing import CliRunner

from clients import TickgateError, connect
from clients.connection.dialer import Dialer, over_tcp
from clients.load import driver, flow
from gateway.cli import app

OBSTACLES = {
    "halted": lambda admin: admin.change_phase("DEMO", "halt"),
    "closed": lambda admin: admin.change_phase("DEMO", "close"),
    "call": lambda admin: admin.change_phase("DEMO", "auction"),
    "insufficient_funds": lambda admin: admin.change_account("load-1", funded=True),
    "risk_limit": lambda admin: admin.set_limit("order_quantity", 1, symbol="DEMO"),
    "suspended": lambda admin: admin.change_account("load-1", suspended=True),
}


@pytest.fixture
async def admin(venue, monkeypatch):
    monkeypatch.setattr(flow, "CYCLE_COMMANDS", 200)
    async with connect(venue.address, account="load-1", mode="visit") as client:
        yield client.admin
    flow.encoded_flows.cache_clear()


@pytest.fixture
def invoke(venue, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)  # Only the main thread may call it.

    def invoke(*arguments):
        line = [*map(str, arguments), "--connect", venue.address]
        return asyncio.to_thread(CliRunner().invoke, app, line)

    return invoke


def endless(rate=0):
    return driver.Plan(connections=1, duration_s=600, rate=rate, in_flight=16, book_orders=20)


@pytest.mark.parametrize("cause", OBSTACLES)
async def test_a_load_test_that_is_refused_stops_and_has_no_rate(venue, admin, cause):
    await OBSTACLES[cause](admin)
    result = await driver.run(endless(), Dialer(venue.address, over_tcp()))
    assert cause in result.problem
    assert result.commands_per_s == 0


@pytest.mark.parametrize("rate", [0, 1000])
async def test_a_halt_midway_fails_a_load_test(venue, admin, rate):
    under_way, route = asyncio.Event(), Dialer(venue.address, over_tcp())
    test = asyncio.create_task(
        driver.run(endless(rate), route, progress=lambda *_: under_way.set())
    )
    await under_way.wait()
    await admin.change_phase("DEMO", "halt")
    assert "halted" in (await test).problem


async def test_the_load_tests_command_fails_in_text_and_in_json(admin, invoke, tmp_path):
    await admin.change_phase("DEMO", "halt")
    done = await invoke("loadtest", "--connections=1", "--report", tmp_path / "load.html")
    assert (done.exit_code, list(tmp_path.iterdir())) == (1, [])
    assert "DEMO is halted" in done.output and "a second" not in done.output
    done = await invoke("loadtest", "--connections=1", "--json")
    assert (
        done.exit_code == 1
        and "DEMO is halted" in json.loads(done.stdout.split("\n")[0])["problem"]
    )
    tokens = tmp_path / "tokens.csv"
    tokens.write_text(f"account,token\neye,{await admin.add_account('eye', 'read-only')}\n")
    done = await invoke("loadtest", "--connections=1", "--json", "--tokens", tokens)
    assert done.exit_code == 1 and "read-only" in json.loads(done.stdout)["error"]["text"]


async def test_a_replay_fails_on_a_halted_instrument(admin, invoke, tmp_path):
    (file := tmp_path / "flow.csv").write_text("34200.1,1,7,10,1000000,1\n")
    assert (await invoke("replay", file)).exit_code == 0
    await admin.change_phase("DEMO", "halt")
    error = (await invoke("replay", file)).exception
    assert isinstance(error, TickgateError) and "halted" in error.text


async def test_a_bot_says_why_its_orders_are_rejected(venue, admin, gateways):
    await admin.change_phase("DEMO", "halt")
    bot = gateways.start("bot", "noise", "--connect", venue.address)
    assert "halted" in await asyncio.to_thread(bot.stderr.readline)
