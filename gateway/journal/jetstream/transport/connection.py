"""A connection to NATS, whose every call ends in time and fails with a stated cause."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Final, TypeVar

from nats.aio.client import Client
from nats.errors import Error as NatsError
from nats.errors import NoRespondersError

from gateway.journal.errors import JournalError
from gateway.journal.jetstream.location import Location
from gateway.journal.jetstream.transport.failures import (
    Complaints,
)

REQUEST_S: Final = 1.0  # For one answer from NATS.
CALL_S: Final = 5.0  # For any call to end, or for a transfer to move on.
RETRY_S: Final = 0.1

_FOR_NO_STREAM: Final = {"Nats-Expected-Stream": "no stream"}

T = TypeVar("T")

log = logging.getLogger(__name__)
# The NATS client draws this harmless warning each time that a server closes a TLS connection.
logging.getLogger("asyncio").addFilter(lambda entry: "from eof_received()" not in str(entry.msg))


class NatsConnection:
    def __init__(self, location: Location, connection: Client | None = None) -> None:
        self.location = location
        self._connection = connection or Client()
        self.complaints = Complaints(location, self._connection)
        self._presence = f"{location.venue}.gateway."
        self._has_dialled = False
        self._denied: set[str] = set()  # Subjects that a gateway can do without.

    @property
    def is_closed(self) -> bool:
        """nats-py does not reconnect after a server has closed the connection with an error."""
        return self._connection.is_closed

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
    def nats_errors(self, *subjects: str) -> Iterator[None]:
        """Whatever goes wrong with NATS meanwhile is `Unavailable`. The block publishes to subjects
        that start so, which shows whether a missing permission was the cause."""
        since = self.complaints.count
        try:
            yield
        except (NatsError, OSError) as error:
            raise self.complaints.explain(error, subjects, since) from None
        self.complaints.last_error = None

    async def may_use(self, subject: str) -> bool:
        """Whether this user may publish there. No stream stores the probe.

        Not for a call that changes anything: NATS would take the probe for a purge of everything.
        """
        since = self.complaints.count
        with self.nats_errors():
            await self.call(self._connection.publish(subject, b"{}", headers=_FOR_NO_STREAM))
            await self._flush()
        return not self.complaints.denied(subject, since)

    async def be_present(self, process: str) -> bool:
        """Listen on a subject for as long as this process lives. Says whether NATS allows that."""

        async def ignore(message: object) -> None:
            """Only the lack of a listener means anything, so a question needs no answer."""

        with self.nats_errors():
            await self.call(self._connection.subscribe(self._presence + process, cb=ignore))
            await self._flush()
        return self._may_watch()

    async def is_absent(self, process: str, wait_s: float) -> bool:
        """True as soon as NATS says that nobody listens on its subject, and else after the wait."""
        now_s = asyncio.get_running_loop().time
        until_s = now_s() + wait_s
        try:
            if self._may_watch() and self._connection.is_connected:
                await self.call(self._connection.request(self._presence + process, timeout=wait_s))
        except (NatsError, OSError) as error:
            if isinstance(error, NoRespondersError):
                return True
        await asyncio.sleep(until_s - now_s())
        return False

    def _may_watch(self) -> bool:
        subjects = f"{self._presence}*"
        if self.complaints.denied(self._presence, 0):
            self._do_without(subjects, "a leader's death takes a whole lease to notice")
        return subjects not in self._denied

    def _do_without(self, subject: str, consequence: str) -> None:
        if subject not in self._denied:
            self._denied.add(subject)
            log.warning("NATS denies this user %s, so %s", subject, consequence)

    async def _flush(self) -> None:
        """Twice, since nats-py writes its ping ahead of what it has yet to send."""
        for _ in range(2):
            await self.call(self._connection.flush())

    async def _connect(self) -> None:
        options = self.location.connect_options()
        try:
            self._has_dialled = True
            await self.call(
                self._connection.connect(
                    **options,
                    error_cb=self.complaints.note,
                    connect_timeout=1,
                    reconnect_time_wait=RETRY_S,  # type: ignore[arg-type]
                    max_reconnect_attempts=-1,
                    ping_interval=1,
                )
            )
        except (NatsError, OSError, ValueError) as error:
            raise self.complaints.explain_dialling(error) from None
        if options["tls"] is not None and not self._connection._server_info.get("tls_required"):
            raise JournalError(f"NATS at {self.location} must require TLS, as the URL asks for it")
