import asyncio
import re

import pytest

from clients import Forbidden, Rejection, connect
from gateway.server.config_file import load
from gateway.server.edges.jobs import house_job
from gateway.workers.house import house_trading
from tests.competition.game import trade
from tests.support.processes import tickgate
from tests.support.venues import running_venue


async def test_a_new_round_records_the_standings_and_starts_everyone_afresh(game):
    ann, ben, admin = game.ann, game.ben, game.admin
    await admin.withdraw("ben", "USD", 500)
    await admin.set_fees("DEMO", 0, 10)
    fresh = await admin.accounts()
    await trade(ann, ben, 10, 100)
    stop = await ann.sell("DEMO", 1, stop=50)
    await ben.buy("DEMO", 1, 90)
    await admin.set_mark("DEMO", 110, hidden=True)
    await admin.new_round()
    first = [(1, "ann", 1099), (2, "cy", 1000), (3, "ben", 900)]
    assert await game.ranking(round=1) == await game.ranking(overall=True) == first
    assert await admin.accounts() == fresh
    assert (await ann.order(stop.order_id)).reason == "new_round"

    await trade(ben, ann, 100, 80)
    await admin.set_mark("DEMO", 90)
    assert await game.ranking() == [(1, "ben", 1992), (2, "cy", 1000), (3, "ann", 0)]
    assert await game.ranking(overall=True) == [(1, "ben", 2892), (2, "cy", 2000), (3, "ann", 1099)]
    assert [(each.number, each.marks) for each in await ann.rounds()] == [
        (1, {"DEMO": 110}),
        (2, {"DEMO": 90}),
    ]
    with pytest.raises(Rejection, match="no round 3"):
        await ann.leaderboard(round=3)
    await admin.show_leaderboard(False)
    with pytest.raises(Forbidden):
        await ann.leaderboard(overall=True)


async def test_the_overall_ranking_outlasts_the_rounds_that_are_kept(game):
    await trade(game.ann, game.ben, 1, 100)
    await game.admin.set_mark("DEMO", 101)
    await asyncio.gather(*(game.admin.new_round() for _ in range(102)))
    assert [each.number for each in await game.ann.rounds()] == list(range(3, 104))
    assert (await game.ranking(overall=True))[0] == (1, "ann", 101)


async def test_the_clock_and_all_else_survive_a_restart(tmp_path):
    async def state(client):
        boards = [await client.leaderboard(round=1), await client.leaderboard(overall=True)]
        return boards, await client.rounds(), await client.admin.accounts()

    async with (
        running_venue(data=tmp_path) as venue,
        connect(venue.address, account="ann") as ann,
        connect(venue.address, account="ben") as ben,
    ):
        await ann.admin.add_account("प्रिया", label="Priya")
        await ann.admin.deposit("प्रिया", "DEMO", 5)
        await trade(ann, ben, 1, 100)
        await ann.admin.set_mark("DEMO", 102)
        await ann.admin.new_round()
        await trade(ann, ben, 1, 100)
        await ann.admin.set_mark("DEMO", 107, hidden=True)
        await ann.admin.set_round_clock(3600)
        before = await state(ann)
    async with running_venue(data=tmp_path) as venue, connect(venue.address, account="ann") as ann:
        assert await state(ann) == before
        status = await ann.stream_status("DEMO")
        clock = venue.gateway.sequencer.router.clock
        clock.wall = lambda: before[1][-1].closes
        assert [(await anext(status)).phase for _ in range(2)] == ["continuous", "closed"]
        best = (await ann.leaderboard())[0]
        assert (best.label, best.profit, (await ann.rounds())[-1].closes) == ("Priya", 35, None)


async def test_a_competition_as_init_writes_it_settles_at_the_houses_value(tmp_path):
    token = re.search(r"tg_\w+", tickgate("init", "--competition", cwd=tmp_path).stdout)[0]
    config = load(tmp_path / "tickgate.toml")
    config.house.volatility_percent = 0
    async with (
        running_venue(config) as venue,
        house_trading(venue.gateway, house_job(config)),
        connect(venue.address, token=token) as boss,
        connect(venue.address, token=await boss.admin.add_account("ann")) as ann,
    ):
        assert 0 < boss.now() - (await ann.rounds())[0].started < 60_000_000
        bought = await ann.buy("DEMO", 500, 105, tif="ioc")
        await boss.admin.change_phase("DEMO", "close")
        (standing,) = await ann.leaderboard()
        assert standing.profit == sum(each.quantity * (100 - each.price) for each in bought.fills)
        assert bought.fills and (await ann.rounds())[-1].marks == {"DEMO": 100}


async def test_a_running_bot_and_the_history_follow_a_new_round(game):
    position = await game.ann.position("DEMO")
    await trade(game.ann, game.ben, 10, 100)
    resting = await game.ann.buy("DEMO", 1, 90)
    changes = aiter(position)
    assert (await anext(changes)).quantity == 110
    await game.admin.new_round()
    assert (await anext(changes)).quantity == 100
    await trade(game.ben, game.ann, 3, 100)
    assert [each.quantity for each in await game.ann.fills()] == [10, 3]
    past = {each.order_id: each.reason for each in await game.ann.past_orders()}
    assert (past[resting.order_id], position.quantity) == ("new_round", 97)
