"""Fan-out: an update is encoded once, whoever and however many subscribe."""

from gateway.engine.state import State
from gateway.sequencer.connection import Connection
from gateway.sequencer.market_data.channels import Topic, new_topic
from gateway.sequencer.sessions.session import Session
from protocol.codec import encode_frame
from protocol.values import Channel


class Feed:
    def __init__(self, state: State) -> None:
        self._state = state
        self._topics: dict[tuple[str, str], Topic] = {}

    def publish(self) -> None:
        for topic in self._topics.values():
            for update in topic.changes():
                topic.sequence += 1
                update.sequence = topic.sequence
                frame = encode_frame([update])
                for connection in topic.subscribers:
                    connection.send(frame)

    def snapshot_rows(self, symbol: str, channel: Channel) -> int:
        market = self._state.markets.get(symbol)
        return 0 if market is None else new_topic(self._state, market, channel).snapshot_rows()

    def subscribe(
        self, connection: Connection, session: Session, symbol: str, channel: Channel
    ) -> None:
        """Only straight after `publish`, so that the snapshot joins the next update."""
        topic = self._topics.get((symbol, channel))
        if topic is None:
            topic = new_topic(self._state, self._state.market(symbol), channel)
            self._topics[symbol, channel] = topic
            topic.start()
        if topic not in session.topics:
            session.topics.append(topic)
            topic.subscribers.append(connection)
        for part in topic.snapshot():
            part.sequence, part.snapshot = topic.sequence, True
            connection.say(part)

    def unsubscribe(
        self, connection: Connection, session: Session, symbol: str, channel: str
    ) -> None:
        topic = self._topics.get((symbol, channel))
        if topic is None or topic not in session.topics:
            return
        session.topics.remove(topic)
        topic.subscribers.remove(connection)
        if not topic.subscribers:
            del self._topics[symbol, channel]
            topic.stop()
