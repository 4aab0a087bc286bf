"""Messages that came ahead of their number, and when to ask for those before them."""

from typing import Final

from gateway.edges.fix.session.parser import Message

MAX_EARLY_BYTES: Final = 256 * 1024  # Any more are dropped, and the peer sends them again.


class Gap:
    def __init__(self) -> None:
        self.early: dict[int, Message | None] = {}  # None stands for one that has been served.
        self._early_bytes = 0
        self._last_missing = 0  # A ResendRequest is open until the expected number is past this.
        self._expected = 0
        self._expected_since_s = 0.0

    def keep(self, number: int, message: Message | None) -> None:
        if number not in self.early and self._early_bytes < MAX_EARLY_BYTES:
            self.early[number] = message
            self._early_bytes += _weight(message)

    def take(self, number: int) -> Message | None:
        message = self.early.pop(number)
        self._early_bytes -= _weight(message)
        return message

    def skip(self, numbers: range) -> None:
        shorter = numbers if numbers.stop - numbers.start < len(self.early) else list(self.early)
        for number in shorter:
            if number in self.early and number in numbers:
                self.take(number)

    def should_ask(self, missing: range, now_s: float, patience_s: float) -> bool:
        """Once for each gap, and again if the peer makes no headway with it."""
        if missing.start != self._expected:
            self._expected, self._expected_since_s = missing.start, now_s
        if missing.start <= self._last_missing and now_s - self._expected_since_s <= patience_s:
            return False
        self._last_missing, self._expected_since_s = missing[-1], now_s
        return True


def _weight(message: Message | None) -> int:
    return 64 + (0 if message is None else message.size_bytes)
