"""Sending the messages, as a sweep and at random, and what is checked around them."""

import asyncio
import reprlib
from collections import Counter
from contextlib import asynccontextmanager
from random import Random

from tests.fuzz.edges import binance, fix, http, wire
from tests.fuzz.scene import PHASES, STATES, Scene
from tests.fuzz.target import Target

_PATIENCE_S = 30
_KINDS_PER_ACT = 25  # Few enough that in many acts nothing clears the books.
_TRIES = 20  # A usual message may be refused by chance, as by a halted instrument.

_shown = reprlib.Repr()
_shown.maxdict, _shown.maxstring = 30, 80


def all_kinds():
    return [kind for edge in (wire, http, binance, fix) for kind in edge.kinds()]


class Failure(AssertionError):
    pass


@asynccontextmanager
async def fuzzing(gateways, seed, kinds):
    """Starts a gateway. When the block ends, that is checked as a whole and stopped."""
    fuzzer = Fuzzer(Target(gateways), seed, kinds)
    try:
        await fuzzer.restore()
        yield fuzzer
        await fuzzer.check_venue()
        async with fuzzer.step("the end"):
            await fuzzer.scene.check_history()
            await fuzzer.scene.take_snapshot()
    finally:
        await fuzzer.scene.close()
    async with fuzzer.step("the audit"):
        fuzzer.target.stop_and_audit()


class Fuzzer:
    def __init__(self, target, seed, kinds):
        self.target, self.seed, self.kinds = target, seed, kinds
        self.random = Random(seed)
        self.scene = Scene(target, self.random)
        self.sent, self.accepted = Counter(), Counter()  # By the name of the kind.
        self.states_met = Counter()  # By edge and by the state of the order.
        self._swept_edge = ""
        self._served = {}  # By kind: the roles whose usual message has been accepted.

    def reseed(self, seed):
        self.seed = seed
        self.random.seed(seed)

    def totals(self):
        """How many messages were sent, and how many accepted, by edge."""
        sent, accepted = Counter(), Counter()
        for kind in self.kinds:
            sent[kind.edge] += self.sent[kind.name]
            accepted[kind.edge] += self.accepted[kind.name]
        return sent, accepted

    @asynccontextmanager
    async def step(self, what, values=""):
        try:
            async with asyncio.timeout(_PATIENCE_S):
                yield
            self.target.check_log()
        except Failure:
            raise
        except Exception as error:
            problem = f"{error}" if isinstance(error, AssertionError) else repr(error)
            shown = f"seed {self.seed}: {what} {_shown.repr(values) if values else ''}"
            raise Failure(f"{shown}\n{problem}\n{self.target.last_words()}") from error

    async def sweep(self, kind, share):
        """Every value at a bound, and a share of the other odd values, one at a time."""
        fields = kind.fields
        if kind.edge != self._swept_edge:
            self._swept_edge = kind.edge
            await self.restore()
        elif share == 0:
            fields = {name: field for name, field in fields.items() if name not in kind.common}
        for role in kind.roles:
            await self._learn(kind, role, _TRIES if role == "operator" else 1)
        await self._refuse_all(kind, [(n, v) for n, f in fields.items() for v in f.beyond])
        for name, field in fields.items():
            for value in field.within + [v for v in field.others if self.random.random() < share]:
                await self.send(kind, self._role(kind), {name: value})
        for state in STATES if kind.names_order and kind in self._served else ():
            role = self._role(kind)
            await self.send(kind, role, {}, state, self.random.choice(list(PHASES)))
            for name in kind.amounts:
                field = kind.fields[name]
                for value in field.beyond + self.random.sample(field.within, 2):
                    await self.send(kind, role, {name: value}, state)
        if not kind.is_query and "trader" not in self._served.get(kind, ()):
            await self.restore()  # An operator's command may keep the next kind from trading.

    async def act(self, messages):
        """Random messages of some kinds: most with one odd field, and some with none or several."""
        random = self.random
        kinds = random.sample(self.kinds, min(_KINDS_PER_ACT, len(self.kinds)))
        weights = [1 + min(len(each.fields), 12) ** 2 // 4 for each in kinds]
        for kind in random.choices(kinds, weights, k=messages):
            role = self._role(kind) if random.random() < 0.85 else random.choice(kind.roles)
            odd, is_beyond = {}, False
            for _ in range(random.choice((0, 0, 1, 1, 1, 1, 1, 1, 2, 4)) if kind.fields else 0):
                swept = [name for name, field in kind.fields.items() if field.within]
                name = random.choice(swept if swept and random.random() < 0.7 else [*kind.fields])
                field = kind.fields[name]
                values = random.choice([v for v in (*field, field.others, field.others) if v])
                is_beyond = values is field.beyond and not odd
                odd[name] = random.choice(values)
            state = random.choice(list(STATES))
            phase = random.choice([*PHASES, "continuous", "continuous"])
            await self.send(kind, role, odd, state, phase, is_beyond)
        await self.check_venue()

    async def check_venue(self):
        """Every query still works, whatever has piled up, and a bystander can trade."""
        for kind in self.kinds:
            if kind.is_query:
                async with self.step(kind.name):
                    assert await self._learn(kind, "operator", _TRIES), "it is always refused"
        await self.restore()
        async with self.step("the bystander"):
            await self.scene.check_bystander()

    async def restore(self):
        async with self.step("restoring the scene"):
            await self.scene.hang_up()
            await self.scene.restore()

    async def send(self, kind, role, odd, state="linked", phase="continuous", is_beyond=False):
        scene = self.scene
        if kind.names_order:
            async with self.step(f"making an order {state}"):
                await scene.set_order(role, state, phase)
            self.states_met[kind.edge, state] += 1
        values = kind.usual(scene, role, next(iter(odd), None)) | odd
        against = f", against an order {state} in the phase {phase}" if kind.names_order else ""
        async with self.step(f"{kind.name} as {role}{against}:", odd | values):
            answer = await kind.send(scene, role, values)
            assert not (is_beyond and answer.accepted), "a value beyond its bound was accepted"
        self.sent[kind.name] += 1
        self.accepted[kind.name] += answer.accepted
        scene.is_set &= kind.is_query or not answer.accepted
        return answer

    async def _learn(self, kind, role, tries=1):
        """Send usual messages until one is accepted, and say whether one was."""
        for attempt in range(tries):
            if (await self.send(kind, role, {}, ("linked", "resting")[attempt % 2])).accepted:
                self._served.setdefault(kind, {})[role] = None
                return True
        return False

    def _role(self, kind):
        return self.random.choice(list(self._served.get(kind, ["operator"])))

    async def _refuse_all(self, kind, odd):
        """Each value is beyond its field's bound, so all of them together change nothing."""
        if not odd:
            return
        role = self._role(kind)
        async with self.step(f"before {kind.name}"):
            if kind.names_order:
                await self.scene.set_order(role, "resting", "continuous")
            before = await self.scene.picture()
        for name, value in odd:
            await self.send(kind, role, {name: value}, "resting", is_beyond=True)
        async with self.step(f"{kind.name} beyond its bounds"):
            after = await self.scene.picture()
            changed = [pair for pair in zip(before, after, strict=True) if pair[0] != pair[1]]
            assert not changed, f"refused messages changed the venue: {changed[:1]}"
