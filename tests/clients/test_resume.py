import asyncio
import shutil
import signal

import pytest

import clients
from clients import Accepted, Cancelled, Fill, Resync, connect
from tests.clients.proxy import proxy_to
from tests.support.processes import tickgate
from tests.support.venues import running_venue


async def take(items, count):
    return [await anext(items) for _ in range(count)]


async def lose_answers_and_then_commands(proxy, ann, watcher):
    """Of five orders, one is answered, two run unheard and two never arrive."""
    sent = [ann.sell("DEMO", 1, 101)]
    await ann.drain()
    proxy.loses = {"down"}
    sent += [ann.sell("DEMO", 1, price) for price in (102, 103)]
    await take(watcher.reports(), 3)
    proxy.loses, proxy.target = {"up", "down"}, None
    sent += [ann.sell("DEMO", 1, price) for price in (104, 105)]
    await proxy.until_sent(5)
    return sent


async def check_that_nothing_is_lost_or_repeated(proxy, ann, sent):
    assert [(await each).order_id for each in sent] == [1, 2, 3, 5, 6]
    await ann.cancel(6)
    assert proxy.commands == [[1, 2, 3, 4, 5], [4, 5, 6]]
    assert [
        (each.sequence, type(each), each.order_id) for each in await take(ann.reports(), 7)
    ] == [
        (1, Accepted, 1),
        (2, Accepted, 2),
        (3, Accepted, 3),
        (4, Fill, 1),
        (5, Accepted, 5),
        (6, Accepted, 6),
        (7, Cancelled, 6),
    ]


async def test_after_a_cut_only_what_was_missed_goes_again_either_way(venue):
    async with (
        proxy_to(venue.address) as proxy,
        connect(proxy.address, account="ann") as ann,
        connect(venue.address, account="ann", mode="watch") as watcher,
        connect(venue.address, account="ben") as ben,
    ):
        sent = await lose_answers_and_then_commands(proxy, ann, watcher)
        proxy.cut()
        await ben.buy("DEMO", 1)
        proxy.target = venue.address
        await check_that_nothing_is_lost_or_repeated(proxy, ann, sent)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM], ids=["kill", "stop"])
async def test_after_a_restart_only_what_was_missed_goes_again_either_way(gateways, ending):
    gateway = gateways.serve()
    async with proxy_to(gateway.address) as proxy, connect(proxy.address, account="ann") as ann:
        async with connect(gateway.address, account="ann", mode="watch") as watcher:
            sent = await lose_answers_and_then_commands(proxy, ann, watcher)
        await asyncio.to_thread(gateway.stop, ending)
        proxy.cut()
        async with running_venue(data=gateways.folder / "tickgate-data") as restarted:
            async with connect(restarted.address, account="ben") as ben:
                await ben.buy("DEMO", 1)
            proxy.target = restarted.address
            await check_that_nothing_is_lost_or_repeated(proxy, ann, sent)


async def test_a_one_off_command_whose_answer_was_lost_runs_once(venue):
    async with (
        proxy_to(venue.address) as proxy,
        connect(proxy.address, account="ann", mode="visit") as visitor,
        connect(venue.address, account="ann", mode="watch") as watcher,
    ):
        proxy.loses = {"down"}
        sent = visitor.buy("DEMO", 1, 1)
        await anext(watcher.reports())
        proxy.cut()
        assert (await sent).order_id == 1
        assert [order.order_id for order in await visitor.open_orders()] == [1]


@pytest.mark.parametrize("resend_reports", [1000, 1])
@pytest.mark.parametrize(("quantity", "state"), [(150, "filled"), (160, "cancelled")])
async def test_a_long_sweep_whose_answer_was_lost_is_told_right(resend_reports, quantity, state):
    async with (
        running_venue(resend_reports=resend_reports) as venue,
        proxy_to(venue.address) as proxy,
        connect(proxy.address, account="ann", mode="visit") as visitor,
        connect(venue.address, account="ben") as ben,
    ):
        for price in range(1, 151):
            ben.sell("DEMO", 1, price)
        await ben.drain()
        proxy.loses = {"down"}
        sent = visitor.buy("DEMO", quantity)
        await take(ben.reports(), 300)
        await visitor_moves_on(venue)
        proxy.cut()
        outcome = await sent
    assert (outcome.state, outcome.filled, outcome.open) == (state, 150, 0)
    assert (outcome.average_price, len(outcome.fills) == 150) == (75.5, resend_reports == 1000)


