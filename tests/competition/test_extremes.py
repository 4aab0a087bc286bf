"""No valid commands make a later report, results file or screen fail."""

import io
import tracemalloc
import zipfile
from decimal import Decimal

import aiohttp
import pytest
from msgspec.structs import replace

from gateway.charts.over_time import COLUMNS
from gateway.cli.competition.files import write_results
from gateway.competition import results
from gateway.competition.performance import LISTED_FILLS, Performance
from gateway.edges.http.api.endpoints import ENDPOINTS
from protocol.records import Instrument
from protocol.reports import Fill
from protocol.rounds import Round
from protocol.values import MAX_PRICE
from tests.competition.game import OPERATOR, trade

MOST = 9 * 10**15
YEAR_US = 365 * 86_400 * 10**6
PAGES = [
    *(each.path for each in ENDPOINTS if each.method == "GET" and "{" not in each.path),
    *("/metrics", "/healthz", "/dashboard/screen", "/report?account=dee"),
    *(f"/binance/api/v3/{each}" for each in ("exchangeInfo", "ticker/24hr", "ticker/bookTicker")),
    "/binance/api/v3/klines?symbol=DEMO&interval=1M",
]


async def read_everything(game):
    found, headers = {}, {"Authorization": f"Bearer {OPERATOR}"}
    async with aiohttp.ClientSession(game.venue.http_url, headers=headers) as http:
        for path in PAGES:
            async with http.get(path) as reply:
                found[path] = await reply.read()
                assert reply.status == 200, (path, found[path])
    return zipfile.ZipFile(io.BytesIO(found["/admin/results"]))


async def test_the_largest_trades_are_reported_exactly(game, tmp_path):
    dee, name = await game.add("dee"), "\U00020000" * 64
    other = await game.add(name, label='=<"\u202e\U0001f600>,' * 14)
    await game.admin.deposit("dee", "USD", 10**17)
    top = Decimal(MAX_PRICE) / 100
    await trade(dee, other, MOST, top)
    await trade(other, dee, 1, "0.01")
    await game.admin.set_mark("DEMO", "0.01")
    archive = await read_everything(game)
    gain = str(MOST * (MAX_PRICE - 1))
    row = f"1,DEMO,{name},dee,2,{MOST + 1},{gain[:-2]}.{gain[-2:]}"
    assert archive.read("pairs.csv").decode().splitlines()[1] == row
    assert await write_results(game.boss, tmp_path) == 5


@pytest.mark.parametrize("step_us", [YEAR_US, 200 * YEAR_US])
async def test_the_clock_may_step_far_and_be_set_back(game, step_us):
    dee, clock = await game.add("dee"), game.venue.gateway.sequencer.router.clock
    await trade(dee, game.ben, 1, 100)
    wall, clock.wall = clock.wall, lambda: wall() + step_us
    await trade(dee, game.ben, 2, 101)
    await read_everything(game)
    clock.wall = wall
    await game.admin.reset_clock()
    await trade(dee, game.ben, 3, 102)
    page = (await read_everything(game)).read("reports/dee.html").decode()
    assert page.count("<svg") == 2 and "6 at the end" in page


async def test_a_long_report_keeps_its_latest_rounds_and_says_so(game, monkeypatch):
    monkeypatch.setattr(results, "PAGE_CHARACTERS", 100)
    dee = await game.add("dee")
    await trade(dee, game.ben, 1, 100)
    await game.admin.new_round()
    await trade(dee, game.ben, 1, 100)
    archive = await read_everything(game)
    first, second = archive.read("reports/dee.html").decode().split("<h2>")[1:]
    assert "no room" in first and "<svg" in second
    assert len(archive.read("pairs.csv").splitlines()) == 3


def test_a_performance_takes_no_more_memory_for_more_fills():
    instruments = {"DEMO": Instrument("DEMO", 2, 0, 1, 1, 0, 0)}
    done = Performance(Round(1, 0, None, None, 1, []), None, "USD", instruments)
    fill, sizes = Fill(1, 0, 1, "", "DEMO", "buy", 1, 2, 100, 1, "taker", 0, 1, "0.00"), []
    tracemalloc.start()
    try:
        for count in range(1, 5 * LISTED_FILLS + 1):
            done.add(replace(fill, time=count * 1000))
            if count % LISTED_FILLS == 0:
                sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert max(sizes) < 1.5 * sizes[0]
    done.positions["DEMO"] = Decimal(count)
    points = done.position_over_time("DEMO")
    assert COLUMNS < len(points) < 2 * COLUMNS + 3
    assert all(held == time // 1000 for time, held in points[1:])
