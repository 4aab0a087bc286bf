"""One client's bytes, in and out, with the bounds and time-outs on both."""

from __future__ import annotations

import asyncio
from collections import deque
from typing import Final

from msgspec import Struct
from mypy_extensions import i64

from gateway.limits import Limits
from gateway.sequencer.inbox import Inbox
from gateway.sequencer.sessions.session import Session
from protocol.codec import encode_frame
from protocol.parts import frames_of
from protocol.replies import Goodbye, Heartbeat

WRITE_BYTES: Final = 256 * 1024  # What the transport may hold before output waits here instead.
_HEARTBEAT: Final = encode_frame([Heartbeat()])


class ConnectionOwner:
    """What a connection may ask of the queue. `Queue` in `queue.py` implements it."""

    def admit(self, connection: Connection) -> None:
        raise NotImplementedError

    def forget(self, connection: Connection) -> None:
        raise NotImplementedError

    def offer(self, connection: Connection) -> None:
        """Queue the connection for a turn, if it needs one and is not queued yet."""
        raise NotImplementedError

    def owe(self, connection: Connection) -> None:
        """Note that the connection has output to send after the next commit."""
        raise NotImplementedError

    def weigh(self, connection: Connection, held_bytes: i64) -> None:
        """Note how many bytes of output a slow reader has left unread."""
        raise NotImplementedError

    def count_goodbye(self, code: str) -> None:
        raise NotImplementedError


class Output:
    """The frames that one connection gets once the batch is committed."""

    def __init__(self, connection: Connection) -> None:
        self.frames: list[bytes] = []
        self.size_bytes: i64 = 0
        self.farewell: bytes | None = None
        self._connection = connection

    def release(self) -> None:
        self._connection._release(self)


