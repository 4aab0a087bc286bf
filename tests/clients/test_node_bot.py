"""The example bot, run by node."""

import asyncio
import shutil
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from protocol.codec import encode_frame
from tests.support.sockets import logged_in

NODE = shutil.which("node")
BOT = Path(__file__).parents[2] / "clients" / "node" / "bot.mjs"
SUBMIT, CHANGE_PHASE, GET_DEPTH, GET_TRADES = 1, 10, 40, 41

pytestmark = pytest.mark.skipif(NODE is None, reason="node is not installed")


async def run_bot(*arguments):
    """Gives the exit status, the output and the errors."""
    pipe = asyncio.subprocess.PIPE
    bot = await asyncio.create_subprocess_exec(NODE, BOT, *arguments, stdout=pipe, stderr=pipe)
    try:
        output, errors = await asyncio.wait_for(bot.communicate(), 30)
    finally:
        if bot.returncode is None:
            bot.kill()
            await bot.wait()
    return bot.returncode, output.decode(), errors.decode()


async def ask(socket, *message):
    socket.send(list(message))
    return await socket.receive()


@pytest.fixture
def address(gateways):
    return gateways.serve("--memory").address


async def test_it_rests_modifies_buys_and_cancels(address):
    async with logged_in(address, "seller") as seller:
        # More levels than the checksum covers, and the best one last.
        for number, price in enumerate(range(10111, 10099, -1), 1):
            await ask(seller, SUBMIT, number, "DEMO", "sell", 5, price)
        done = await run_bot(address, "ann", "DEMO")

    assert done == (
        0,
        "accepted order 13: buy 1 DEMO at 90.90\n"
        "replaced order 13: 2 DEMO at 90.90\n"
        "accepted order 14: buy 1 DEMO at 101.00\n"
        "filled order 14: buy 1 DEMO at 101.00\n"
        "cancelled order 13: 2 DEMO (requested)\n",
        "",
    )
    async with logged_in(address, "ann", "watch") as ann:
        depth = await ask(ann, GET_DEPTH, 1, "DEMO")
        [trade] = (await ask(ann, GET_TRADES, 2, "DEMO")).trades
    assert (ann.welcome.last_command, ann.welcome.newest_report) == (4, 5)
    assert not depth.bids
    assert [tuple(level) for level in depth.asks] == [
        (10100, 4, 1),
        *((price, 5, 1) for price in range(10101, 10112)),
    ]
    assert (trade.price, trade.quantity, trade.taker_order_id) == (10100, 1, 14)


async def test_it_runs_twice_on_an_empty_book_with_its_defaults(address):
    for order in (1, 2):
        assert await run_bot(address) == (
            0,
            f"accepted order {order}: buy 1 DEMO at 90.00\n"
            f"replaced order {order}: 2 DEMO at 90.00\n"
            f"cancelled order {order}: 2 DEMO (requested)\n",
            "",
        )


async def test_a_refusal_a_goodbye_or_a_rejection_is_one_line(address):
    refused = await run_bot(address, "ann", "NOPE")
    assert refused == (1, "", "unknown_symbol: there is no instrument 'NOPE'\n")

    turned_away = await run_bot(address, "")
    assert turned_away == (1, "", "bad_login: a login to trade needs an account or a token\n")

    async with logged_in(address, "operator") as operator:
        await ask(operator, CHANGE_PHASE, 1, "DEMO", "halt")
        rejection = await ask(operator, SUBMIT, 2, "DEMO", "buy", 1, 9000)
    assert await run_bot(address) == (1, "", f"{rejection.code}: {rejection.text}\n")


@asynccontextmanager
async def scripted_gateway(heartbeat_ms, *messages):
    """Sends a `Welcome` and the messages. Gives its address, and a future of all that it read."""
    instruments = [["DEMO", 2, 0, 1, 1, 0, 0]]
    welcome = [80, 1, "ann", "trader", "h", 0, 0, 1, 0, heartbeat_ms, 15000, "USD", 8, instruments]
    received = asyncio.get_running_loop().create_future()

    async def serve(reader, writer):
        writer.write(encode_frame([welcome, *messages]))
        try:
            received.set_result(await reader.read())
        finally:
            writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}", received


@pytest.mark.parametrize(
    ("sequence", "checksum", "error"),
    [(9, 0, "expected update 8, not 9"), (8, 1, "the book fails its checksum at update 8")],
)
async def test_it_stops_on_a_broken_feed(sequence, checksum, error):
    snapshot = [114, "DEMO", "l2", 7, 0, True, True, [], [], 0]
    update = [114, "DEMO", "l2", sequence, 0, False, True, [], [], checksum]
    async with scripted_gateway(1000, snapshot, update) as (address, _):
        assert await run_bot(address) == (1, "", f"{error}\n")


async def test_it_pulses_and_leaves_a_silent_gateway():
    async with scripted_gateway(200) as (address, received):
        assert await run_bot(address) == (1, "", "the gateway is silent\n")
        assert encode_frame([[33]]) in await received
