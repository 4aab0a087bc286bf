"""Market-data fan-out: an update is encoded once, whoever and however many subscribe."""

from mypy_extensions import i64

from gateway.engine import HostedEngine, Subscription
from gateway.sequencer.connection import Connection
from protocol.codec import encode_frame
from protocol.feed import Update
from protocol.replies import Goodbye
from protocol.values import Channel


class _Audience:
    def __init__(self, feed: "Feed", engine: HostedEngine, symbol: str, channel: Channel) -> None:
        self.connections: dict[Connection, None] = {}
        self._feed = feed
        self.subscription: Subscription = engine.subscribe(symbol, channel, self.send)

    def send(self, update: Update) -> None:
        frame = encode_frame([update])
        self._feed.frames_sent += len(self.connections)
        for connection in self.connections:
            connection.send(frame)


class Feed:
    def __init__(self, engine: HostedEngine) -> None:
        self.frames_sent: i64 = 0
        self._engine = engine
        self._audiences: dict[tuple[str, str], _Audience] = {}
        self._topics: dict[Connection, set[tuple[str, str]]] = {}

    def subscriptions(self, connection: Connection) -> int:
        return len(self._topics.get(connection, ()))

    def subscribe(self, connection: Connection, symbol: str, channel: Channel) -> None:
        audience = self._audiences.get((symbol, channel))
        if audience is None:
            audience = _Audience(self, self._engine, symbol, channel)
            self._audiences[symbol, channel] = audience
        audience.connections[connection] = None
        self._topics.setdefault(connection, set()).add((symbol, channel))
        try:
            frames = [encode_frame([part]) for part in audience.subscription.snapshot()]
        except Exception:
            self.unsubscribe(connection, symbol, channel)
            raise
        for frame in frames:
            connection.send(frame)

    def unsubscribe(self, connection: Connection, symbol: str, channel: str) -> None:
        audience = self._audiences.get((symbol, channel))
        if audience is None or connection not in audience.connections:
            return
        self._topics[connection].remove((symbol, channel))
        del audience.connections[connection]
        if not audience.connections:
            del self._audiences[symbol, channel]
            audience.subscription.close()

    def leave(self, connection: Connection) -> None:
        for symbol, channel in list(self._topics.get(connection, ())):
            self.unsubscribe(connection, symbol, channel)
        self._topics.pop(connection, None)

    def drop_subscribers(self, why: str) -> None:
        """After an update has failed, any of them may have missed a change."""
        for connection in list(self._topics):
            if self.subscriptions(connection):
                self.leave(connection)
                connection.dismiss(Goodbye("unavailable", why))
