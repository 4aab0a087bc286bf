"""One client's bytes, in and out, with the bounds and time-outs on both."""

from __future__ import annotations

import asyncio
from collections import deque
from typing import TYPE_CHECKING, Final

from msgspec import Struct

from gateway.sequencer.queue import Queue
from protocol.codec import encode_frame
from protocol.framing import MAX_INBOUND_BYTES, FrameError, FrameReader
from protocol.replies import Goodbye, Heartbeat

if TYPE_CHECKING:
    from gateway.sequencer.admission import Admission
    from gateway.sequencer.sessions.session import Session

WRITE_BYTES: Final = 256 * 1024  # What the transport may hold before output waits here instead.
_BODY_OVERHEAD_BYTES: Final = 64  # So that tiny frames cannot outgrow the inbox's bound.
_HEARTBEAT: Final = encode_frame([Heartbeat()])


class Connection:
    """An asyncio protocol. It only collects: the engine task reads `inbox` and calls `release`."""

    def __init__(self, queue: Queue, admission: Admission) -> None:
        self.session: Session | None = None
        self.host = ""
        self.peer = ""
        self.queued = False
        self.resting = False  # Sitting out its turns, for a rate limit or a failed login.
        self.cleared = False  # Its large answer has come to the front of the line.
        self.unread: deque[Struct] = deque()  # The rest of a frame taken message by message.
        self.fault = ""  # Why the bytes after the inbox are no frame.
        self.over = False  # No more input will be taken.
        self._queue = queue
        self._admission = admission
        self._limits = queue.limits
        self._transport: asyncio.Transport | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._reader = FrameReader(MAX_INBOUND_BYTES)
        self._inbox: deque[bytes] = deque()
        self._inbox_bytes = 0
        self._inbox_limit_bytes: int = queue.limits.inbox_bytes
        self._reading = True
        self._hung_up = False
        self._outbox: list[bytes] = []
        self._outbox_bytes = 0
        self._farewell: bytes | None = None
        self._backlog: deque[bytes] = deque()
        self.backlog_bytes = 0
        self._largest_release_bytes = 0
        self._writable = True
        self._closed = False
        self._sent = False
        self._quiet_s = 0.0
        self._stalled_s = 0.0

    # What the transport calls.

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        transport.set_write_buffer_limits(WRITE_BYTES, WRITE_BYTES // 4)
        address = transport.get_extra_info("peername") or ("", 0)
        self.host, self.peer = address[0], f"{address[0]}:{address[1]}"
        self._timer = self._queue.loop.call_later(self._limits.login_timeout_s, self._check_login)
        self._admission.admit(self)

    def data_received(self, data: bytes) -> None:
        if self.over or self.fault:
            return
        bodies: list[bytes] = []
        try:
            self._reader.feed(data, bodies)
        except FrameError as error:
            self.fault = str(error)
        for body in bodies:
            self._inbox.append(body)
            self._inbox_bytes += len(body) + _BODY_OVERHEAD_BYTES
            self._quiet_s = 0.0
        if self._inbox_bytes > self._inbox_limit_bytes:
            self._set_reading(False)
        self._queue.offer(self)

    def eof_received(self) -> bool:
        """What it sent before is still answered, where the transport can be half closed."""
        self._hung_up = True
        self._queue.offer(self)
        return not self.over and self._transport is not None and self._transport.can_write_eof()

    def connection_lost(self, error: BaseException | None) -> None:
        self._transport = None
        self._closed = True
        self._set_timer(None)
        self._drop_backlog()
        self._admission.leave(self)
        self._stop_input()

    def pause_writing(self) -> None:
        self._writable = False

    def resume_writing(self) -> None:
        self._writable = True
        self._stalled_s = 0.0
        self._drain()
        self._queue.offer(self)

    # What the engine task calls.

    def wants_turn(self) -> bool:
        if self.over:
            return self.session is not None  # To end it.
        has_input = self._inbox_bytes > 0 or len(self.unread) > 0
        return (has_input or self._hung_up or self.fault != "") and self.can_be_served()

    def can_be_served(self) -> bool:
        """A client that has not read its last answers gets no more."""
        has_room = self._writable and self._outbox_bytes < WRITE_BYTES
        return has_room and not self.resting and not self.over

    def peek_frame(self) -> bytes | None:
        return self._inbox[0] if self._inbox_bytes else None

    def next_frame(self) -> bytes | None:
        if self._inbox_bytes == 0:
            return None
        body = self._inbox.popleft()
        self._inbox_bytes -= len(body) + _BODY_OVERHEAD_BYTES
        if not self._reading and self._inbox_bytes <= self._inbox_limit_bytes // 2:
            self._set_reading(True)
        return body

    def welcome(self, session: Session) -> None:
        self.session = session
        self._admission.recognise(self)
        self._set_timer(self._queue.loop.call_later(self._limits.heartbeat_s, self._check_health))

    def send(self, frame: bytes) -> None:
        """Owe the client a frame. It leaves with the next release."""
        self._owe()
        self._outbox.append(frame)
        self._outbox_bytes += len(frame)

    def say(self, message: Struct) -> None:
        self.send(encode_frame([message]))

    def dismiss(self, goodbye: Goodbye | None) -> None:
        """Take no more input, and close after the next release."""
        if not self.over:
            self._owe()
            self._farewell = self._count(goodbye)
            self._stop_input()
            self._queue.wake()

    def rest(self, delay_s: float) -> None:
        self.resting = True
        self._queue.loop.call_later(delay_s, self.end_rest)

    def end_rest(self) -> None:
        self.resting = False
        self._queue.offer(self)

    def release(self) -> None:
        frames, size = self._outbox, self._outbox_bytes
        self._outbox, self._outbox_bytes = [], 0
        if self._writable and size < WRITE_BYTES:
            self._write(frames[0] if len(frames) == 1 else b"".join(frames))
        elif not self._closed:
            self._defer(frames, size)
        if self._farewell is not None:
            self._close(self._farewell)
        self._queue.offer(self)

    def evict(self, code: str, text: str) -> None:
        """Close now, with the reason in place of whatever was not yet written."""
        if not self.over:
            self._drop_backlog()
            self._stop_input()
            self._close(self._count(Goodbye(code, text)))

    def abort(self) -> None:
        self._stop_input()
        if self._transport is not None:
            self._transport.abort()

    # Internals.

    def _owe(self) -> None:
        if not self._outbox and self._farewell is None:
            self._queue.with_output.append(self)

    def _write(self, data: bytes) -> None:
        transport = self._transport
        if transport is not None and data and not self._closed and not transport.is_closing():
            self._sent = True
            transport.write(data)

    def _defer(self, frames: list[bytes], size: int) -> None:
        """One answer or sweep may be of any size. It is falling behind beyond that which counts."""
        self._backlog.extend(frames)
        self.backlog_bytes += size
        self._largest_release_bytes = max(self._largest_release_bytes, size)
        self._drain()
        if self.backlog_bytes > self._limits.backlog_bytes + self._largest_release_bytes:
            self.evict("slow_reader", f"over {self._limits.backlog_bytes} bytes are left unread")

    def _drain(self) -> None:
        while self._backlog and self._writable:
            frames: list[bytes] = []
            size = 0
            while self._backlog and size < WRITE_BYTES:
                frames.append(self._backlog.popleft())
                size += len(frames[-1])
            self.backlog_bytes -= size
            self._write(b"".join(frames))
        if not self._backlog:
            self._largest_release_bytes = 0

    def _drop_backlog(self) -> None:
        self._backlog.clear()
        self.backlog_bytes = 0

    def _count(self, goodbye: Goodbye | None) -> bytes:
        if goodbye is None:
            return b""
        counts = self._queue.metrics.goodbyes
        counts[goodbye.code] = counts.get(goodbye.code, 0) + 1
        return encode_frame([goodbye])

    def _stop_input(self) -> None:
        self.over = True
        self._inbox.clear()
        self._inbox_bytes = 0
        self.unread.clear()
        self._queue.offer(self)

    def _close(self, farewell: bytes) -> None:
        """Closing on unread input would reset the connection and lose the reason, so this goes on
        reading until the peer closes too."""
        self._write(b"".join([*self._backlog, farewell]))
        self._drop_backlog()
        self._set_reading(True)
        self._farewell = None
        transport, closed, self._closed = self._transport, self._closed, True
        if closed or transport is None or transport.is_closing():
            return
        if transport.can_write_eof() and not self._hung_up:
            transport.write_eof()
        else:
            transport.close()
        self._set_timer(self._queue.loop.call_later(self._limits.close_timeout_s, transport.abort))

    def _set_reading(self, reading: bool) -> None:
        transport = self._transport
        if reading != self._reading and transport is not None and not transport.is_closing():
            self._reading = reading
            if reading:
                transport.resume_reading()
            else:
                transport.pause_reading()

    def _set_timer(self, timer: asyncio.TimerHandle | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = timer

    def _check_login(self) -> None:
        timeout_s = self._limits.login_timeout_s
        if self.queued or self.resting:  # Its login has come, and the delay is ours.
            self._timer = self._queue.loop.call_later(timeout_s, self._check_login)
        else:
            self.evict("login_timeout", f"no login came within {timeout_s:g} s")

    def _check_health(self) -> None:
        limits = self._limits
        self._timer = self._queue.loop.call_later(limits.heartbeat_s, self._check_health)
        if not self._writable and self._stalled_s >= limits.stall_timeout_s:
            self.evict("slow_reader", f"nothing was read for {limits.stall_timeout_s:g} s")
        elif self._quiet_s >= limits.idle_timeout_s:
            self.evict("idle", f"no whole frame came for {limits.idle_timeout_s:g} s")
        elif self._writable and not self._sent:
            self._write(_HEARTBEAT)
        self._sent = False
        can_be_heard = self._reading and not self._hung_up and not self.fault
        self._quiet_s += limits.heartbeat_s if can_be_heard else 0.0
        self._stalled_s += 0.0 if self._writable else limits.heartbeat_s
