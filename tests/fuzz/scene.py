"""What the messages meet: instruments in every phase, and an order in any state."""

from contextlib import AsyncExitStack
from itertools import count

from protocol import commands as do
from protocol import requests as ask
from protocol.codec import decode_outbound
from protocol.commands import Submit, Terms
from protocol.history import GetPastTrades, Span
from protocol.replies import Ack, Outcome, Refusal
from protocol.reports import Accepted
from protocol.rounds import GetRounds
from tests.support.binance import token
from tests.support.sockets import logged_in

STAGE = "STAGE"  # The instrument of the order that messages name.
PHASES = {"continuous": "uncross", "call": "auction", "halted": "halt", "closed": "close"}
MARKETS = dict.fromkeys(("DEMO", "BTC-USD", "ETH-BTC", "SHARE"), "continuous") | {
    "CALL": "call",
    "HALT": "halted",
    "SHUT": "closed",
}
TRADERS = ("trader", "funded", "operator")

_KEPT = (*TRADERS, "maker", "other", "bystander")
_ASSETS = ("USD", "BTC", "ETH", "DEMO", "SHARE", "CALL", STAGE)


def _buy(quantity=10, price=9500, **terms):
    return Submit(0, STAGE, "buy", quantity, price, terms=Terms(**terms))


# For each state: the order, what its owner sends next, and what a query then calls it. The
# maker offers 4 at 100.00 and 1 at 105.00.
STATES = {
    "resting": (_buy(), [], "accepted"),
    "partly filled": (_buy(10, 10_000), [], "partly_filled"),
    "replaced": (_buy(), [do.Modify(0, "", 12, 9400)], "replaced"),
    "filled": (_buy(4, 10_000), [], "filled"),
    "cancelled": (_buy(10, 10_000), [do.Cancel(0, "")], "cancelled"),
    "expired": (_buy(expires=0), [], "cancelled"),
    "stop": (_buy(stop=20_000), [], "waiting"),
    "trailing": (_buy(price=None, trail=500), [], "waiting"),
    "fired": (_buy(stop=10_500), [_buy(5, 10_500)], "accepted"),
    "iceberg": (_buy(10, 10_000, display=2), [], "partly_filled"),
    "linked": (do.SubmitOco(0, STAGE, "buy", 10, 9500, 20_000), [], "accepted"),
    "by amount": (_buy(0, spend="950"), [], "accepted"),
    "another's": (_buy(), [], "accepted"),
    "unknown": None,
}


