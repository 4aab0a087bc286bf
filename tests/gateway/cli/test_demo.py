import asyncio
import re
import signal
import subprocess
import sys
from decimal import Decimal

from clients import connect


def first_line_of(program):
    with subprocess.Popen(
        [sys.executable, "-uc", program], stdout=subprocess.PIPE, text=True
    ) as run:
        line = run.stdout.readline()
        run.kill()
    return line


async def test_the_demo_comes_alive_its_bot_trades_and_ctrl_c_ends_it(gateways):
    demo = gateways.start("demo", "--port=0").listen()
    printed = "".join(iter(demo.stdout.readline, "Ctrl-C stops it all.\n"))
    bot = re.search(r"import asyncio.*asyncio.run\(main\(\)\)", printed, re.DOTALL)[0]
    assert len(bot.splitlines()) == 10
    async with connect(demo.address) as client:
        for symbol in client.instruments:
            best = await client.best(symbol)
            assert best.bid and best.ask
        for symbol in client.instruments:
            await anext(await client.stream_trades(symbol, history=1))
    assert first_line_of(bot).startswith("Accepted(")
    assert demo.stop(signal.SIGINT) == 0
    assert demo.stderr.read() == ""
    assert list(gateways.folder.iterdir()) == []


async def test_the_example_bots_all_trade_and_take_their_orders_with_them(gateways):
    address = gateways.serve("--memory").address
    bots = [gateways.start("bot", kind, "--connect", address) for kind in ("maker", "noise")]
    async with connect(address, account="me") as client:
        await anext(await client.stream_trades("DEMO", history=1))
        for bot in bots:
            bot.stop(signal.SIGINT)
            assert bot.stderr.read() == ""
        book = await client.book("DEMO")
        async for _ in book:
            if not book.bids and not book.asks:
                break
        client.buy("DEMO", 1000, 90)
        client.sell("DEMO", 1000, 110)
        trades = await client.stream_trades("DEMO")
        gateways.start("bot", "momentum", "--connect", address)
        trade = asyncio.ensure_future(anext(trades))
        for cents in range(9010, 11000, 10):  # A rising market, for as long as the bot takes.
            await client.buy("DEMO", 1000, Decimal(cents) / 100)
            if (await asyncio.wait([trade], timeout=0.1))[0]:
                break
        assert (trade.result().side, trade.result().price) == ("buy", 110)
