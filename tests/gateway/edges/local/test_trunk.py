"""Channels within one socket keep their order, and wait each for its own reader."""

import asyncio
import socket
from random import Random

import pytest

from gateway.edges.local.trunk import Trunk

PIECE = bytes(50_000)


class End(asyncio.Protocol):
    def __init__(self):
        self.received = asyncio.Queue()
        self.writable = asyncio.Event()

    def connection_made(self, transport):
        self.transport = transport
        self.writable.set()

    def data_received(self, data):
        if data == b"poison":
            raise MemoryError
        self.received.put_nowait(data)

    def connection_lost(self, error):
        self.received.put_nowait(None)

    def pause_writing(self):
        self.writable.clear()

    def resume_writing(self):
        self.writable.set()

    async def until_lost(self):
        found = []
        while (data := await self.received.get()) is not None:
            found.append(data)
        return found


class Pair:
    def __init__(self):
        self._accepted = asyncio.Queue()
        self.core, self.edge = Trunk({"wire": self._accept}), Trunk({})
        self.transports = []

    def _accept(self):
        self._accepted.put_nowait(end := End())
        return end

    async def open(self):
        self.edge.open("wire", near := End(), ("192.0.2.1", 7))
        return near, await self._accepted.get()


@pytest.fixture
async def pair():
    pair, connect = Pair(), asyncio.get_running_loop().create_unix_connection
    for trunk, end in zip((pair.core, pair.edge), socket.socketpair(), strict=True):
        pair.transports.append((await connect(lambda trunk=trunk: trunk, sock=end))[0])
    yield pair
    for each in pair.transports:
        each.abort()


async def test_each_channel_gets_its_own_writes_in_order_and_then_the_close(pair):
    random, channels = Random(1), [await pair.open() for _ in range(5)]
    assert channels[0][1].transport.get_extra_info("peername") == ("192.0.2.1", 7)
    written = {near: [] for near, _ in channels}
    for _ in range(400):
        near, far = random.choice(channels)
        written[near].append(random.randbytes(random.choice([1, 100, 90_000])))
        far.transport.write(written[near][-1])
        random.choice([near.transport.pause_reading, near.transport.resume_reading])()
        if random.random() < 0.2:
            await asyncio.sleep(0)
    for near, far in channels:
        far.transport.close()
        near.transport.resume_reading()
    assert {near: await near.until_lost() for near in written} == written


async def test_a_reader_that_pauses_holds_up_only_its_own_writer(pair):
    (slow, writer), (near, far) = await pair.open(), await pair.open()
    slow.transport.pause_reading()
    near.transport.write(b"behind the pause")
    await far.received.get()
    for _ in range(10):
        writer.transport.write(PIECE)
    far.transport.write(b"other")
    assert await near.received.get() == b"other"
    assert slow.received.empty() and not writer.writable.is_set()
    slow.transport.resume_reading()
    await writer.writable.wait()


async def test_an_edge_that_reads_nothing_makes_its_writers_wait(pair):
    _, far = await pair.open()
    pair.transports[1].pause_reading()
    for _ in range(100):
        far.transport.write(PIECE)
    assert not far.writable.is_set() and pair.transports[0].get_write_buffer_size() < 400_000
    pair.transports[1].resume_reading()
    await far.writable.wait()


async def test_a_fault_ends_one_channel_and_a_broken_trunk_ends_all(pair, caplog):
    (victim, _), (near, far) = await pair.open(), await pair.open()
    victim.transport.write(b"poison")
    near.transport.write(b"fine")
    assert await victim.until_lost() == [] and await far.received.get() == b"fine"
    pair.transports[1].write(b"\0\0\0\1\xc1")
    assert await near.until_lost() == await far.until_lost() == []
    assert pair.core.ended.done() and "MemoryError" in caplog.text
