"""A failure stops the gateway only if the venue was being changed."""

import asyncio

import pytest

from clients import Rejection, connect
from gateway.engine import Listener
from protocol.codec import decode_outbound
from protocol.commands import Cancel
from protocol.replies import Goodbye, Refusal
from protocol.reports import Rejected
from protocol.requests import GetInstruments, Once, Reduce, Subscribe
from tests.support.orders import buy, sell
from tests.support.sockets import logged_in, refused_login
from tests.support.venues import running_venue


def run_out_of_memory(*arguments, **options):
    raise MemoryError


@pytest.fixture
def break_record(monkeypatch):
    """Makes the engine fail to encode one kind of record. That works on the compiled one too."""
    from protocol import codec

    def plant(name):
        encode = codec.encode

        def failing(messages):
            if type(messages) is list and messages and type(messages[0]).__name__ == name:
                raise MemoryError
            return encode(messages)

        monkeypatch.setattr(codec, "encode", failing)

    return plant


def failure(work):
    return f"{work} failed in the gateway (MemoryError): its log has the cause"


async def test_a_query_that_fails_is_refused_and_logged_once(venue, break_record, caplog):
    break_record("InstrumentList")
    async with logged_in(venue.address, "ann") as ann:
        for number in (1, 2):
            [refusal] = await ann.ask(GetInstruments(number))
            assert refusal == Refusal(number, True, "internal_error", failure("GetInstruments"))
        await ann.carries_on()
    [logged] = caplog.records
    assert logged.getMessage() == "GetInstruments failed (1 so far), and trading goes on"
    assert logged.exc_info[0] is MemoryError


async def test_the_sdk_raises_it_and_carries_on(venue, break_record):
    break_record("OrderList")
    async with connect(venue.address, account="ann") as ann:
        with pytest.raises(Rejection, match="GetOpenOrders failed"):
            await ann.open_orders()
        assert (await ann.buy("DEMO", 1, 1)).state == "accepted"


async def test_a_snapshot_that_fails_leaves_no_subscription(venue, break_record):
    break_record("LevelsUpdate")
    async with logged_in(venue.address, "ann") as ann:
        [refusal] = await ann.ask(Subscribe(1, "DEMO", "l2"))
        assert refusal.code == "internal_error"
        assert len(await ann.run(buy(1, 100))) == 1


async def test_market_data_that_fails_closes_only_the_subscribers(venue, break_record, monkeypatch):
    async with logged_in(venue.address, "ann") as ann, logged_in(venue.address) as subscriber:
        await subscriber.ask(Subscribe(1, "DEMO", "l2"))
        await subscriber.owed()
        break_record("LevelsUpdate")
        assert len(await ann.run(buy(1, 100))) == 1
        assert await subscriber.until_closed() == [Goodbye("unavailable", failure("market data"))]
        monkeypatch.undo()
        async with logged_in(venue.address) as again:
            [snapshot] = await again.ask(Subscribe(1, "DEMO", "l2"))
            await again.owed()
            await ann.run(buy(2, 100))
            [update] = await again.parts()
        assert (snapshot.bids, update.bids) == ([(100, 1, 1)], [(100, 3, 2)])


async def test_a_login_whose_answer_fails_may_be_tried_again(venue, break_record, monkeypatch):
    break_record("Welcome")
    assert await refused_login(venue.address, "ann") == Goodbye("unavailable", failure("Login"))
    monkeypatch.undo()
    async with logged_in(venue.address, "ann") as ann:
        await ann.carries_on()


async def test_a_command_that_ran_is_never_called_refused(venue, break_record, monkeypatch):
    break_record("Outcome")
    once = Once(1, buy(1, 100), "key")
    async with logged_in(venue.address, "ann", "visit") as ann:
        ann.send(once)
        assert await ann.until_closed() == [Goodbye("unavailable", failure("Once"))]
    monkeypatch.undo()
    async with logged_in(venue.address, "ann", "visit") as ann:
        [outcome] = await ann.ask(once)
    assert outcome.repeated


class BrokenListener(Listener):
    def on_reports(self, account, first_sequence, count, frame):
        raise MemoryError


@pytest.mark.parametrize("step", ["running", "publishing"])
async def test_a_failure_amid_a_change_stops_the_gateway_and_stores_nothing(
    step, tmp_path, monkeypatch
):
    with pytest.raises(MemoryError):
        async with (
            running_venue(data=tmp_path) as venue,
            logged_in(venue.address, "ann", "visit") as ann,
        ):
            if step == "running":
                monkeypatch.setattr("gateway.venue.idempotency.sha256", run_out_of_memory)
            else:
                venue.gateway.sequencer.router.engine.add_listener(BrokenListener())
            ann.send(Once(1, buy(1, 100), "key"))
            await asyncio.wait([venue.task])
    async with running_venue(data=tmp_path) as venue, connect(venue.address) as visitor:
        assert (await visitor.depth("DEMO")).bids == []


@pytest.mark.parametrize("total", [-(2**63), -1, 0, 5, 2**53, 2**64 - 1])
async def test_an_order_that_has_ended_cannot_be_reduced(venue, total):
    async with logged_in(venue.address, "ann", "visit") as ann:
        async with logged_in(venue.address, "bob") as bob:
            await bob.run(sell(14, 100))
        for command in (buy(10, 100), buy(10, 100), Cancel(0, 3)):
            await ann.ask(Once(1, command))
        for order_id in (2, 3):
            [outcome] = await ann.ask(Reduce(1, order_id, total))
            [report] = decode_outbound(outcome.reports)
            assert (type(report), report.code) == (Rejected, "unknown_order")
