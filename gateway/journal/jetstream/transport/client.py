"""One venue's stream and object store on NATS: finding them, appending and reading."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from typing import Final

from nats.aio.client import Client
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError
from nats.js.object_store import ObjectStore

from gateway.journal.errors import JournalError
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.transport import settings
from gateway.journal.jetstream.transport.connection import REQUEST_S, RETRY_S, NatsConnection, T
from gateway.journal.jetstream.transport.failures import (
    TOO_MANY_CONSUMERS,
    Declined,
    Denied,
    Fenced,
    Unavailable,
)

API: Final = "$JS.API."
PATIENCE_S: Final = 12.0  # For a leader to outlast an election within NATS, which takes up to 9.
OPEN_S: Final = 20.0  # For a cluster that is starting too to elect its leaders.

_WRONG_LAST_SEQUENCE: Final = (10071, 10164)
_NO_MESSAGE: Final = 10037
_NOT_CLUSTERED: Final = 10074
_TOO_FEW_PEERS: Final = 10005
_WHILE_STARTING: Final = (_TOO_FEW_PEERS, 10023, 10058, 10059)  # Nodes, or a rival, are not done.
_NO_JETSTREAM: Final = (10039, 10076)
_LINGER_S: Final = 7.0  # NATS removes a consumer up to 6 s after its reader has left.


log = logging.getLogger(__name__)


class NatsClient(NatsConnection):
    def __init__(self, location: Location, connection: Client | None = None) -> None:
        super().__init__(location, connection)
        self.name = location.venue
        self.objects: ObjectStore
        self.subject = f"{location.venue}.journal"
        self._bucket = f"{location.venue}-snapshots"
        self.store_name, self.store_prefix = f"OBJ_{self._bucket}", f"$O.{self._bucket}."
        self._api = self._connection.jetstream(timeout=REQUEST_S)

    async def open(self, create: bool) -> None:
        try:
            await self._connect()
        except Unavailable as error:
            raise JournalError(str(error)) from None
        if self._connection.max_payload < settings.MESSAGE_BYTES:
            raise JournalError(f"NATS must have a max_payload of {settings.MESSAGE_BYTES} or more")
        deadline = asyncio.get_running_loop().time() + OPEN_S
        while True:
            try:
                with self.nats_errors(*self._calls("STREAM.INFO", "STREAM.CREATE")):
                    return await self._find(create)
            except Unavailable as error:
                is_final = isinstance(error, Declined) and error.code not in _WHILE_STARTING
                if is_final or asyncio.get_running_loop().time() > deadline:
                    raise JournalError(str(error)) from None
                await asyncio.sleep(2 * RETRY_S)

    async def open_beside(self, other: "NatsClient") -> None:
        """Instead of `open`, where another client has already found and checked everything."""
        self._denied = other._denied
        await self._connect()
        with self.nats_errors(*self._calls("STREAM.INFO")):
            self.objects = await self.call(self._api.object_store(self._bucket))

    async def info(self) -> api.StreamInfo:
        return await self._info(self.name, None)

    async def store_info(self, subjects: str | None = None) -> api.StreamInfo:
        """Of the object store's stream, with a count of the messages on each of those subjects."""
        return await self._info(self.store_name, subjects)

    async def state(self) -> api.StreamState:
        return (await self.info()).state

    async def account(self) -> api.AccountInfo | None:
        """None if this user may not ask."""
        subject = f"{API}INFO"
        try:
            if subject not in self._denied:
                with self.nats_errors(subject):
                    return await self.call(self._api.account_info())
        except Denied:
            self._do_without(subject, "the account's quota is noticed only once it is used up")
        return None

    def unfit(self, journal: api.StreamInfo, store: api.StreamInfo) -> str:
        """The settings that keep a leader from its work, if there are any."""
        found = (
            (self.name, journal, settings.unwritable_journal(journal, self.subject)),
            (self.store_name, store, settings.unwritable_store(store, self.store_prefix)),
        )
        for name, info, unwritable in found:
            if problems := "; ".join([*unwritable, *settings.unsafe_settings(info)]):
                return f"stream {name} cannot be written: {problems}"
        return ""

    async def append(self, after: int, body: bytes, headers: dict[str, str]) -> None:
        """Store the message that comes straight after a sequence. If this is `Unavailable` it may
        have been stored or not, and may be tried again with the same headers."""
        fence = {"Nats-Expected-Last-Sequence": str(after)}
        with self.nats_errors(self.subject):
            try:
                ack = await self.call(
                    self._api.publish(self.subject, body, headers=headers | fence)
                )
                if ack.seq == after + 1 and not ack.duplicate:
                    return
            except APIError as error:
                if error.err_code not in _WRONG_LAST_SEQUENCE:
                    raise
        # Either an earlier try got in or a rival did, and only the stream knows which.
        stored = await self.message(after + 1)
        if stored is None and (await self.state()).first_seq <= after + 1:  # It was not trimmed.
            raise Unavailable(f"NATS at {self.location} has not settled on message {after + 1}")
        if stored is None or (stored.headers or {}).get("Nats-Msg-Id") != headers["Nats-Msg-Id"]:
            raise Fenced("another gateway has taken the lead")

    async def cause_of(self, error: Unavailable) -> str:
        """Some settings make NATS ignore an append, which looks like a lost quorum."""
        if not isinstance(error, Declined) and self._connection.is_connected:
            try:
                return self.unfit(await self.info(), await self.store_info()) or str(error)
            except Declined as declined:
                return str(declined)
            except Unavailable:
                pass
        return str(error)

    async def message(self, sequence: int) -> api.RawStreamMsg | None:
        with self.nats_errors(f"{API}STREAM.MSG.GET.{self.name}"):
            try:
                return await self.call(self._api.get_msg(self.name, sequence))
            except NotFoundError as error:
                if error.err_code != _NO_MESSAGE:
                    raise
        return None

    async def subscribe(self, after: int) -> JetStreamContext.PushSubscription:
        async def subscribe() -> JetStreamContext.PushSubscription:
            config = api.ConsumerConfig(
                deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE, opt_start_seq=after + 1
            )
            with self.nats_errors(f"{API}CONSUMER.CREATE.{self.name}"):
                return await self.call(
                    self._api.subscribe(
                        self.subject, stream=self.name, config=config, ordered_consumer=True
                    )
                )

        return await self.with_consumer(subscribe)

    async def with_consumer(self, job: Callable[[], Awaitable[T]]) -> T:
        """At max_consumers, wait for NATS to remove the consumers of readers that have left."""
        now_s = asyncio.get_running_loop().time
        deadline_s = now_s() + _LINGER_S
        while True:
            try:
                return await job()
            except Declined as error:
                if error.code != TOO_MANY_CONSUMERS or now_s() > deadline_s:
                    raise
            await asyncio.sleep(5 * RETRY_S)

    async def put_consumer(self, config: api.ConsumerConfig) -> None:
        with self.nats_errors(f"{API}CONSUMER.CREATE.{self.name}."):
            await self.call(self._api.add_consumer(self.name, config))

    async def consumers(self) -> list[api.ConsumerInfo]:
        with self.nats_errors(f"{API}CONSUMER.LIST.{self.name}"):
            return await self.call(self._api.consumers_info(self.name))

    async def may_purge(self, name: str) -> bool:
        """Found out by purging a subject that neither stream has."""
        try:
            with self.nats_errors(f"{API}STREAM.PURGE.{name}"):
                await self.call(self._api.purge_stream(name, subject="no.such.subject"))
        except Declined as error:
            return not isinstance(error, Denied)
        return True

    async def trim(self, through: int) -> None:
        with self.nats_errors(f"{API}STREAM.PURGE.{self.name}"):
            await self.call(self._api.purge_stream(self.name, seq=through + 1))

    async def purge(self, subject: str) -> None:
        """From the object store."""
        with self.nats_errors(f"{API}STREAM.PURGE.{self.store_name}"):
            await self.call(self._api.purge_stream(self.store_name, subject=subject))

    def _calls(self, *calls: str) -> list[str]:
        return [f"{API}{call}.{name}" for call in calls for name in (self.name, self.store_name)]

    async def _info(self, name: str, subjects: str | None) -> api.StreamInfo:
        """As the stream's leader has it."""
        with self.nats_errors(f"{API}STREAM.INFO.{name}"):
            info = await self.call(self._api.stream_info(name, subjects))
            if info.cluster is not None and not info.cluster.leader:
                raise TimeoutError
        return info

    async def _find(self, create: bool) -> None:
        try:
            info = await self.call(self._api.stream_info(self.name))
        except NotFoundError:
            if not create:
                raise JournalError(f"there is no stream at {self.location}") from None
            info = await self._create(settings.REPLICAS)
        except APIError as error:
            if error.err_code in _NO_JETSTREAM:
                raise JournalError(f"NATS at {self.location}: {error.description}") from None
            raise
        self._check(info)
        if info.config.subjects != [self.subject]:
            raise JournalError(f"stream {self.name} must have the one subject {self.subject}")
        try:
            self.objects = await self.call(self._api.object_store(self._bucket))
        except NotFoundError:
            replicas = info.config.num_replicas or 1
            self.objects = await self.call(
                self._api.create_object_store(self._bucket, replicas=replicas)
            )
        self._check(await self.store_info())

    async def _create(self, replicas: int) -> api.StreamInfo:
        try:
            return await self.call(
                self._api.add_stream(settings.journal_stream(self.name, self.subject, replicas))
            )
        except APIError as error:
            if error.err_code == _NOT_CLUSTERED:
                return await self._create(1)
            servers = max(len(self.location.hosts), len(set(self._connection.servers)))
            if error.err_code == _TOO_FEW_PEERS and 1 < servers < replicas:
                log.warning("the cluster has %d nodes, so trading stops if one does", servers)
                return await self._create(servers)
            raise

    def _check(self, info: api.StreamInfo) -> None:
        if found := "; ".join(settings.unsafe_settings(info)):
            raise JournalError(f"stream {info.config.name} could lose data: {found}")
        if found := "; ".join(settings.unreadable_settings(info)):
            raise JournalError(f"stream {info.config.name} cannot be read: {found}")
