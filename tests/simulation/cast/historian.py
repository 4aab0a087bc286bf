"""An operator who asks one gateway about the past, during the run and at its end."""

import asyncio
from collections import Counter
from functools import partial

from protocol import history
from protocol.history import Span
from protocol.replies import Refusal
from tests.gateway.engine.flow import PLAIN_SYMBOLS
from tests.simulation.cast.history_checks import check_answer
from tests.simulation.cast.users import User
from tests.support.orders import OPERATOR


class Historian(User):
    def __init__(self, world, flow, host):
        super().__init__(world, "visit", OPERATOR, self._dial)
        self.events = Counter()
        self._world, self._flow, self._host = world, flow, host
        self._process = None  # That it is connected to.
        self._answers = []  # Each request, its reply, the record that it must hold, and its host.
        self._refusals = set()
        self._times = []  # Of the venue, to bound spans with.

    async def _dial(self, protocol_factory, name, port):
        host = self._host if self._host.started else self._world.hosts["one"]
        await self._world.dial(protocol_factory, host.name, port)
        self._process = host.process

    def act(self):
        flow = self._flow
        self._times.append(self._world.venue.engine.now)
        bounds = {
            "since": flow.pick(self._times),
            "until": flow.pick(self._times),
            "after": flow.random.randrange(20),
            "before": flow.random.randrange(1, 60),
            "limit": flow.pick([1, 5]),
            "latest": True,
        }
        span = Span(**{name: value for name, value in bounds.items() if flow.chance(0.2)})
        account, symbol = flow.pick(self._world.traders), flow.pick(flow.symbols)
        self._ask(flow.pick(self._requests(account, symbol, flow.pick([None, symbol]), span)))

    async def ask_for_all(self):
        """History must answer in the end, whatever it has been through."""
        flow = self._flow
        wanted = [self._requests(each, "", None, Span())[:2] for each in self._world.traders]
        wanted += [self._requests("", each, None, Span())[2:] for each in PLAIN_SYMBOLS]
        requests = [request for each in wanted for request in each if flow.chance(0.6)]
        while requests:
            replies = await asyncio.gather(*map(self._ask, requests))
            requests = [each for each, reply in zip(requests, replies, strict=True) if not reply]

    def _requests(self, account, symbol, only, span):
        pick = self._flow.pick
        return [
            history.GetPastOrders(0, only, span, account=account),
            history.GetFills(0, only, span, account=account),
            history.GetPastTrades(0, symbol, span),
            history.GetPastCandles(0, symbol, pick([1, 5, 60, 300, 3600, 86_400]), span),
            history.GetTicker(0, symbol, pick([2, 60, 86_400])),
        ]

    def _ask(self, request):
        """A follower, or a leader that has yet to learn of its fall, can hold only what it knows.
        Gives a future of whether it was answered."""
        world = self._world
        running = [host.process for host in world.hosts.values() if host.process]
        known = {each: each.known_record() for each in running} if len(world.hosts) > 1 else {}
        answered = world.loop.create_future()
        self.session.tell(request, partial(self._note, request, known, world.committed, answered))
        return answered

    def _note(self, request, known, committed, answered, parts):
        if parts is None:
            answered.cancel()  # The session has stopped, and its next call says why.
            return
        [reply] = parts
        if isinstance(reply, Refusal):
            self._refusals.add(reply.code)
            self.events["history behind"] += 1
        else:
            process = self._process
            self._answers.append((request, reply, known.get(process, committed), process.host))
            self.events["history answers"] += 1
            self.events["history answers with a gap"] += reply.complete_from > 0
        if not answered.done():
            answered.set_result(getattr(reply, "code", "") != "history_behind")

    def check(self, truth, settled):
        assert self._refusals <= {"history_behind"}, f"history: refused as {self._refusals}"
        for request, reply, record, host in self._answers:
            check_answer(truth, request, reply, record, host.history.unread)
            has_gap = reply.complete_from > 0
            assert self._world.may_forget or not has_gap, "history: a gap with nothing pruned"
