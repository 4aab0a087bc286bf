"""Subscribing to a channel, and telling the subscribers what has changed."""

from gateway.engine.feed.channels import Subscriber, new_topic
from gateway.engine.market.market import Market
from gateway.engine.state import State
from protocol.feed import Update
from protocol.values import Channel


class Subscription:
    """One subscriber's hold on a channel."""

    def __init__(
        self, state: State, market: Market, channel: Channel, subscriber: Subscriber
    ) -> None:
        publish_changes(state)
        topic = market.topics.get(channel)
        if topic is None:
            topic = new_topic(state, market, channel)
            topic.start()
            market.topics[channel] = topic
        topic.subscribers = [*topic.subscribers, subscriber]
        market.is_published = True
        self._topic = topic
        self._subscriber: Subscriber | None = subscriber

    def snapshot(self) -> list[Update]:
        """The channel as it stands, in parts. The next update goes on from it."""
        publish_changes(self._topic.state)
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
            del topic.market.topics[topic.channel]
            topic.stop()


def publish_changes(state: State) -> None:
    while state.changed:
        markets = state.changed.copy()
        state.changed.clear()
        for market in markets:
            market.is_published = len(market.topics) > 0
            for topic in list(market.topics.values()):
                for update in topic.changes():
                    state.work += 8
                    topic.sequence += 1
                    update.sequence = topic.sequence
                    for subscriber in topic.subscribers:
                        subscriber(update)