class Scene:
    """It has connections of its own, and an operator, the keeper, that no fuzzed message names."""

    def __init__(self, target, random):
        self.target, self.random = target, random
        self.order_id, self.client_id = 1, "none"
        self.symbols = list(MARKETS)  # With those that fuzzed messages have listed.
        self.is_set = False  # Whether the order is as `set_order` left it.
        self._setting = None
        self._numbers = count(1000)
        self._own = {}
        self._own_stack = AsyncExitStack()
        self._connections = {}

    def number(self):
        """One that has not been used."""
        return next(self._numbers)

    def symbol(self):
        return self.random.choice(self.symbols if self.random.random() < 0.3 else [*MARKETS][:4])

    # The connections that fuzzed messages go through.

    async def connection(self, key, opener):
        """`opener` gives an asynchronous context manager."""
        if key not in self._connections:
            stack = AsyncExitStack()
            self._connections[key] = await stack.enter_async_context(opener()), stack
        return self._connections[key][0]

    async def hang_up(self, *keys):
        """These connections, or else all."""
        for key in keys or list(self._connections):
            if key in self._connections:
                await self._connections.pop(key)[1].aclose()

    async def close(self):
        await self.hang_up()
        await self._own_stack.aclose()

    # Setting the scene.

    async def restore(self):
        """Undo whatever keeps the usual accounts from trading, and leave all else piled up."""
        self.is_set = False
        listing, *accounts = await self._ask("keeper", ask.GetInstruments(0), ask.GetAccounts(0))
        self.symbols = [e.symbol for e in listing.instruments if e.symbol not in (STAGE, "CALM")]
        limits = {
            (limit.name, limit.account, limit.symbol)
            for part in accounts
            for balance in part.balances
            for limit in balance.limits
            if balance.account in _KEPT
        }
        commands = [do.SetLimit(0, name, None, *whose) for name, *whose in sorted(limits)]
        commands += [do.SetRoundClock(0, None), do.ShowLeaderboard(0, True)]
        commands += [do.AllowSelfTrades(0, True)]
        commands += [do.Transfer(0, "funded", asset, "10000000") for asset in _ASSETS]
        for symbol, phase in (MARKETS | {"CALM": "continuous"}).items():
            commands += [do.SetBreaker(0, symbol, 0, 0), *_into(phase, symbol)]
        await self._run("keeper", *commands)

    async def set_order(self, role, state, phase):
        """Make the order that messages name, unless it is still as it was made."""
        setting = role if role in TRADERS and state != "another's" else "other", state, phase
        if self.is_set and setting == self._setting:
            return
        if not await self._set(*setting):
            await self.restore()
            assert await self._set(*setting), f"no order can be made {state}"
        self.is_set, self._setting = True, setting

    async def _set(self, owner, state, phase):
        if self._setting is not None:
            await self._run(self._setting[0], do.CancelAll(0, STAGE))
        self._setting = owner, state, phase
        self.order_id, self.client_id = 10**12, f"o{self.number()}"
        if STATES[state] is None:
            return True
        await self._run("maker", do.CancelAll(0, STAGE))
        await self._run("keeper", *_into("continuous", STAGE))
        offers = [Submit(0, STAGE, "sell", *each) for each in ((5, 10_000), (1, 10_500))]
        *_, last = await self._run("maker", *offers, _buy(1, 10_000, stp="allow"))
        order, later, called = STATES[state]
        order.client_id = self.client_id
        for command in later:
            if not isinstance(command, Submit):
                command.order = self.client_id
        if state == "expired":
            first = await self._expire(owner, order, last.time)
        else:
            first, *_ = await self._run(owner, order, *later)
        if not isinstance(first, Accepted):
            return False
        self.order_id = first.order_id
        (found,) = await self._ask(owner, ask.GetOrder(0, self.order_id))
        if phase != "continuous":
            await self._run("keeper", do.ChangePhase(0, STAGE, PHASES[phase]))
        return found.orders[0].state == called

    async def _expire(self, owner, order, now):
        for doubling in range(12):
            order.terms.expires = now + (1000 << doubling)
            (answer,) = await self._run(owner, order)
            if isinstance(answer, Accepted):
                while (await self._ask(owner, ask.GetOrder(0, answer.order_id)))[0].orders[0].open:
                    pass
                break
        return answer

    # Checks.

    async def picture(self):
        """What a refused command must leave as it was."""
        rows = await self._ask("keeper", ask.GetInstruments(0), ask.GetAccounts(0), GetRounds(0, 1))
        for role in TRADERS:
            rows += [part.orders for part in await self._ask(role, ask.GetOpenOrders(0))]
        asked = [ask.GetStatistics(0, symbol) for symbol in (*MARKETS, STAGE)]
        return rows + await self._ask("keeper", *asked)

    async def check_bystander(self):
        order = Submit(0, "CALM", "buy", 1, 100)
        await self._run("maker", Submit(0, "CALM", "sell", 1, 100))
        (placed,) = await self._run("bystander", order)
        assert isinstance(placed, Accepted), f"a bystander cannot trade: {placed}"
        (found,) = await self._ask("bystander", ask.GetOrder(0, placed.order_id))
        assert found.orders[0].state == "filled", f"a bystander cannot trade: {found}"

    async def check_history(self):
        for symbol in (*self.symbols, STAGE, "CALM"):
            (recent,) = await self._ask("keeper", ask.GetTrades(0, symbol, 20))
            (past,) = await self._ask(
                "keeper", GetPastTrades(0, symbol, Span(limit=20, latest=True))
            )
            assert (past.trades, past.complete_from) == (recent.trades, 0), f"history of {symbol}"

    async def take_snapshot(self):
        assert await self._ask("keeper", ask.TakeSnapshot(0)) == [Ack(0, True)]

    async def _ask(self, account, *requests):
        """The parts of all the replies. None may be a refusal."""
        if account not in self._own:
            login = logged_in(self.target.address, account, "visit", token=token(account))
            self._own[account] = await self._own_stack.enter_async_context(login)
        socket, parts = self._own[account], []
        socket.send(*requests)
        while sum(part.last for part in parts) < len(requests):
            message = await socket.receive()
            assert message is not None, "the gateway closed a connection of the scene"
            assert not isinstance(message, Refusal), f"{account} was refused: {message}"
            parts += [message] if hasattr(message, "request") else []
        return parts

    async def _run(self, account, *commands):
        """The direct answer to each."""
        answers, is_first = [], True
        for part in await self._ask(account, *[ask.Once(0, each) for each in commands]):
            assert isinstance(part, Outcome)
            answers += decode_outbound(part.reports)[:1] if is_first else []
            is_first = part.last
        return answers


def _into(phase, symbol):
    """A call can start in any phase, and leads to any."""
    return [do.ChangePhase(0, symbol, each) for each in dict.fromkeys(("auction", PHASES[phase]))]
