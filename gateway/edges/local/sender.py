"""Messages on their way to the gateway. Those of one pass of the event loop share a frame."""

import asyncio
from typing import Final

from msgspec import EncodeError, Raw, Struct

from gateway.edges.local.errors import EdgeError
from gateway.edges.local.gathering import Gathering
from protocol.codec import encode
from protocol.commands import Command
from protocol.framing import MAX_INBOUND_BYTES, MAX_INBOUND_MESSAGES, frame

_FRAME_BYTES: Final = MAX_INBOUND_BYTES - 3  # Less the array's header.


class Sender:
    def __init__(self, transport: asyncio.Transport, gathering: Gathering | None) -> None:
        self._transport = transport
        self._soon = asyncio.get_running_loop().call_soon if gathering is None else gathering.join
        self._messages: list[Raw] = []
        self._size_bytes = 0
        self._holds_commands = False

    def add(self, message: Struct) -> None:
        """Encode it now, so that a message which cannot be sent fails only its own caller."""
        try:
            data = encode(message)
        except (EncodeError, OverflowError, TypeError, UnicodeError):
            raise EdgeError("bad_message", "a value is too large or of the wrong type") from None
        if len(data) > _FRAME_BYTES:
            raise EdgeError("bad_message", f"a message may have at most {_FRAME_BYTES} bytes")
        is_command = isinstance(message, Command)
        if (
            is_command != self._holds_commands  # A frame of commands alone runs fastest.
            or self._size_bytes + len(data) > _FRAME_BYTES
            or len(self._messages) == MAX_INBOUND_MESSAGES
        ):
            self.flush()
            self._holds_commands = is_command
        if not self._messages:
            self._soon(self.flush)
        self._messages.append(Raw(data))
        self._size_bytes += len(data)

    def flush(self) -> None:
        if self._messages:
            messages, self._messages, self._size_bytes = self._messages, [], 0
            self._transport.write(frame(encode(messages)))
