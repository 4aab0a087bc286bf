"""Subscribing to a channel, and telling the subscribers what has changed."""

from gateway import work
from gateway.engine.feed.channels import Subscriber, Topic, new_topic
from gateway.engine.market.market import Market
from gateway.engine.state import State
from protocol.feed import Update
from protocol.values import Channel


class Topics:
    """The channels that have subscribers. The engine records changes for no other channel."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._by_symbol: dict[str, dict[str, Topic]] = {}

    def open(self, market: Market, channel: Channel) -> Topic:
        """Return the channel's topic. From here on it notices every change."""
        self.publish()
        topics = self._by_symbol.setdefault(market.symbol, {})
        topic = topics.get(channel)
        if topic is None:
            topic = new_topic(self._state, market, channel)
            topic.start()
            topics[channel] = topic
        market.signal.is_armed = True
        return topic

    def close(self, topic: Topic) -> None:
        del self._by_symbol[topic.market.symbol][topic.channel]
        topic.stop()

    def publish(self) -> None:
        """Pass an update to the subscribers of every channel that has changed."""
        state = self._state
        while state.changed_symbols:
            symbols = state.changed_symbols.copy()
            state.changed_symbols.clear()
            for symbol in symbols:
                for topic in list(self._by_symbol[symbol].values()):
                    topic.market.signal.is_armed = True
                    self._send_changes(topic)

    def _send_changes(self, topic: Topic) -> None:
        for update in topic.changes():
            self._state.work += work.FEED_UPDATE
            topic.sequence += 1
            update.sequence = topic.sequence
            for subscriber in topic.subscribers:
                subscriber(update)


class Subscription:
    """One subscriber's hold on a channel."""

    def __init__(
        self, topics: Topics, market: Market, channel: Channel, subscriber: Subscriber
    ) -> None:
        self._topics = topics
        self._topic = topics.open(market, channel)
        self._topic.subscribers = [*self._topic.subscribers, subscriber]
        self._subscriber: Subscriber | None = subscriber

    def snapshot(self) -> list[Update]:
        """Return the channel as it stands, in parts. The next update goes on from there."""
        self._topics.publish()
        parts = self._topic.snapshot()
        for part in parts:
            part.sequence, part.snapshot = self._topic.sequence, True
        return parts

    def close(self) -> None:
        topic, subscriber = self._topic, self._subscriber
        if subscriber is None:
            return
        self._subscriber = None
        topic.subscribers = topic.subscribers.copy()  # It may be closed from within an update.
        topic.subscribers.remove(subscriber)
        if not topic.subscribers:
            self._topics.close(topic)
