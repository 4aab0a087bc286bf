"""A bound on what the connections that are behind with their reading hold between them."""

from mypy_extensions import i64

from gateway.sequencer.connection import Connection


class Laggards:
    def __init__(self, most_bytes: i64) -> None:
        self._most_bytes = most_bytes
        self._total_bytes: i64 = 0
        self._held_bytes: dict[Connection, int] = {}  # The one that is behind the longest first.

    def weigh(self, connection: Connection, held_bytes: i64) -> None:
        """Note what a connection holds, or with 0 that it has caught up.

        Beyond the bound, those that have been behind the longest are closed. The last one stays,
        since a single answer may be of any size.
        """
        if held_bytes == 0:
            self._total_bytes -= self._held_bytes.pop(connection, 0)
            return
        self._total_bytes += held_bytes - self._held_bytes.get(connection, 0)
        self._held_bytes[connection] = held_bytes
        while self._total_bytes > self._most_bytes and len(self._held_bytes) > 1:
            oldest = next(iter(self._held_bytes))
            self.weigh(oldest, 0)
            oldest.evict("slow_reader", f"readers have left over {self._most_bytes} bytes unread")
            oldest.abort()  # Its transport would keep a buffer while it waited to be read.
