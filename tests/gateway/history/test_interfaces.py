"""What each way in says of a venue that was restored from a snapshot alone."""

import asyncio
import io
import zipfile

import aiohttp
import pytest
from typer.testing import CliRunner

from clients import UnknownOrder, connect
from clients.dataframes import to_rows
from gateway.cli import app
from gateway.edges.binance.market_data import klines
from gateway.server.config import open_venue
from protocol.commands import Submit
from protocol.requests import Once
from tests.gateway.history.test_salvage import venue_in
from tests.gateway.history.venues import SECOND, Clock, keep_only_snapshot, log_in
from tests.support.venues import running_venue

pytestmark = pytest.mark.usefixtures("inline_history")


async def restored_venue(data):
    """Two trades a second for 610 seconds, years ago. Gives the time of the first."""
    clock = Clock()
    start = clock.now = 1_600_000_020 * SECOND
    async with venue_in(data, clock, resend_reports=1) as gateway:
        ann, bob = await log_in(gateway, "ann"), await log_in(gateway, "bob")
        await ann.once(Submit(0, "DEMO", "sell", 2000, 100))
        for _ in range(610):
            await bob.ask(*(Once(0, Submit(0, "DEMO", "buy", 1, 100)) for _ in range(2)))
            clock.now += SECOND
    keep_only_snapshot(data)
    return start


async def check_sdk(served, caplog):
    async with connect(served.address, account="bob") as bob:
        trades, fills = await bob.trades("DEMO", 5000), await bob.fills()
        assert (len(trades), len(trades.gaps), len(fills.gaps)) == (1000, 1, 1)
        assert (await bob.trades("DEMO", 5)).more and (await bob.candles("DEMO", 1)).more
        assert not (await bob.candles("DEMO", 60)).more
        assert (await bob.ticker("DEMO")).last_price == 1
        with pytest.raises(UnknownOrder, match="may be missing"):
            await bob.order(2)
        to_rows(fills)
        assert fills.warning() in caplog.text


async def check_command_line(served, folder, caplog):
    async def run(*arguments):
        arguments = [*arguments, "--connect", served.address]
        return await asyncio.to_thread(CliRunner().invoke, app, arguments)

    assert "may be missing" in (await run("fills", "--account", "bob", "--json")).stderr
    assert "may be missing" not in (await run("trades", "--until", "1s")).stderr
    done = await run("admin", "results", "--out", str(folder))
    warning = "Round 1: bob has 1 of its 1,220 fills, as history lacks the rest"
    assert warning in caplog.text + done.stderr
    assert warning in (folder / "INCOMPLETE.txt").read_text()
    assert "Only 1 of its 1,220 fills" in (folder / "reports/bob.html").read_text()


async def check_http(http):
    async def get(path):
        return await http.get(path, headers={"Tickgate-Account": "bob"})

    assert (await (await get("/fills")).json())["gaps"]
    assert (await (await get("/trades?limit=5000")).json())["more"]
    results = zipfile.ZipFile(io.BytesIO(await (await get("/admin/results")).read()))
    assert "INCOMPLETE.txt" in results.namelist()


async def check_binance(http, start_ms):
    async def get(path, **fields):
        reply = await http.get(f"/binance/api/v3/{path}", params={"symbol": "DEMOUSD", **fields})
        return await reply.json(), reply.headers.get("Tickgate-Gaps")

    day, gaps = await get("ticker/24hr")
    assert (day["lastPrice"], day["prevClosePrice"], gaps) == ("1.00", "1.00", None)
    minutes, gaps = await get("klines", interval="1m", startTime=0, limit=12)
    assert ([row[8] for row in minutes], gaps) == ([120] * 10 + [20, 0], None)
    assert [row[9] for row in minutes[:3]] == ["NaN", "NaN", "120"]
    seconds, gaps = await get("klines", interval="1s", startTime=start_ms, limit=3)
    assert [(row[0] - start_ms, row[8]) for row in seconds] == [(n * 1000, 2) for n in (10, 11, 12)]
    assert gaps == f"{start_ms}-{start_ms + 9999}"
    assert (await get("aggTrades", fromId=1))[1] == f"0-{start_ms + 110_000}"
    async with http.ws_connect("/binance/ws-api/v3") as ws:
        params = {"symbol": "DEMOUSD", "fromId": 1, "limit": 1}
        await ws.send_json({"id": 1, "method": "trades.historical", "params": params})
        assert (await ws.receive_json())["gaps"] == [[0, start_ms + 110_000]]


async def test_every_interface_is_whole_or_says_that_it_is_not(tmp_path, caplog):
    start = await restored_venue(tmp_path / "data")
    async with (
        running_venue(open_venue(), data=tmp_path / "data", http=True) as served,
        aiohttp.ClientSession(served.http_url) as http,
    ):
        await check_sdk(served, caplog)
        await check_http(http)
        await check_binance(http, start // 1000)
        await check_command_line(served, tmp_path / "results", caplog)


async def test_an_event_of_a_binance_stream_names_its_gaps(monkeypatch):
    monkeypatch.setattr("gateway.history.queries._candle_gaps", lambda *_: [(0, 2**52)])
    async with (
        running_venue(http=True) as served,
        aiohttp.ClientSession(served.http_url) as http,
        http.ws_connect("/binance/ws/demousd@ticker") as ws,
    ):
        [[_, last_ms]] = (await ws.receive_json())["gaps"]
    assert last_ms == (2**52 - 1) // 1000


async def test_no_kline_carries_a_price_across_a_gap(monkeypatch):
    async with running_venue(http=True) as served, aiohttp.ClientSession(served.http_url) as http:
        async with connect(served.address, account="ann") as ann:
            await ann.sell("DEMO", 1, 1)
            await ann.buy("DEMO", 1, 1, stp="allow")
            (traded,) = await ann.candles("DEMO", 1)
        start_ms = traded.time // 1000
        gap = traded.time + SECOND, traded.time + 3 * SECOND
        monkeypatch.setattr("gateway.history.queries._candle_gaps", lambda *_: [gap])
        monkeypatch.setattr(klines, "now_ms", lambda: start_ms + 60_000)
        params = {"symbol": "DEMOUSD", "interval": "1s", "startTime": start_ms, "limit": 9}
        reply = await http.get("/binance/api/v3/klines", params=params)
        assert [row[0] for row in await reply.json()] == [start_ms]
        assert f"-{start_ms + 60_000}" in reply.headers["Tickgate-Gaps"]
