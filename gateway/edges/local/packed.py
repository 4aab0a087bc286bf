"""Messages that wait in a client. Many of them stay encoded, which takes a tenth of the memory."""

from collections import deque
from collections.abc import Sequence
from typing import Any, Final

from msgspec import Struct

from protocol.codec import decode_outbound, encode
from protocol.parts import joined
from protocol.replies import BalanceList, Refusal

_DECODED_BYTES: Final = 4096  # The frames behind so many unread bytes stay encoded.


def add_part(parts: list[Any], part: Struct) -> None:
    """Add a later part of a `LongReply`. A balance that was cut in two becomes one part."""
    if isinstance(part, Refusal):
        parts[:] = [part]
    elif (
        isinstance(part, BalanceList) and part.balances[0].account == parts[-1].balances[-1].account
    ):
        parts[-1:] = joined([parts[-1], part])
    else:
        if len(parts) > 1:
            parts[-1] = encode([parts[-1]])
        parts.append(part)


class LongReply(Sequence[Any]):
    """The parts of a reply. Each but the first and the last is decoded whenever it is read."""

    def __init__(self, parts: list[Any]) -> None:
        self._parts = parts

    def __len__(self) -> int:
        return len(self._parts)

    def __getitem__(self, index: Any) -> Any:
        part = self._parts[index]
        if isinstance(index, slice):
            return LongReply(part)
        return decode_outbound(part)[0] if isinstance(part, bytes) else part


class Inbox:
    """The messages that nobody awaits, oldest first."""

    def __init__(self) -> None:
        self.size_bytes = 0  # Of the frames that have come since it was last empty.
        self._waiting: deque[Struct | bytes] = deque()

    def __bool__(self) -> bool:
        return bool(self._waiting)

    def add(self, messages: Sequence[Struct], body: bytes, is_whole_body: bool) -> None:
        if is_whole_body and self.size_bytes > _DECODED_BYTES:
            self._waiting.append(body)
        else:
            self._waiting += messages
        self.size_bytes += len(body)

    def take(self) -> Struct:
        message = self._waiting.popleft()
        if isinstance(message, bytes):
            message, *rest = decode_outbound(message)
            self._waiting.extendleft(reversed(rest))
        if not self._waiting:
            self.size_bytes = 0
        return message

    def take_all(self) -> list[Struct]:
        messages: list[Struct] = []
        for each in self._waiting:
            if isinstance(each, bytes):
                messages += decode_outbound(each)
            else:
                messages.append(each)
        self.clear()
        return messages

    def clear(self) -> None:
        self._waiting.clear()
        self.size_bytes = 0
