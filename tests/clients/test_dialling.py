"""Which gateway the SDK tries when, in simulated time."""

import asyncio
from itertools import count, groupby, pairwise

import pytest

from clients import Unreachable
from clients.connection.dialer import Dialer
from clients.connection.session import ClientSession
from gateway.backtest.loop import VirtualLoop
from protocol.codec import encode_frame
from protocol.replies import Goodbye
from protocol.requests import Login
from protocol.values import VERSION


def rounds(addresses, hint_of):
    """The hosts that are dialled, grouped by time. A host without a hint refuses connections."""
    dialled = []

    async def dial(factory, host, port):
        loop = asyncio.get_running_loop()
        dialled.append((loop.time(), host))
        if (hint := hint_of(host)) is None:
            raise ConnectionRefusedError
        loop.call_soon(factory().data_received, encode_frame([Goodbye("not_leader", "no", hint)]))

    async def main():
        with pytest.raises(Unreachable):
            await ClientSession(Dialer(addresses, dial), Login(VERSION), Deaf()).open()

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        runner.run(main())
    return {at: [host for _, host in each] for at, each in groupby(dialled, lambda each: each[0])}


class Deaf:
    def on_stopped(self):
        pass


def test_a_round_tries_every_gateway_once_though_all_name_the_dead_leader():
    *whole, _ = rounds("a,b,c", {"b": "a", "c": "a"}.get).values()
    assert {tuple(hosts) for hosts in whole} == {("a", "b", "c")}


def test_a_named_leader_is_tried_next_even_if_it_is_not_listed():
    assert next(iter(rounds("a,b", {"a": "z", "b": ""}.get).values())) == ["a", "z", "b"]


def test_rounds_come_soon_during_a_fail_over_and_twice_a_second_later():
    times = list(rounds("a,b", {"b": "a"}.get))
    pauses = {at: later - at for at, later in pairwise(times)}
    assert all(0.02 < pause < 0.21 for at, pause in pauses.items() if at < 0.6)
    assert all(0.24 < pause < 0.51 for at, pause in pauses.items() if at > 1.5)


def test_hints_that_never_end_do_not_keep_a_round_going():
    numbers = count()
    assert max(map(len, rounds("a,b", lambda host: f"h{next(numbers)}").values())) < 10
