"""Exactly once, across cuts, restarts and a crash at every record."""

import asyncio
from contextlib import suppress

import pytest

from clients import connect
from gateway.venue import edge_sessions, snapshots
from tests.support.venues import running_venue

BUY = "55=DEMO|54=1"


async def test_fills_made_during_a_cut_and_messages_lost_in_it_come_once(venue, ann, bob):
    ann.order("a", 1, 10, 100)
    await ann.read()  # The acknowledgement is lost on its way.
    ann.cut()
    await bob.sell("DEMO", 3, 100)
    ann.order("b", 1, 1, 99)  # So is this order.
    await ann.log_on(venue.fix_address)
    await ann.expect("150=0|11=a|43=Y", "150=F|11=a|14=3", "150=0|11=b")
    assert await ann.owed() == []


async def test_a_snapshot_keeps_numbers_chains_totals_and_messages(config, tmp_path, initiators):
    ann = initiators("ann")
    async with running_venue(config, data=tmp_path) as venue:
        await ann.log_on(venue.fix_address)
        ann.order("a", 1, 10, 100)
        ann.order("own", 2, 1, 100, "|7928=A|1=desk")
        ann.send("G", f"11=b|41=a|{BUY}|40=2|38=10|44=102")
        first = await ann.owed()
        state = venue.gateway.sequencer.router.venue
    await ann.expect("35=5|58=the gateway is stopping")
    async with running_venue(config, data=tmp_path) as venue:
        await ann.log_on(venue.fix_address)
        async with connect(venue.address, account="bob") as bob:
            await bob.sell("DEMO", 1, 100)
        await ann.expect("150=F|11=b|14=2|6=101.00|43=")
        await ann.ask("H", "11=own|55=DEMO|54=2", "150=I|39=2|1=desk")
        ann.send("2", f"7=2|16={len(first) + 1}")
        for message in first:
            (await ann.read()).has(f"43=Y|34={message[34]}|17={message[17]}|122={message[52]}")
    unchanged = snapshots.state_hash(state)
    state.edge_sessions.by_account["ann"].next_in += 1
    assert snapshots.state_hash(state) != unchanged


class Crash(Exception):
    pass


def crash_at(journal, record, stored):
    """The gateway dies just before or just after it stores one of its next records."""
    append, left = journal.append, [record]

    async def doomed(body):
        left[0] -= 1
        if left[0] or stored:
            await append(body)
        if not left[0]:
            raise Crash

    journal.append = doomed


@pytest.mark.parametrize("stored", [False, True])
async def test_a_crash_at_any_record_loses_and_repeats_nothing(
    config, tmp_path, initiators, stored
):
    config.journal.sync = config.history.enabled = False
    expected = "0a 0b Fb Fa 8c 5d 0e 4f 9g 4h"

    async def story(ann, heard):
        ann.order("a", 1, 10, 100)
        ann.order("b", 2, 4, 100, "|7928=A")
        ann.order("c", 1, 1, 100, symbol="NONE")
        ann.send("G", f"11=d|41=a|{BUY}|40=2|38=8|44=99")
        ann.order("e", 1, 1, 98)
        ann.send("F", f"11=f|41=e|{BUY}")
        ann.send("F", f"11=g|41=b|{BUY}")
        ann.send("F", f"11=h|41=d|{BUY}")
        await listen(ann, heard)

    async def listen(ann, heard):
        while len(heard) < len(expected.split()) and (message := await ann.receive()):
            heard.append(message)

    for record in range(1, 100):
        ann, heard, data = initiators("ann"), [], tmp_path / str(record)
        with suppress(Crash):
            async with running_venue(config, data=data, batch_commands=1) as venue:
                await ann.log_on(venue.fix_address)
                crash_at(venue.gateway.journal, record, stored)
                await story(ann, heard)
                if not venue.task.done() and len(heard) == len(expected.split()):
                    del venue.gateway.journal.append
                    break
                await asyncio.wait([venue.task])
        async with running_venue(config, data=data, batch_commands=1) as venue:
            await ann.log_on(venue.fix_address)
            await listen(ann, heard)
            await ann.ask("H", f"11=h|{BUY}", "150=I|39=4|38=8|14=4|37=1")
        assert " ".join(each.get(150, "9") + each[11] for each in heard) == expected, record
    assert record > 8


async def test_a_reset_skips_missed_reports_and_keeps_the_orders(venue, ann, bob):
    ann.order("a", 1, 10, 100)
    await ann.ask("G", f"11=b|41=a|{BUY}|40=2|38=10|44=101", "150=0", "150=5")
    ann.cut()
    await bob.sell("DEMO", 3, 100)
    (await ann.log_on(venue.fix_address, "141=Y")).has("34=1|141=Y")
    await ann.ask("F", f"11=c|41=b|{BUY}", "34=2|150=4|14=3|6=101.00")
    ann.send("2", "7=1|16=0")
    (await ann.read()).has("35=4|36=2")
    (await ann.read()).has("34=2|150=4")


async def test_reports_beyond_the_resend_window_are_owned_up_to(config, initiators):
    ann = initiators("ann")
    async with (
        running_venue(config, resend_reports=2) as venue,
        connect(venue.address, account="bob") as bob,
    ):
        await ann.log_on(venue.fix_address)
        ann.order("gone", 1, 1, 101)
        ann.order("a", 1, 10, 100)
        await ann.ask("5", "", "150=0", "150=0", "35=5")
        for _ in range(6):
            await bob.sell("DEMO", 1, 100)
        await ann.log_on(venue.fix_address)
        await ann.expect("35=B", "150=I|11=a|14=5|151=5|6=100.00")
        await bob.sell("DEMO", 1, 100)
        await ann.expect("150=F|14=6")
        await ann.ask("AF", "584=m|585=7", "11=a|911=1")


async def test_messages_beyond_the_bound_are_gap_filled_and_owned_up_to(ann, monkeypatch):
    monkeypatch.setattr(edge_sessions, "SENT_BYTES", 2000)
    monkeypatch.setattr(edge_sessions, "PAGE_BYTES", 500)
    for number in range(10):
        ann.order(number, 1, 1, 100)
        await ann.expect("150=0")
    ann.next_in = 1
    ann.send("2", "7=1|16=0")
    names = []
    while (message := await ann.receive())[35] != "B":
        names.append(int(message[11]))
    assert 2 < len(names) < 10
    assert names == list(range(10 - len(names), 10))


async def test_what_a_session_stores_is_bounded(venue, ann, monkeypatch):
    monkeypatch.setattr("gateway.edges.fix.trading.blotter.REMEMBERED_ORDERS", 5)
    monkeypatch.setattr("gateway.edges.fix.trading.blotter.REMEMBERED_NAMES", 7)
    monkeypatch.setattr(edge_sessions, "SENT_BYTES_TOTAL", 100_000)
    ann.order("first", 1, 1, 1)
    for number in range(600):
        ann.order(f"{number:\xff<60}", 1, 1, 1, "|59=3|1=" + "\xff" * 256)
    assert len(await ann.owed()) == 1201
    stored = venue.gateway.sequencer.router.venue.edge_sessions.by_account["ann"]
    assert (len(stored.rows), stored.notes) == (1 + 5 + 7, {})
    assert stored.sent_bytes <= 100_000
    await ann.ask("F", f"11=x|41=first|{BUY}", "150=4")