@pytest.mark.parametrize("resend_reports", [1000, 1])
@pytest.mark.parametrize("way", ["modify", "spend", "oco"])
async def test_a_lost_sweep_by_a_modify_an_amount_or_an_oco_is_told_right(resend_reports, way):
    async with (
        running_venue(resend_reports=resend_reports) as venue,
        proxy_to(venue.address) as proxy,
        connect(proxy.address, account="ann", mode="visit") as visitor,
        connect(venue.address, account="ben") as ben,
    ):
        resting = await visitor.buy("DEMO", 160, "0.50")
        for price in range(1, 151):
            ben.sell("DEMO", 1, price)
        await ben.drain()
        proxy.loses = {"down"}
        sent = {
            "modify": lambda: visitor.modify(resting, price=150),
            "spend": lambda: visitor.buy("DEMO", price=150, spend=160 * 150),
            "oco": lambda: visitor.oco("DEMO", "buy", 160, 150, stop=200),
        }[way]()
        await take(ben.reports(), 300)
        async with connect(venue.address, account="ann", mode="visit") as other:
            await other.buy("ETH-USD", 1, 1)
        proxy.cut()
        outcome = await sent
    if way == "oco":
        outcome, stop = outcome
        assert (stop.state, stop.reason) == ("cancelled", "oco")
    assert (outcome.state, outcome.filled, outcome.open) == ("partly_filled", 150, 10)
    assert outcome.average_price == 75.5


async def visitor_moves_on(venue):
    """A later report, which pushes the earlier ones out of a small resend buffer."""
    async with connect(venue.address, account="ann", mode="visit") as other:
        await other.cancel_all()


async def test_a_client_too_far_behind_is_given_its_open_orders_as_of_a_report():
    async with (
        running_venue(resend_reports=2) as venue,
        proxy_to(venue.address) as proxy,
        connect(proxy.address, account="ann") as ann,
        connect(venue.address, account="ann", mode="watch") as watcher,
        connect(venue.address, account="ben") as ben,
    ):
        await ann.sell("DEMO", 9, 100)
        proxy.loses, proxy.target = {"down"}, None
        unheard = ann.sell("DEMO", 1, 101)
        await take(watcher.reports(), 2)
        proxy.cut()
        for _ in range(3):
            await ben.buy("DEMO", 1)
        unsent = ann.sell("DEMO", 1, 102)
        proxy.target = venue.address
        first, resync, after = await take(ann.reports(), 3)
        assert [(type(each), each.sequence) for each in (first, resync, after)] == [
            (Accepted, 1),
            (Resync, 5),
            (Accepted, 6),
        ]
        assert [(each.order_id, each.open) for each in resync.orders] == [(1, 6), (2, 1)]
        with pytest.raises(clients.AnswerLost, match="the command ran"):
            await unheard
        assert (await unsent).order_id == 6


async def test_a_bot_restarted_with_no_memory_finds_its_open_orders_and_trades_on(venue):
    async with connect(venue.address, account="ann") as ann:
        ann.sell("DEMO", 5, 100, client_id="offer")
        ann.buy("DEMO", 2, 99, client_id="bid")
    async with connect(venue.address, account="ben") as ben:
        await ben.buy("DEMO", 3)
    async with connect(venue.address, account="ann") as ann:
        found = [(each.client_id, each.open, each.filled) for each in await ann.open_orders()]
        assert found == [("offer", 2, 3), ("bid", 2, 0)]
        await ann.cancel("offer")
        report = await anext(ann.reports())
        assert (type(report), report.sequence) == (Cancelled, 4)


async def test_a_client_whose_login_is_taken_over_stops(venue):
    async with (
        connect(venue.address, account="ann") as old,
        connect(venue.address, account="ann") as new,
    ):
        with pytest.raises(clients.TakenOver, match="has logged in to trade as ann"):
            await anext(old.reports())
        with pytest.raises(clients.TakenOver):
            old.buy("DEMO", 1, 1)
        assert (await new.buy("DEMO", 1, 1)).order_id == 1


