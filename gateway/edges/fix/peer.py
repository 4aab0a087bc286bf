"""An initiator's socket, with the bounds and time-outs on its bytes."""

import asyncio
from collections.abc import Callable
from typing import Final, cast

from gateway.edges.fix.session.framing import Frame, Framer
from gateway.edges.ports.budget import Budget
from gateway.limits import Limits

_WRITE_BYTES: Final = 256 * 1024  # What the transport may hold before the session waits.


class Peer(asyncio.Protocol):
    def __init__(
        self,
        limits: Limits,
        budget: Budget,
        clock: Callable[[], int],
        on_made: Callable[["Peer"], None],
        on_lost: Callable[["Peer"], None],
    ) -> None:
        self.clock = clock  # The machine's, in microseconds since 1970.
        self.address = ("", 0)
        self.account = ""  # Once it has logged on,
        self.session_bytes: Callable[[], int] = lambda: 0  # and the memory that its session holds.
        self.budget = budget
        self.news = asyncio.Event()  # Set whenever its session may have something to do.
        self.writable = True
        self.hung_up = False  # It sends no more.
        self.closed = False  # Nothing more is read or written.
        self.waiting_since_us = 0  # When the oldest unread bytes came, at the earliest.
        self._limits = limits
        self._on_made, self._on_lost = on_made, on_lost
        self._framer = Framer()
        self._transport: asyncio.Transport
        self._reading = True
        self._starved = True
        self._stall: asyncio.TimerHandle | None = None
        self._linger: asyncio.TimerHandle | None = None

    def __str__(self) -> str:
        return f"{self.address[0]}:{self.address[1]}"

    def next_frame(self) -> Frame | None:
        frame = self._framer.next_frame()
        if frame is None:
            self._starved = True
        if not self._reading and (
            frame is None or len(self._framer) < self._limits.inbox_bytes / 2
        ):
            self._set_reading(True)
        return frame

    def write(self, data: bytes) -> None:
        if not self.closed and not self._transport.is_closing():
            self._transport.write(data)
            self.budget.grew(len(data))

    def held_bytes(self) -> int:
        return len(self._framer) + self._transport.get_write_buffer_size() + self.session_bytes()

    def drop(self) -> None:
        self.abort()

    def close(self) -> None:
        """Closing on unread input would reset the connection and lose the last messages, so this
        goes on reading until the peer closes too."""
        was_closed, self.closed = self.closed, True
        if was_closed or self._transport.is_closing():
            return
        self._set_reading(True)
        if self._transport.can_write_eof() and not self.hung_up:
            self._transport.write_eof()
        else:
            self._transport.close()
        self._abort_later()

    def abort(self) -> None:
        self.closed = True
        self.news.set()
        self._transport.abort()

    # What the transport calls.

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(_WRITE_BYTES, _WRITE_BYTES // 4)
        self.address = (transport.get_extra_info("peername") or self.address)[:2]
        self.budget.add(self)
        self._on_made(self)

    def data_received(self, data: bytes) -> None:
        if self.closed:
            return
        if self._starved:
            self._starved, self.waiting_since_us = False, self.clock()
        self._framer.feed(data)
        if len(self._framer) > self._limits.inbox_bytes:
            self._set_reading(False)
        self.news.set()
        self.budget.grew(len(data))

    def eof_received(self) -> bool:
        """What it sent before is still answered, where the transport can be half closed."""
        self.hung_up = True
        self.news.set()
        self._abort_later()
        return not self.closed and self._transport.can_write_eof()

    def connection_lost(self, error: Exception | None) -> None:
        self.closed = self.hung_up = True
        self.news.set()
        for timer in (self._stall, self._linger):
            if timer is not None:
                timer.cancel()
        self.budget.remove(self)
        self._on_lost(self)

    def pause_writing(self) -> None:
        self.writable = False
        self._stall = asyncio.get_running_loop().call_later(
            self._limits.stall_timeout_s, self.abort
        )

    def resume_writing(self) -> None:
        self.writable = True
        self.news.set()
        if self._stall is not None:
            self._stall.cancel()

    def _abort_later(self) -> None:
        if self._linger is None:
            loop = asyncio.get_running_loop()
            self._linger = loop.call_later(self._limits.close_timeout_s, self.abort)

    def _set_reading(self, reading: bool) -> None:
        if reading != self._reading and not self._transport.is_closing():
            self._reading = reading
            (self._transport.resume_reading if reading else self._transport.pause_reading)()
