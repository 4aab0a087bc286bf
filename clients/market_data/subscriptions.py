"""A client's subscriptions, made again on every new connection."""

from clients.connection.session import ClientSession
from protocol.feed import Update
from protocol.requests import Subscribe, Unsubscribe
from protocol.values import Channel


class Subscriber:
    """Several may share one subscription, so a snapshot can come at any time."""

    def __init__(self, subscriptions: "Subscriptions", symbol: str, channel: Channel) -> None:
        self.symbol = symbol
        self._channel: Channel = channel
        self._subscriptions = subscriptions

    def _take(self, update: Update) -> None:
        raise NotImplementedError

    def _interrupt(self) -> None:
        """The connection is gone, for now or for good."""
        raise NotImplementedError


class Subscriptions:
    def __init__(self, session: ClientSession) -> None:
        self.session = session
        self._subscribers: dict[tuple[str, str], list[Subscriber]] = {}

    async def add(self, subscriber: Subscriber) -> None:
        """Return once it has had its snapshot."""
        self._subscribers.setdefault(_topic(subscriber), []).append(subscriber)
        try:
            await self.session.ask(Subscribe(0, subscriber.symbol, subscriber._channel))
        except BaseException:
            self.remove(subscriber)
            raise

    def remove(self, subscriber: Subscriber) -> None:
        others = self._subscribers.get(_topic(subscriber), [])
        if subscriber in others:
            others.remove(subscriber)
            if not others:
                del self._subscribers[_topic(subscriber)]
                if self.session.connected:
                    self.session.tell(Unsubscribe(0, subscriber.symbol, subscriber._channel))

    def refresh(self, subscriber: Subscriber) -> None:
        self.session.tell(Subscribe(0, subscriber.symbol, subscriber._channel))

    def renew(self) -> None:
        for subscribers in self._subscribers.values():
            self.refresh(subscribers[0])

    def interrupt(self) -> None:
        for subscribers in self._subscribers.values():
            for subscriber in subscribers:
                subscriber._interrupt()

    def deliver(self, update: Update) -> None:
        for subscriber in self._subscribers.get((update.symbol, update.channel), ()):
            subscriber._take(update)


def _topic(subscriber: Subscriber) -> tuple[str, str]:
    return subscriber.symbol, subscriber._channel