async def test_a_client_taken_over_while_away_does_not_take_its_login_back(tmp_path):
    async with proxy_to(None) as proxy:
        async with running_venue(data=tmp_path) as venue:
            proxy.target = venue.address
            old = await connect(proxy.address, account="ann")
            proxy.target = None
            proxy.cut()
            unsent = old.buy("DEMO", 1, 1)
            async with connect(venue.address, account="ann") as new:
                await new.buy("DEMO", 1, 2)
        async with running_venue(data=tmp_path) as venue, connect(venue.address) as visitor:
            proxy.target = venue.address
            with pytest.raises(clients.TakenOver, match="has logged in to trade as ann"):
                await unsent
            assert (await visitor.depth("DEMO")).bids == [(2, 1, 1)]
        await old.close()


@pytest.mark.parametrize("other", ["another venue", "a restored backup"])
async def test_a_client_stops_at_a_venue_that_lacks_what_it_has_seen(tmp_path, other):
    async with proxy_to(None) as proxy:
        async with running_venue(data=tmp_path / "first") as venue:
            proxy.target = venue.address
            ann = await connect(proxy.address, account="ann")
            await ann.buy("DEMO", 1, 1)
            shutil.copytree(tmp_path / "first", tmp_path / "a restored backup")
            await ann.buy("DEMO", 1, 2)
            proxy.target = None
        async with (
            running_venue(data=tmp_path / other) as venue,
            connect(venue.address, account="ann", mode="visit") as visitor,
        ):
            for _ in range(3):  # So that the report numbers alone would not show it.
                await visitor.buy("DEMO", 1, 3)
            unsent = ann.sell("DEMO", 1, 100)
            proxy.target = venue.address
            with pytest.raises(clients.HistoryLost, match="another venue, a restored backup"):
                await unsent
            assert (await visitor.depth("DEMO")).asks == []
        await ann.close()


async def test_cancel_on_disconnect_holds_when_the_gateway_itself_died(gateways):
    gateway = gateways.serve()
    async with (
        proxy_to(gateway.address) as proxy,
        connect(proxy.address, account="ann", cancel_on_disconnect=True) as ann,
        connect(proxy.address, account="ben") as ben,
    ):
        await ann.buy("DEMO", 1, 2)
        await ben.buy("DEMO", 1, 1)
        proxy.target = None
        gateway.stop(signal.SIGKILL)
        async with running_venue(data=gateways.folder / "tickgate-data") as restarted:
            async with connect(restarted.address) as visitor:
                assert (await visitor.depth("DEMO")).bids == [(1, 1, 1)]
            proxy.target = restarted.address
            _, cancelled = await take(ann.reports(), 2)
            assert (cancelled.order_id, cancelled.reason) == (1, "disconnected")


async def test_a_client_gives_up_after_the_time_it_was_given(venue):
    async with (
        proxy_to(venue.address) as proxy,
        connect(proxy.address, account="ann", reconnect_s=0.05) as ann,
    ):
        proxy.target = None
        proxy.cut()
        with pytest.raises(clients.Unreachable, match=f"a gateway at {proxy.address}"):
            await anext(ann.reports())


def long_scenario():
    """It prints far more than a pipe holds, so a run cannot end before its reader lets it."""
    lines = []
    for turn in range(30):
        account = "ann" if turn % 2 else "ben"
        side = "buy" if turn % 2 else "sell"
        lines += [f"submit {side} {1 + n % 3} {98 + n % 5} account={account}" for n in range(100)]
        lines += [f"cancel {100 * turn + 50}", "book 2", "stats"]
    return "\n".join([*lines, "balance ann", "orders account=ben"])


async def test_a_scenario_prints_the_same_lines_though_its_gateway_is_killed(gateways):
    scenario = gateways.folder / "scenario.txt"
    scenario.write_text(long_scenario())
    gateway = gateways.serve()
    async with proxy_to(gateway.address) as proxy:

        async def kill_and_restart():
            proxy.target = None
            gateway.stop(signal.SIGKILL)
            restarted = await asyncio.to_thread(gateways.serve)
            proxy.target, proxy.capacity = restarted.address, 1000
            return restarted

        proxy.capacity = 1  # The second account's first login meets no gateway.
        run = gateways.start("run", scenario, "--connect", proxy.address)
        await proxy.turned_away.wait()
        gateway = await kill_and_restart()
        printed = await asyncio.to_thread(run.stdout.read, 50_000)
        gateway = await kill_and_restart()
        printed += await asyncio.to_thread(run.stdout.read)
    complaints = run.stderr.read()
    assert run.wait(30) == 0, complaints
    assert complaints.count("reconnecting to the venue") >= 1 + 3  # One account, then three.
    assert printed == tickgate("run", scenario).stdout
