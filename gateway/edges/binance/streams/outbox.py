"""What a WebSocket has yet to be sent."""

import asyncio
from collections import deque
from typing import Final

from msgspec import json

from gateway.edges.web.websocket import WebSocket

_ENTRY_BYTES: Final = 100


class Outbox:
    """Adding never waits. A peer that falls `backlog_bytes` behind is dropped."""

    def __init__(self, peer: WebSocket) -> None:
        self._peer = peer
        self._most_bytes = peer.socket.gateway.settings.limits.backlog_bytes
        self._messages: deque[tuple[list[bytes], int]] = deque()  # With their share of memory.
        self._size_bytes = 0
        self._filled = asyncio.Event()
        self._emptied = asyncio.Event()
        self._ending = False

    def say(self, message: object) -> None:
        self.extend([json.encode(message)])

    def extend(self, messages: list[bytes], sharers: int = 1) -> None:
        """`sharers` says how many outboxes are given this very list."""
        socket = self._peer.socket
        if self._size_bytes > self._most_bytes:
            socket.drop()
        elif messages and not self._ending:
            size = sum(map(len, messages))
            share = _ENTRY_BYTES + size // sharers
            self._messages.append((messages, share))
            self._size_bytes += size
            socket.output_bytes += share
            self._filled.set()
            self._emptied.clear()
            socket.sockets.budget.grew(share)

    def end(self) -> None:
        """Close the WebSocket after what is waiting, so that its client connects anew."""
        self._ending = True
        self._filled.set()

    async def drain(self) -> None:
        if self._size_bytes:
            await self._emptied.wait()

    async def deliver(self) -> None:
        """Until `end`."""
        while not self._ending or self._messages:
            await self._filled.wait()
            while self._messages:
                await self._say_all(*self._messages.popleft())
            self._filled.clear()
            self._emptied.set()

    async def _say_all(self, messages: list[bytes], share: int) -> None:
        for message in messages:
            self._size_bytes -= len(message)
            await self._peer.say(message)
        self._peer.socket.output_bytes -= share
