"""A session's requests for market data, and the feed that serves them."""

from collections.abc import Callable, Iterator, Mapping
from typing import Final, cast

from gateway.edges.fix.market_data.sources import BID, OFFER, TRADE, Source
from gateway.edges.fix.market_data.views import View
from gateway.edges.fix.session.framing import escape, fields, unescape
from gateway.edges.fix.session.parser import Message
from gateway.edges.fix.session.session import FixSession
from protocol.feed import Update
from protocol.records import Instrument
from protocol.requests import Subscribe, Unsubscribe
from protocol.values import Channel

MAX_VIEWS: Final = 1000  # Symbols, over all of a session's subscriptions.
MAX_DEPTH: Final = 1000  # Unless it is the whole book.
ROWS_PER_STEP: Final = 8  # About the work of one order.

_SUBSCRIBE, _UNSUBSCRIBE = "12"
_TOO_MUCH: Final = "2"  # MDReqRejReason: insufficient bandwidth.

Topic = tuple[str, Channel]


class Subscriptions:
    def __init__(
        self,
        session: FixSession,
        instruments: Mapping[str, Instrument],
        send: Callable[[Subscribe | Unsubscribe], None],
    ) -> None:
        self.requests: dict[str, list[View]] = {}
        self.starting = ""  # The MDReqID whose first snapshots are still to be sent.
        self.refusal = ""  # Why the venue would not subscribe to something that it needs.
        self._session = session
        self._instruments = instruments
        self._send = send
        self._sources: dict[Topic, Source] = {}
        self._views: dict[Topic, list[View]] = {}
        self._changed: dict[Topic, Source] = {}
        self._count = 0

    def request(self, message: Message) -> None:
        request_id, kind = message["MDReqID"], message["SubscriptionRequestType"]
        if kind == _UNSUBSCRIBE:
            if not self._end(request_id):
                self._reject(request_id, None, "there is no subscription with this MDReqID")
            return
        symbols = list(dict.fromkeys(each["Symbol"] for each in message.groups["NoRelatedSym"]))
        types = frozenset(each["MDEntryType"] for each in message.groups["NoMDEntryTypes"])
        if problem := self._problem(message, symbols, types):
            self._reject(request_id, *problem)
            return
        depth, incremental = int(message["MarketDepth"]), message.get("MDUpdateType") != "0"
        self.starting, self.refusal = request_id, ""
        self.requests[request_id] = [
            View(request_id, self._instruments[each], types, depth, kind == _SUBSCRIBE, incremental)
            for each in symbols
        ]
        for view in self.requests[request_id]:
            self._attach(view)

    def apply(self, update: Update) -> int:
        """Say how many steps of work it was."""
        topic = update.symbol, cast(Channel, update.channel)
        source = self._sources.get(topic)
        if source is None:
            return 1
        if source.ready:
            self._changed[topic] = source
        return 1 + source.apply(update) // ROWS_PER_STEP

    def levels(self) -> int:
        """How many price levels it keeps, in its copies of books and in the views of their tops."""
        sides = (side for source in self._sources.values() for side in source.levels.values())
        shown = (view.shown_levels() for views in self.requests.values() for view in views)
        return sum(map(len, sides)) + sum(shown) // 4  # A view shares its levels with the copy.

    @property
    def is_current(self) -> bool:
        """Whether all that was applied has been sent."""
        return not self._changed

    def has_news(self) -> bool:
        return all(each.whole for each in self._changed.values()) and bool(
            self._changed or (self.starting and self.refusal) or self._can_start()
        )

    def publish(self) -> Iterator[int]:
        """Send all that has changed. It pauses with the work done, and nothing may be applied or
        requested until it is over."""
        changed, self._changed = self._changed, {}
        for view in dict.fromkeys(view for topic in changed for view in self._views[topic]):
            if view.started:
                yield 1 + view.depth // ROWS_PER_STEP
                if view.incremental:
                    yield from self._refresh(view, "X", view.increments())
                elif next(view.increments(), None):
                    yield from self._refresh(view, "W", view.snapshot())
        for source in changed.values():
            source.settle()
        if self.refusal and (request_id := self.starting):
            self._end(request_id)
            self._reject(request_id, _TOO_MUCH, self.refusal)
        elif self._can_start():
            views = self.requests[self.starting]
            for view in views:
                yield from self._refresh(view, "W", view.snapshot())
            if not views[0].lasting:
                self._end(self.starting)
            self.starting = ""

    def _refresh(self, view: View, kind: str, entries: Iterator[str]) -> Iterator[int]:
        written = []
        for entry in entries:
            written.append(entry)
            if len(written) % ROWS_PER_STEP == 0:
                yield 1
        if written or kind == "W":
            symbol = view.instrument.symbol if kind == "W" else None
            head = fields(MDReqID=view.request_id, Symbol=symbol, NoMDEntries=len(written))
            self._session.send(kind, head + "".join(written), keep=False)
        yield 1

    def _can_start(self) -> bool:
        return self.starting != "" and all(each.ready for each in reversed(self._sources.values()))

    def _problem(
        self, message: Message, symbols: list[str], types: frozenset[str]
    ) -> tuple[str, str] | None:
        """An MDReqRejReason and its text."""
        unknown = [each for each in symbols if each not in self._instruments]
        if message["MDReqID"] in self.requests:
            return "1", "a subscription has this MDReqID"
        if unknown or not symbols:
            return "0", f"there is no instrument {unescape(''.join(unknown[:1]))!r:.70}"
        if not types or not types <= {BID, OFFER, TRADE}:
            return "8", "MDEntryType must be 0 (bid), 1 (offer) or 2 (trade)"
        if not 0 <= int(message["MarketDepth"]) <= MAX_DEPTH:
            return "5", f"MarketDepth must be from 1 to {MAX_DEPTH}, or 0 for the whole book"
        if message.get("AggregatedBook") == "N":
            return "7", "the book is given by price level only"
        if self._count + len(symbols) > MAX_VIEWS:
            return _TOO_MUCH, f"a session's subscriptions may name {MAX_VIEWS} symbols in all"
        return None

    def _attach(self, view: View) -> None:
        self._count += 1
        for channel in view.channels():
            topic = view.instrument.symbol, channel
            if topic not in self._sources:
                self._sources[topic], self._views[topic] = Source(), []
                self._send(Subscribe(0, *topic))
            view.sources[channel] = self._sources[topic]
            self._views[topic].append(view)

    def _end(self, request_id: str) -> bool:
        views = self.requests.pop(request_id, [])
        self._count -= len(views)
        if request_id == self.starting:
            self.starting = ""
        for view in views:
            for channel in view.sources:
                topic = view.instrument.symbol, channel
                self._views[topic].remove(view)
                if not self._views[topic]:
                    del self._views[topic], self._sources[topic]
                    self._changed.pop(topic, None)
                    self._send(Unsubscribe(0, *topic))
        return bool(views)

    def _reject(self, request_id: str, reason: str | None, text: str) -> None:
        self._session.send(
            "Y", fields(MDReqID=request_id, MDReqRejReason=reason, Text=escape(text))
        )
