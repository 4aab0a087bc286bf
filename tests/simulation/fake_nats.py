"""JetStream as nats-py shows it, with requests and answers that come late or never."""

import asyncio
from base64 import urlsafe_b64encode
from collections import Counter
from dataclasses import replace
from itertools import count
from types import SimpleNamespace as Fields

from nats.errors import NoRespondersError
from nats.errors import TimeoutError as NatsTimeout
from nats.js import api
from nats.js.errors import APIError, NotFoundError

from gateway.journal.jetstream.transport import settings
from gateway.journal.jetstream.transport.connection import REQUEST_S

_CONFIG = settings.journal_stream("tickgate", "tickgate.journal", 3)
_PREFIX = "$O.tickgate-snapshots."
_STORE = replace(_CONFIG, subjects=[f"{_PREFIX}>"], allow_rollup_hdrs=True)
_DIGEST = f"SHA-256={'A' * 43}="


class Server:
    """The stream and the object store. What is trimmed or deleted stays, for the checks."""

    def __init__(self, random, faults=None):
        self.random, self.faults = random, faults if faults is not None else Counter()
        self.messages, self.first_seq, self.ids = [], 1, {}
        self.objects, self.all_objects = {}, {}
        self.consumers = {}
        self.odds = 0.0  # That a request goes wrong.
        self.down_until_s = 0.0
        self.delay_s = random.choice([0.001, 0.02])
        self.max_msgs = -1
        self.nuids = count()
        self.waiters = []
        self.listeners = {}  # The connection that has subscribed to each plain subject.

    def publish(self, data, headers):
        if (known := self.ids.get(headers.get("Nats-Msg-Id"))) is not None:
            return api.PubAck("tickgate", known, duplicate=True)
        last = len(self.messages)
        if int(headers.get("Nats-Expected-Last-Sequence", last)) != last:
            raise APIError(code=400, err_code=10071, description="wrong last sequence")
        if 0 < self.max_msgs <= last + 1 - self.first_seq:
            self.faults["stream full"] += 1
            raise APIError(code=503, err_code=10077, description="maximum messages exceeded")
        metadata = Fields(sequence=Fields(stream=last + 1))
        self.messages.append(Fields(data=data, headers=headers, reply="ack", metadata=metadata))
        self.ids[headers["Nats-Msg-Id"]] = last + 1
        for waiter in self.waiters:
            _resolve(waiter)
        self.waiters = []
        return api.PubAck("tickgate", last + 1)

    def message(self, sequence):
        if not self.first_seq <= sequence <= len(self.messages):
            raise NotFoundError(code=404, err_code=10037)
        return self.messages[sequence - 1]

    def info(self):
        last = len(self.messages)
        size = 200 * (last + 1 - self.first_seq)
        state = api.StreamState(last, size, self.first_seq, last, 0)
        return Fields(config=replace(_CONFIG, max_msgs=self.max_msgs), state=state, cluster=None)

    def store_info(self, subjects):
        """Each object is a description and one chunk."""
        objects, start = self.objects.values(), (subjects or "").removesuffix(">")
        counts = {each.subject: 1 for each in objects}
        counts |= {f"{_PREFIX}C.{each.nuid}": 1 for each in objects}
        state = api.StreamState(len(counts), sum(each.size for each in objects), 0, 0, 0)
        is_asked = str.startswith if start != subjects else str.__eq__
        state.subjects = {subject: 1 for subject in counts if is_asked(subject, start)}
        return Fields(config=_STORE, state=state, cluster=None)

    def remove(self, subject):
        self.objects = {name: it for name, it in self.objects.items() if it.subject != subject}

    def purge(self, sequence):
        self.first_seq = max(self.first_seq, sequence)