class Connection:
    """An asyncio protocol. It only collects: the engine task takes its input and its output."""

    def __init__(self, owner: ConnectionOwner, limits: Limits) -> None:
        self.session: Session | None = None
        self.host = ""
        self.peer = ""
        self.from_edge = False  # It comes from one of the gateway's own edges, not from a port.
        self.queued = False
        self.paused = False  # Sitting out its turns, for a rate limit or a failed login.
        self.may_ask_large = False  # It has waited its turn for a large answer.
        self.accounts_listed: i64 = 0  # So far, by an answer that takes several turns.
        self.inbox = Inbox()
        self.unread: list[Struct] = []  # The rest of a frame taken message by message, last first.
        self.over = False  # No more input will be taken.
        self.backlog_bytes = 0
        self._owner = owner
        self._limits = limits
        self._loop = asyncio.get_running_loop()
        self._transport: asyncio.Transport | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._inbox_limit_bytes: i64 = limits.inbox_bytes
        self._reading = True
        self._hung_up = False
        self._output: Output | None = None
        self._backlog: deque[bytes] = deque()
        self._largest_release_bytes = 0
        self._writable = True
        self._closed = False
        self._sent = False
        self._quiet_s = 0.0
        self._stalled_s = 0.0
        self._was_behind = False  # It had output waiting at its last health check.

    @property
    def is_trade_mode(self) -> bool:
        return self.session is not None and self.session.is_trade_mode

    # What the transport calls.

    def connection_made(self, transport: asyncio.Transport) -> None:
        self._transport = transport
        transport.set_write_buffer_limits(WRITE_BYTES, WRITE_BYTES // 4)
        address = transport.get_extra_info("peername") or ("", 0)
        self.host, self.peer = address[0], f"{address[0]}:{address[1]}"
        self.from_edge = bool(transport.get_extra_info("from_edge"))
        self._timer = self._loop.call_later(self._limits.login_timeout_s, self._check_login)
        self._owner.admit(self)

    def data_received(self, data: bytes) -> None:
        if self.over or self.inbox.fault:
            return
        if self.inbox.receive(data):
            self._quiet_s = 0.0
        if self.inbox.size_bytes > self._inbox_limit_bytes:
            self._set_reading(False)
        self._owner.offer(self)

    def eof_received(self) -> bool:
        """The client sends no more. It still gets its answers, if the transport allows that."""
        self._hung_up = True
        self._owner.offer(self)
        return not self.over and self._transport is not None and self._transport.can_write_eof()

    def connection_lost(self, error: BaseException | None) -> None:
        self._transport = None
        self._closed = True
        self._set_timer(None)
        self._drop_backlog()
        self._owner.forget(self)
        self._stop_input()

    def pause_writing(self) -> None:
        self._writable = False

    def resume_writing(self) -> None:
        self._writable = True
        self._stalled_s = 0.0
        self._drain()
        self._owner.offer(self)

    # What the engine task calls.

    def wants_turn(self) -> bool:
        if self.over:
            return self.session is not None  # To end it.
        has_input = self.inbox.size_bytes > 0 or len(self.unread) > 0
        return (has_input or self._hung_up or len(self.inbox.fault) > 0) and self.can_be_served()

    def can_be_served(self) -> bool:
        """Say whether it may have a turn. A client that has not read its last answers may not."""
        output = self._output
        has_room = self._writable and (output is None or output.size_bytes < WRITE_BYTES)
        return has_room and not self.paused and not self.over

    def drop_frame(self) -> None:
        self.inbox.drop_first()
        if not self._reading and self.inbox.size_bytes <= self._inbox_limit_bytes // 2:
            self._set_reading(True)

    def welcome(self, session: Session) -> None:
        self.session = session
        self._set_timer(self._loop.call_later(self._limits.heartbeat_s, self._check_health))

    def send(self, frame: bytes) -> None:
        """Add a frame to the client's output. It is written once the batch is committed."""
        output = self._owed()
        output.frames.append(frame)
        output.size_bytes += len(frame)

    def say(self, message: Struct) -> None:
        for frame in frames_of(message):
            self.send(frame)

    def dismiss(self, goodbye: Goodbye | None) -> None:
        """Take no more input, and close once the batch is committed."""
        if not self.over:
            self._owed().farewell = self._count(goodbye)
            self._stop_input()

    def pause_for(self, delay_s: float) -> None:
        self.paused = True
        self._loop.call_later(delay_s, self.resume)

    def resume(self) -> None:
        self.paused = False
        self._owner.offer(self)

    def resume_for_answer(self) -> bool:
        self.may_ask_large = True
        self.resume()
        return not self.over

    def take_output(self) -> Output:
        output, self._output = self._output, None
        assert output is not None
        return output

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

    def _owed(self) -> Output:
        """Return the output that waits for the next commit, starting one if there is none."""
        output = self._output
        if output is None:
            output = self._output = Output(self)
            self._owner.owe(self)
        return output

    def _release(self, output: Output) -> None:
        frames = output.frames
        if self._writable and output.size_bytes < WRITE_BYTES:
            self._write(frames[0] if len(frames) == 1 else b"".join(frames))
        elif not self._closed:
            self._defer(frames, output.size_bytes)
        if output.farewell is not None:
            self._close(output.farewell)
        self._owner.offer(self)

    def _write(self, data: bytes) -> None:
        transport = self._transport
        if transport is not None and data and not self._closed and not transport.is_closing():
            self._sent = True
            transport.write(data)

    def _defer(self, frames: list[bytes], size: int) -> None:
        """Keep frames that the transport has no room for. Evict a client that is far behind.

        One answer or sweep may be of any size, so the largest release does not count against it.
        """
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
        self._owner.count_goodbye(goodbye.code)
        return encode_frame([goodbye])

    def _stop_input(self) -> None:
        self.over = True
        self.inbox.clear()
        self.unread.clear()
        self._owner.offer(self)

    def _close(self, farewell: bytes) -> None:
        """Write the last frames, and read on until the client closes too.

        Closing with unread input would reset the connection, and the client would lose the reason.
        """
        self._write(b"".join([*self._backlog, farewell]))
        self._drop_backlog()
        self._set_reading(True)
        transport, closed, self._closed = self._transport, self._closed, True
        if closed or transport is None or transport.is_closing():
            return
        if transport.can_write_eof() and not self._hung_up:
            transport.write_eof()
        else:
            transport.close()
        self._set_timer(self._loop.call_later(self._limits.close_timeout_s, transport.abort))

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
        if self.queued or self.paused:  # Its login has come, and the delay is ours.
            self._timer = self._loop.call_later(timeout_s, self._check_login)
        else:
            self.evict("login_timeout", f"no login came within {timeout_s:g} s")

    def _check_health(self) -> None:
        limits = self._limits
        self._timer = self._loop.call_later(limits.heartbeat_s, self._check_health)
        if not self._writable and self._stalled_s >= limits.stall_timeout_s:
            self.evict("slow_reader", f"nothing was read for {limits.stall_timeout_s:g} s")
        elif self._quiet_s >= limits.idle_timeout_s:
            self.evict("idle", f"no whole frame came for {limits.idle_timeout_s:g} s")
        elif self._writable and not self._sent:
            self._write(_HEARTBEAT)
        self._sent = False
        can_be_heard = self._reading and not self._hung_up and not self.inbox.fault
        self._quiet_s += limits.heartbeat_s if can_be_heard else 0.0
        self._stalled_s += 0.0 if self._writable else limits.heartbeat_s
        self._weigh()

    def _weigh(self) -> None:
        """Tell the owner how many bytes this connection holds, if it has stayed behind."""
        held_bytes: i64 = 0
        if self._transport is not None and not self._writable:
            unsent_bytes = self.backlog_bytes + self._transport.get_write_buffer_size()
            held_bytes = unsent_bytes + self.inbox.size_bytes
        if self._was_behind:
            self._owner.weigh(self, held_bytes)
        self._was_behind = held_bytes > 0
