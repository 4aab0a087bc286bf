import errno
import os
import resource

import pytest

from clients import connect
from gateway.journal.errors import JournalError
from protocol.replies import Ack
from protocol.reports import Accepted
from protocol.requests import GetDepth, Ping, Subscribe, TakeSnapshot
from tests.gateway.journal.histories import open_order_ids, snapshots
from tests.support.orders import buy
from tests.support.sockets import logged_in
from tests.support.venues import running_venue


def room_for(size_bytes):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size_bytes, size_bytes))


def orders(first, count):
    commands = [buy(1, 100, client_id=f"{first + index:064}") for index in range(count)]
    for number, command in enumerate(commands, first):
        command.number = number
    return commands


async def rest_of(socket):
    messages = []
    while (message := await socket.receive()) is not None:
        messages.append(message)
    return messages


async def test_a_full_disk_stops_the_gateway_and_it_restarts_with_all_it_answered(gateways):
    gateway, answered = gateways.serve(preexec_fn=room_for(300_000)), 0
    async with logged_in(gateway.address, "ann") as socket:
        for _ in range(20):
            socket.send(*orders(answered + 1, 500))
            answers = [await socket.receive() for _ in range(500)]
            if answers == [None] * 500:
                break
            assert {type(answer) for answer in answers} == {Accepted}
            answered += 500
    assert (gateway.wait(30), answered) == (1, 3000)
    assert gateway.stderr.read() == (
        "error: cannot write the journal in tickgate-data: File too large\n"
    )
    assert await open_order_ids(gateways.folder / "tickgate-data") == list(range(1, 3001))


async def test_a_snapshot_with_no_room_stops_the_gateway_and_leaves_no_part_behind(gateways):
    gateway, data = gateways.serve(preexec_fn=room_for(300_000)), gateways.folder / "tickgate-data"
    async with logged_in(gateway.address, "ann") as socket:
        for first in range(1, 3001, 500):
            socket.send(*orders(first, 500))
            await socket.take(500)
        socket.send(TakeSnapshot(2))
        assert await rest_of(socket) == []
    assert gateway.wait(30) == 1
    assert gateway.stderr.read() == (
        "error: cannot write a snapshot in tickgate-data: File too large\n"
    )
    assert {path.suffix for path in data.iterdir()} == {"", ".journal"}
    assert await open_order_ids(data) == list(range(1, 3001))


@pytest.mark.skipif(not hasattr(os, "fdatasync"), reason="this system syncs by another call")
async def test_a_failed_sync_releases_nothing_and_is_not_tried_again(tmp_path, monkeypatch):
    tries = []

    def fail(descriptor):
        tries.append(descriptor)
        raise OSError(errno.EIO, os.strerror(errno.EIO))

    with pytest.raises(JournalError) as caught:
        async with (
            running_venue(data=tmp_path) as served,
            logged_in(served.address, "ann") as trader,
            logged_in(served.address) as subscriber,
        ):
            trader.send(*orders(1, 1))
            await trader.until(Accepted)
            subscriber.send(Subscribe(1, "DEMO", "l2"), Ping(2))
            while await subscriber.receive() != Ack(2, True):
                pass
            monkeypatch.setattr(os, "fdatasync", fail)
            trader.send(*orders(2, 1), GetDepth(1, "DEMO"))
            heard = await rest_of(trader), await rest_of(subscriber)
    monkeypatch.undo()
    assert str(caught.value) == f"cannot write the journal in {tmp_path}: Input/output error"
    assert (heard, len(tries), snapshots(tmp_path)) == (([], []), 1, [])
    # The second order was written, so it is there, and the client's next login tells it so.
    async with running_venue(data=tmp_path) as served:
        async with logged_in(served.address, "ann", next_report=2) as trader:
            assert (trader.welcome.last_command, (await trader.receive()).order_id) == (2, 2)
        async with connect(served.address) as visitor:
            assert (await visitor.depth("DEMO")).bids == [(1, 2, 2)]