class Connection:
    """Stands in for the client. `hazard` may raise, like a disk's."""

    max_payload, is_closed = 2**20, False

    def __init__(
        self, server, hazard=lambda: None, is_cut_off=lambda: False, is_dead=lambda: False
    ):
        self.server, self._hazard, self._is_cut_off = server, hazard, is_cut_off
        self.is_dead = is_dead
        self.loop = asyncio.get_running_loop()

    @property
    def is_connected(self):
        return self.loop.time() >= self.server.down_until_s and not self._is_cut_off()

    async def ask(self, action, times_out=True):
        """Some of nats-py's calls have no time-out of their own."""
        server, random = self.server, self.server.random
        self._hazard()
        fate = "lost" if not self.is_connected else None
        if fate is None and random.random() < server.odds:
            fate = random.choice(["request lost", "answer lost", "request late"])
            server.faults[fate] += 1
        if fate is None:
            delay_s = random.uniform(0, server.delay_s)
            await asyncio.sleep(delay_s)
            result = action()
            self._hazard()
            return result
        if fate in ("answer lost", "request late"):
            self.loop.call_later(random.uniform(1, 4) * (fate == "request late"), _quietly, action)
        await (asyncio.sleep(REQUEST_S) if times_out else self.loop.create_future())
        raise NatsTimeout

    async def connect(self, **options):
        while not self.is_connected:  # noqa: ASYNC110
            await asyncio.sleep(0.5)

    async def close(self):
        pass

    def jetstream(self, timeout):
        return JetStream(self)

    async def subscribe(self, subject, cb):
        self.server.listeners[subject] = self

    async def publish(self, subject, body, headers):
        """The probe of a permission, which every user has here."""

    async def flush(self):
        pass

    async def request(self, subject, timeout):  # noqa: ASYNC109
        """Nobody answers, but NATS says at once if nobody listens."""
        listener = self.server.listeners.get(subject)
        if listener is None or listener.is_dead() or not listener.is_connected:
            await self.ask(lambda: None)
            raise NoRespondersError
        await asyncio.sleep(timeout)
        raise NatsTimeout


def knock(world):
    """Stands in for connecting to a gateway's port. In a storm, a live port may refuse too."""

    async def knock(name, port):
        process = world.hosts[name].process
        await asyncio.sleep(process.random.uniform(0, 0.01))
        if not process.listening or (world.is_stormy and process.random.random() < 0.05):
            world.faults["false death" if process.listening else "death noticed"] += 1
            raise ConnectionRefusedError
        return name, port

    return knock


class JetStream:
    def __init__(self, connection):
        self._connection, self.server, self.ask = connection, connection.server, connection.ask

    def stream_info(self, name, subjects=None):
        is_store = name.startswith("OBJ_")
        return self.ask(
            lambda: self.server.store_info(subjects) if is_store else self.server.info()
        )

    async def account_info(self):
        return Fields(limits=Fields(max_storage=-1, max_consumers=-1), storage=0, tiers=None)

    def publish(self, subject, body, headers):
        return self.ask(lambda: self.server.publish(body, headers))

    def get_msg(self, name, sequence):
        return self.ask(lambda: self.server.message(sequence))

    def consumers_info(self, name):
        return self.ask(lambda: [*self.server.consumers.values()])

    def add_consumer(self, name, config):
        consumer = Fields(name=config.name, config=config)
        return self.ask(lambda: self.server.consumers.update({config.name: consumer}))

    def purge_stream(self, name, seq=None, subject=None):
        return self.ask(lambda: self.server.remove(subject) if subject else self.server.purge(seq))

    def subscribe(self, subject, stream, config, ordered_consumer):
        return self.ask(lambda: Subscription(self._connection, config.opt_start_seq))

    def object_store(self, bucket):
        return self.ask(lambda: Objects(self._connection))


class Subscription:
    def __init__(self, connection, sequence):
        self._connection, self._server, self._sequence = connection, connection.server, sequence
        self._dead = False

    async def next_msg(self, timeout_s):
        server, connection = self._server, self._connection
        if server.random.random() < server.odds / 4:
            server.faults["consumer lost"] += 1
            self._dead = True
        if self._dead or not connection.is_connected:
            await asyncio.sleep(timeout_s)
            raise NatsTimeout
        if self._sequence > len(server.messages):
            server.waiters.append(waiter := connection.loop.create_future())
            timer = connection.loop.call_later(timeout_s, _resolve, waiter)
            await waiter
            timer.cancel()
            if self._sequence > len(server.messages):
                raise NatsTimeout
        self._sequence = max(self._sequence, server.first_seq) + 1
        return server.messages[self._sequence - 2]

    async def unsubscribe(self):
        pass


class Objects:
    def __init__(self, connection):
        self._request, self._server = connection.ask, connection.server

    def get_info(self, name):
        return self._request(lambda: self._find(name))

    def put(self, name, source, meta):
        def action():
            data, server = source.read(), self._server
            stored = api.ObjectInfo(name, "", str(next(server.nuids)), len(data), chunks=1)
            stored.digest, stored.description, stored.data = _DIGEST, meta.description, data
            stored.subject = f"{_PREFIX}M.{urlsafe_b64encode(name.encode()).decode()}"
            server.objects[name] = server.all_objects[name] = stored
            return stored

        return self._request(action)

    def get(self, name, writeinto):
        return self._request(lambda: writeinto.write(self._find(name).data), times_out=False)

    def _find(self, name):
        if name not in self._server.objects:
            raise NotFoundError(code=404)
        return self._server.objects[name]


def _resolve(waiter):
    if not waiter.done():
        waiter.set_result(None)


def _quietly(action):
    try:
        action()
    except APIError:
        return
