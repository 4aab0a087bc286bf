"""One venue's stream and object store on NATS: finding them, appending and reading."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Final, TypeVar

from nats.aio.client import Client
from nats.errors import Error as NatsError
from nats.errors import NoRespondersError
from nats.js import JetStreamContext, api
from nats.js.errors import APIError, NotFoundError
from nats.js.object_store import ObjectStore

from gateway.journal.errors import JournalError
from gateway.journal.jetstream import settings
from gateway.journal.jetstream.location import Location

REQUEST_S: Final = 1.0  # For one answer from NATS.
CALL_S: Final = 5.0  # For any call to end, or for a transfer to move on.
OPEN_S: Final = 20.0  # For a cluster that is starting too to elect its leaders.
RETRY_S: Final = 0.1

_WRONG_LAST_SEQUENCE: Final = (10071, 10164)
_UNDECIDED: Final = (10037, 10158)  # An append is proposed, and neither stored nor dropped.
_NOT_CLUSTERED: Final = 10074
_TOO_FEW_PEERS: Final = 10005
_NO_JETSTREAM: Final = (10039, 10076)

T = TypeVar("T")

log = logging.getLogger(__name__)
# The NATS client draws this harmless warning each time that a server closes a TLS connection.
logging.getLogger("asyncio").addFilter(lambda entry: "from eof_received()" not in str(entry.msg))


class OutOfSync(Exception):
    """This gateway's state may no longer be the stream's, so it must be rebuilt from there."""


class Unavailable(OutOfSync):
    """NATS failed or did not answer, so what was asked of it may have been done or not."""


class Fenced(OutOfSync):
    """Another writer got in first."""


class NatsClient:
    def __init__(self, location: Location, connection: Client | None = None) -> None:
        self.location = location
        self.name = location.venue
        self.objects: ObjectStore
        self._subject = f"{location.venue}.journal"
        self._presence = f"{location.venue}.gateway."
        self._bucket = f"{location.venue}-snapshots"
        self._connection = connection or Client()
        self._api = self._connection.jetstream(timeout=REQUEST_S)
        self._last_error: Exception | None = None
        self._has_dialled = False
        self._may_watch = True  # Until NATS denies a subject of `be_present` or `is_absent`.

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
                with self.nats_errors():
                    return await self._find(create)
            except Unavailable as error:
                if asyncio.get_running_loop().time() > deadline:
                    raise JournalError(str(error)) from None
                await asyncio.sleep(2 * RETRY_S)

    async def open_snapshots(self) -> None:
        """Instead of `open`, where another client has already found and checked everything."""
        await self._connect()
        with self.nats_errors():
            self.objects = await self.call(self._api.object_store(self._bucket))

    async def close(self) -> None:
        if self._has_dialled:
            with suppress(NatsError, OSError):
                await self.call(self._connection.close(), timeout_s=REQUEST_S)

    async def call(
        self, call: Awaitable[T], progress: Callable[[], int] = int, timeout_s: float = CALL_S
    ) -> T:
        """Every call to nats-py goes through here, and times out unless `progress` keeps changing.

        It runs as a task that can be left behind, since nats-py may swallow a cancellation.
        """
        task = asyncio.ensure_future(call)
        try:
            while True:
                before = progress()
                await asyncio.wait([task], timeout=timeout_s)
                if task.done() and not task.cancelled():
                    return task.result()
                if task.done() or progress() == before:
                    raise TimeoutError
        finally:
            task.cancel()
            task.add_done_callback(lambda _: task.cancelled() or task.exception())

    @contextmanager
    def nats_errors(self) -> Iterator[None]:
        """Whatever goes wrong with NATS meanwhile is `Unavailable`."""
        try:
            yield
        except (NatsError, OSError) as error:
            cause = f"no quorum, or no stream leader yet: {str(error) or 'it does not answer'}"
            if not self._connection.is_connected:
                cause = "no quorum, as none of its servers can be reached"
            elif (
                isinstance(error, APIError)
                and error.code != 503
                and error.err_code not in _UNDECIDED
            ):
                cause = f"an error: {error.description}"
            raise Unavailable(f"NATS at {self.location} has {cause}") from None

    async def state(self) -> api.StreamState:
        """As its leader has it."""
        with self.nats_errors():
            info = await self.call(self._api.stream_info(self.name))
            if info.cluster is not None and not info.cluster.leader:
                raise TimeoutError
        return info.state

    async def append(self, after: int, body: bytes, headers: dict[str, str]) -> None:
        """Store the message that comes straight after a sequence. If this is `Unavailable` it may
        have been stored or not, and may be tried again with the same headers."""
        fence = {"Nats-Expected-Last-Sequence": str(after)}
        with self.nats_errors():
            try:
                ack = await self.call(
                    self._api.publish(self._subject, body, headers=headers | fence)
                )
                if ack.seq == after + 1 and not ack.duplicate:
                    return
            except APIError as error:
                if error.err_code not in _WRONG_LAST_SEQUENCE:
                    raise
            # Either an earlier try got in or a rival did, and only the stream knows which.
            stored = await self.call(self._api.get_msg(self.name, after + 1))
        if (stored.headers or {}).get("Nats-Msg-Id") != headers["Nats-Msg-Id"]:
            raise Fenced("another gateway has taken the lead")

    async def subscribe(self, after: int) -> JetStreamContext.PushSubscription:
        config = api.ConsumerConfig(
            deliver_policy=api.DeliverPolicy.BY_START_SEQUENCE, opt_start_seq=after + 1
        )
        with self.nats_errors():
            return await self.call(
                self._api.subscribe(
                    self._subject, stream=self.name, config=config, ordered_consumer=True
                )
            )

    async def put_consumer(self, config: api.ConsumerConfig) -> None:
        with self.nats_errors():
            await self.call(self._api.add_consumer(self.name, config))

    async def consumers(self) -> list[api.ConsumerInfo]:
        with self.nats_errors():
            return await self.call(self._api.consumers_info(self.name))

    async def be_present(self, process: str) -> bool:
        """Listen on a subject for as long as this process lives. Says whether NATS allows that."""

        async def ignore(message: object) -> None:
            """Only the lack of a listener means anything, so a question needs no answer."""

        with self.nats_errors():
            await self.call(self._connection.subscribe(self._presence + process, cb=ignore))
            await self.call(self._connection.flush())
        return self._may_watch

    async def is_absent(self, process: str, wait_s: float) -> bool:
        """True as soon as NATS says that nobody listens on its subject, and else after the wait."""
        now_s = asyncio.get_running_loop().time
        until_s = now_s() + wait_s
        try:
            if self._may_watch and self._connection.is_connected:
                await self.call(self._connection.request(self._presence + process, timeout=wait_s))
        except (NatsError, OSError) as error:
            if isinstance(error, NoRespondersError):
                return True
        await asyncio.sleep(until_s - now_s())
        return False

    async def trim(self, through: int) -> None:
        with self.nats_errors():
            await self.call(self._api.purge_stream(self.name, seq=through + 1))

    async def _connect(self) -> None:
        async def note(error: Exception) -> None:
            """What a server said, such as that the password is wrong, outranks a broken socket."""
            if not isinstance(error, OSError) or isinstance(self._last_error, OSError | None):
                self._last_error = error
            if self._may_watch and f'"{self._presence.lower()}' in str(error).lower():
                self._may_watch = False
                text = "NATS denies %s*, so a leader's death takes a lease to notice"
                log.warning(text, self._presence)

        options = self.location.connect_options()
        try:
            self._has_dialled = True
            await self.call(
                self._connection.connect(
                    **options,
                    error_cb=note,
                    connect_timeout=1,
                    reconnect_time_wait=RETRY_S,  # type: ignore[arg-type]
                    max_reconnect_attempts=-1,
                    ping_interval=1,
                )
            )
        except (NatsError, OSError, ValueError) as error:
            cause = str(self._last_error or error) or "it does not answer"
            raise Unavailable(f"cannot connect to NATS at {self.location}: {cause}") from None
        if options["tls"] is not None and not self._connection._server_info.get("tls_required"):
            raise JournalError(f"NATS at {self.location} must require TLS, as the URL asks for it")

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
        if info.config.subjects != [self._subject]:
            raise JournalError(f"stream {self.name} must have the one subject {self._subject}")
        try:
            self.objects = await self.call(self._api.object_store(self._bucket))
        except NotFoundError:
            replicas = info.config.num_replicas or 1
            self.objects = await self.call(
                self._api.create_object_store(self._bucket, replicas=replicas)
            )
        self._check((await self.call(self.objects.status())).stream_info)

    async def _create(self, replicas: int) -> api.StreamInfo:
        try:
            return await self.call(
                self._api.add_stream(settings.journal_stream(self.name, self._subject, replicas))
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
