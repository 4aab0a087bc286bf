"""Following the stream: the records on the hash chain, and whether their writer is still there."""

import asyncio
import logging
from collections.abc import AsyncGenerator
from typing import Any, Final

from nats.aio.msg import Msg

from gateway.journal import envelope
from gateway.journal.base import State, StateMachine
from gateway.journal.errors import JournalError
from gateway.journal.jetstream.following.consumer import Consumer
from gateway.journal.jetstream.transport.client import NatsClient
from gateway.journal.jetstream.transport.connection import CALL_S
from gateway.journal.jetstream.transport.failures import Declined, OutOfSync, Unavailable

LEADER: Final = "Tickgate-Leader"  # The writer's address. Empty when it resigns.
PROCESS: Final = "Tickgate-Process"  # The last part of a subject that the writer listens on.
FORMAT: Final = "Tickgate-Format"  # The header that a file would open with, in hex.
KIND: Final = b"TICKNATS"
POLL_S: Final = 0.2
_STALLED_POLLS: Final = 5

log = logging.getLogger(__name__)


class Follower:
    def __init__(
        self, client: NatsClient, machine: StateMachine[Any], sequence: int, state: State
    ) -> None:
        self.consumer = Consumer(client, sequence)
        self.leader = ""
        self.leader_process = ""
        self.epoch = 0  # Of the last record given out.
        self.record_sequence = sequence  # Of that record's message.
        self.problem = ""
        self.last_sequence = sequence  # The stream's, when last asked.
        self._client = client
        self._machine = machine
        self._record = state.number
        self._hash = state.hash
        self._loop = asyncio.get_running_loop()
        self.heard_s = self._polled_s = self._quiet_from_s = self._loop.time()
        self._quiet_s = 0.0
        self._has_left = sequence == 0  # The leader has resigned or died, or there never was one.
        self._stalls = 0
        self._logged = ""

    def lag(self) -> int:
        return max(self.last_sequence - self.consumer.sequence, 0)

    def is_vacant(self, lease_s: float) -> bool:
        """Silence counts only while the stream is known to be working and to hold nothing more."""
        return not (self.problem or self.lag()) and (self._has_left or self._quiet_s >= lease_s)

    def note_departure(self) -> None:
        """The lead is vacant until the next message."""
        self._has_left = True

    def note_death(self, process: str) -> None:
        if process == self.leader_process and not self._has_left:
            log.warning("the leader at %s has died", self.leader)
            self.note_departure()

    async def next(self) -> bytes | None:
        """The next record, or None if there is none just now."""
        try:
            if self._loop.time() - self._polled_s >= POLL_S:
                await self._poll()
            message = await self.consumer.next(POLL_S)
        except Unavailable as error:
            if self._client.is_closed:
                raise
            if isinstance(error, Declined) and str(error) != self._logged:
                log.warning("cannot read the journal: %s", error)
            self.problem = self._logged = str(error)
            await asyncio.sleep(POLL_S)
            return None
        return None if message is None else self._take(message)

    async def catch_up(self) -> AsyncGenerator[bytes, None]:
        """The records up to where the stream ends now."""
        await self._poll()
        end = self.last_sequence
        deadline_s = self._loop.time() + CALL_S
        while (before := self.consumer.sequence) < end:
            if (record := await self.next()) is not None:
                yield record
            if self.consumer.sequence > before:
                deadline_s = self._loop.time() + CALL_S
            elif self.problem or self._loop.time() > deadline_s:
                silent = f"NATS at {self._client.location} does not deliver message {before + 1}"
                raise Unavailable(self.problem or silent)

    async def _poll(self) -> None:
        state = await self._client.state()
        now_s = self._polled_s = self._loop.time()
        if self.problem or state.last_seq != self.last_sequence:
            self._quiet_from_s = now_s
        self._quiet_s = now_s - self._quiet_from_s
        self.problem, self.last_sequence = "", state.last_seq
        self._stalls = self._stalls + 1 if state.last_seq != self.consumer.sequence else 0
        if self._stalls >= _STALLED_POLLS:
            self._stalls = 0
            await self.consumer.recover(state)

    def _take(self, message: Msg) -> bytes | None:
        headers = message.headers or {}
        self._stalls, self._quiet_s = 0, 0.0
        self.heard_s = self._quiet_from_s = self._loop.time()
        if FORMAT not in headers:
            return None
        self.leader = headers.get(LEADER, "")
        self.leader_process = headers.get(PROCESS, "") if self.leader else ""
        self._has_left = not self.leader
        if not message.data:  # A claim or a resignation.
            return None
        where = f"message {self.consumer.sequence} of {self._client.location}"
        envelope.unpack(KIND, bytes.fromhex(headers[FORMAT]), where)
        record = self._machine.header(message.data)
        if record.number > self._record + 1:
            after = f"after record {self._record}" if self._record else "with no snapshot before it"
            raise OutOfSync(f"{where} is record {record.number}, {after}")
        if record.number == 1 and self._record:
            raise JournalError(f"{where} starts a new venue, though one was moved onto the stream")
        if record.number <= self._record or record.previous_hash != self._hash:
            return None  # From a writer that had already lost.
        self._record, self._hash, self.epoch = record.number, record.hash, record.epoch
        self.record_sequence = self.consumer.sequence
        return message.data
