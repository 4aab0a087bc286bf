"""What a team might try in order to win without trading well."""

import pytest

from clients import Forbidden, LimitExceeded, connect
from tests.competition.game import trade

LEVEL = [(1, "ann", 0), (1, "ben", 0), (1, "cy", 0)]


async def test_a_self_trade_moves_no_mark_collar_or_breaker(game):
    ann, ben, cy = game.ann, game.ben, game.cy
    await game.admin.set_limit("collar_percent", 10)
    await trade(ann, ann, 1, 5000)
    await trade(ben, cy, 1, 100)
    assert await game.ranking() == LEVEL
    assert (await trade(ann, ann, 50, 109)).state == "filled"
    assert await game.ranking() == LEVEL
    assert (await ann.balance()).holdings["DEMO"].realised == 0
    with pytest.raises(LimitExceeded):
        await ann.sell("DEMO", 1, 119)
    await game.admin.set_breaker("DEMO", 5)
    await trade(ann, ann, 1, 104)
    assert (await trade(ben, cy, 1, 96)).state == "filled"


async def test_a_self_trade_in_the_closing_auction_does_not_lift_the_mark(game):
    ann, ben, cy = game.ann, game.ben, game.cy
    await trade(ann, cy, 50, 100)
    await game.admin.change_phase("DEMO", "auction")
    await ben.sell("DEMO", 5, 101)
    await ann.sell("DEMO", 1, 110)
    await ann.buy("DEMO", 6, 110)
    assert (await game.admin.change_phase("DEMO", "close")).price == 110
    assert await game.ranking() == [(1, "ben", 145), (2, "ann", 105), (3, "cy", 50)]


async def test_an_auction_of_nothing_but_self_trades_leaves_the_mark(game):
    await trade(game.ben, game.cy, 1, 100)
    await game.admin.change_phase("DEMO", "auction")
    await trade(game.ann, game.ann, 1, 200)
    await game.admin.change_phase("DEMO", "uncross")
    assert await game.mark() == 100


async def test_a_venue_can_forbid_self_trades_by_any_route(game):
    ann = game.ann
    early = await ann.buy("DEMO", 1, 90, stp="allow")
    await game.admin.allow_self_trades(False)
    assert (await trade(ann, ann, 1, 100)).reason == "self_trade"
    assert (await ann.modify("DEMO", early.order_id, price=100)).reason == "self_trade"
    assert (await ann.buy("DEMO", 1, 100, stp="allow", tif="fok")).reason == "killed"
    await game.admin.change_phase("DEMO", "auction")
    crossing = await ann.buy("DEMO", 1, 105)
    await game.ben.buy("DEMO", 1, 100)
    assert (await game.admin.change_phase("DEMO", "uncross")).price == 100
    assert (await ann.order(crossing.order_id)).reason == "self_trade"
    assert len(await ann.trades("DEMO")) == 1


async def test_a_reference_anchors_the_collar_until_a_real_trade(game):
    ann, ben = game.ann, game.ben
    await game.admin.set_limit("collar_percent", 10)
    await game.admin.change_phase("DEMO", "auction", reference=100)
    await game.admin.change_phase("DEMO", "uncross")
    await trade(ann, ann, 1, 110)
    with pytest.raises(LimitExceeded):
        await ann.sell("DEMO", 1, 111)
    await trade(ann, ben, 1, 110)
    await ann.sell("DEMO", 1, 121)


async def test_two_teams_move_neither_a_mark_nor_its_collar(game):
    await game.admin.set_limit("collar_percent", 10)
    await game.admin.set_mark("DEMO", 100)
    await trade(game.ann, game.ben, 1, 110)
    assert await game.ranking() == [(1, "ben", 10), (2, "cy", 0), (3, "ann", -10)]
    with pytest.raises(LimitExceeded):
        await game.ben.sell("DEMO", 1, 111)
    await game.admin.set_mark("DEMO", None)
    assert await game.mark() == 110


async def test_a_hidden_mark_shows_nowhere_until_the_close(game):
    await game.admin.set_limit("collar_percent", 10)
    await trade(game.ann, game.ben, 10, 100)
    await game.admin.set_mark("DEMO", 150, hidden=True)
    await trade(game.ann, game.ben, 10, 100)
    assert (await game.mark(), await game.ranking()) == (100, LEVEL)
    await game.admin.change_phase("DEMO", "close")
    assert await game.ranking() == [(1, "ann", 6000), (2, "cy", 5000), (3, "ben", 4000)]
    await game.admin.change_phase("DEMO", "resume")
    assert await game.ranking() == LEVEL


async def test_the_house_is_not_ranked_or_limited_and_its_own_trades_count(game):
    await game.admin.set_limit("position", 1)
    await game.admin.allow_self_trades(False)
    house = await game.add("market", house=True)
    await trade(house, house, 500, 100)
    assert (await game.mark(), await game.ranking()) == (100, LEVEL)


async def test_a_team_cannot_act_as_the_operator(game):
    admin = game.ann.admin
    for attempt in (
        admin.set_mark("DEMO", 1),
        admin.new_round(),
        admin.set_round_clock(1),
        admin.allow_self_trades(True),
        admin.change_account("ben", house=True),
    ):
        with pytest.raises(Forbidden):
            await attempt


async def test_on_an_open_venue_a_lone_accounts_self_trades_bind_only_itself(venue):
    async with (
        connect(venue.address, account="ann") as ann,
        connect(venue.address, account="ben") as ben,
        connect(venue.address, account="guest") as guest,
    ):
        await ann.admin.set_limit("collar_percent", 10)
        await trade(ann, ann, 1, 200)
        with pytest.raises(LimitExceeded):
            await ann.buy("DEMO", 1, 100)
        await trade(ben, guest, 1, 100)
        await trade(ann, ann, 1, 105)
        assert (await ben.balance()).profit == 0
        await trade(guest, guest, 1, 105)
        assert (await ben.balance()).profit == 5
