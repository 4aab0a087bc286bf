import json
import signal

from clients import connect
from tests.support.processes import tickgate


async def test_orders_are_placed_changed_listed_and_cancelled(cli):
    assert await cli("sell demo 10 100,50") == "order 1 accepted, 10 open at 100.50\n"
    assert await cli("buy DEMO 4") == "order 2 filled\n  bought 4 DEMO at 100.50\n"
    assert await cli("modify 1 --price 101") == "order 1 replaced, 6 open at 101.00\n"
    await cli("buy BTC-USD 0.5 60000 --display 0.1 --client-id berg --expires 120min")
    assert [each["open"] for each in await cli("orders --json")] == ["6", "0.5000"]
    assert "berg  BTC-USD" in await cli("orders")
    assert await cli("cancel berg") == "order 3 cancelled (requested)\n"
    assert await cli("cancel --all --side sell") == "cancelled 1 order\n"
    assert await cli("orders") == "no open orders\n"


async def test_an_ioc_trades_its_minimum_or_nothing(cli):
    await cli("sell BTC-USD 0.5 100")
    order = "buy BTC-USD 1 100 --tif ioc --min-quantity"
    assert await cli(order, "0.5001") == "order 2 cancelled (killed)\n"
    assert (await cli(f"{order} 0,5 --json"))["filled"] == "0.5000"
    assert (await cli("order 3 --json"))["min_quantity"] == "0.5000"


async def test_pairs_amounts_and_trails_are_typed(cli):
    await cli(
        "admin add-instrument eth-btc --tick 0.0001 --base eth --quote btc --allocation pro_rata"
    )
    placed = await cli("oco ETH-BTC sell 10 0,05 --stop 0.04")
    assert placed == "order 1 accepted, 10 open at 0.0500\norder 2 waiting, 10 open\n"
    assert (await cli("buy ETH-BTC --spend 0.12 --account ann --json"))["filled"] == "2"
    assert await cli("buy ETH-BTC - 0.01 --spend 1") == "order 4 accepted, 100 open at 0.0100\n"
    assert await cli("sell ETH-BTC 1 --trail 0.01") == "order 5 waiting, 1 open\n"
    shown = map(str.split, (await cli("balance --account ann")).splitlines())
    assert ["BTC", "total", "-0.1000"] in shown


async def test_the_market_is_shown_as_tables_and_as_json(cli):
    await cli("sell DEMO 10 100.50 --account ann")
    await cli("buy DEMO 4 101")
    await cli("buy DEMO 1 99")
    assert (await cli("book")).splitlines()[1].split() == ["1", "1", "99.00", "100.50", "6", "1"]
    assert (await cli("book --json"))["asks"] == [{"price": "100.50", "quantity": "6", "orders": 1}]
    assert (await cli("trades")).splitlines()[1].split()[2:] == ["buy", "100.50", "4"]
    assert (await cli("stats DEMO --json"))["spread"] == "1.50"
    assert ["day", "high", "100.50"] in map(str.split, (await cli("stats")).splitlines())
    assert ["DEMO", "position", "4"] in map(str.split, (await cli("balance")).splitlines())
    assert [each["account"] for each in await cli("leaderboard --json")] == ["ann", "guest"]


async def test_a_command_leaves_the_accounts_bot_connected(cli, venue):
    async with connect(venue.address, account="ann", cancel_on_disconnect=True) as bot:
        await bot.buy("DEMO", 1, 1)
        await cli("buy DEMO 2 2 --account ann")
        assert [order.open for order in await bot.open_orders()] == [1, 2]
        assert [(await anext(bot.reports())).quantity for _ in range(2)] == [1, 2]


async def test_a_client_id_cannot_command_the_terminal(cli):
    await cli("buy DEMO 1 1 --client-id", "\x1b[2J")
    assert "\\x1b[2J" in await cli("orders")


def test_a_failure_names_its_cause(gateways):
    gateway = gateways.serve("--memory")
    refused = tickgate("cancel", 7, "--json", "--connect", gateway.address, status=1)
    assert json.loads(refused.stdout)["error"]["code"] == "unknown_order"
    assert refused.stderr == "error: there is no open order 7\n"
    gateway.stop()
    unreached = tickgate("book", "--connect", gateway.address, status=1).stderr
    assert unreached == f"error: cannot reach a gateway at {gateway.address}: connection refused\n"


def test_watch_prints_json_lines_when_piped(gateways):
    address = gateways.serve("--memory").address
    watch = gateways.start("watch", "DEMO", "--connect", address)
    events = map(json.loads, watch.stdout)
    assert {next(events)["type"], next(events)["type"]} == {"status", "book"}
    tickgate("run", "-c", "submit sell 5 100", "-c", "submit buy 2 100", "--connect", address)
    trade = next(each for each in events if each["type"] == "trade")
    assert (trade["price"], trade["quantity"]) == ("100.00", "2")
    watch.stop(signal.SIGINT)
    assert "Traceback" not in watch.stderr.read()
