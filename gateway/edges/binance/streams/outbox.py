"""What a WebSocket has yet to be sent."""

import asyncio
from collections import deque

from msgspec import json

from gateway.edges.http.port.websocket import WebSocket


class Outbox:
    """Adding never waits. A peer that falls `backlog_bytes` behind is dropped."""

    def __init__(self, peer: WebSocket) -> None:
        self._peer = peer
        self._most_bytes = peer.socket.gateway.config.limits.backlog_bytes
        self._messages: deque[bytes] = deque()
        self._size_bytes = 0
        self._filled = asyncio.Event()
        self._emptied = asyncio.Event()
        self._ending = False

    def say(self, message: object) -> None:
        self.extend([json.encode(message)])

    def extend(self, messages: list[bytes]) -> None:
        if self._size_bytes > self._most_bytes:
            self._peer.socket.drop()
        elif messages and not self._ending:
            self._messages += messages
            self._size_bytes += sum(map(len, messages))
            self._filled.set()
            self._emptied.clear()

    def end(self) -> None:
        """Close the WebSocket after what is waiting, so that its client connects anew."""
        self._ending = True
        self._filled.set()

    async def drain(self) -> None:
        if self._messages:
            await self._emptied.wait()

    async def deliver(self) -> None:
        """Until `end`."""
        while not self._ending or self._messages:
            await self._filled.wait()
            while self._messages:
                message = self._messages.popleft()
                self._size_bytes -= len(message)
                await self._peer.say(message)
            self._filled.clear()
            self._emptied.set()
