"""A gap covers all that history may lack, however old and however many."""

import shutil
from contextlib import closing

from gateway.history.tables import gaps
from gateway.history.tables.database import FILE_NAME, Database
from protocol.commands import Cancel, Submit
from protocol.history import GetPastOrders
from protocol.requests import Once
from tests.gateway.history.test_salvage import lose_records, venue_in
from tests.gateway.history.venues import SECOND, Clock, ask, log_in


def test_beyond_their_bound_the_oldest_gaps_become_one():
    added = [(10 * number + 1, 10 * number + 5) for number in range(gaps.MAX_GAPS + 2)]
    with closing(Database(None)) as database:
        for gap in added:
            gaps.add(database, "fills", 1, gap)
        assert gaps.find(database, "fills", 1, 0) == [(1, 25), *added[3:]]


async def test_an_old_order_whose_end_is_lost_lies_in_a_gap(tmp_path):
    data, clock = tmp_path / "data", Clock()
    async with venue_in(data, clock) as gateway:
        bob = await log_in(gateway, "bob")
        resting, *_ = await bob.once(Submit(0, "DEMO", "buy", 17, 1))
        clock.now += SECOND
        await ask(bob, GetPastOrders(0))
    earlier = shutil.copy(data / FILE_NAME, tmp_path)
    async with venue_in(data, clock, resend_reports=1) as gateway:
        bob = await log_in(gateway, "bob")
        await bob.once(Cancel(0, resting.order_id))
        for _ in range(2):  # The engine forgets the order behind these.
            passing = Submit(0, "DEMO", "buy", 1, 1, tif="ioc")
            await bob.ask(*(Once(0, passing) for _ in range(60)))
    lose_records(data, earlier)
    async with venue_in(data, clock) as gateway:
        page = await ask(await log_in(gateway, "bob"), GetPastOrders(0))
    assert resting.order_id not in [each.order.order_id for each in page.orders]
    assert any(since <= resting.time < until for since, until in page.gaps)
