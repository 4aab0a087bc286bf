"""Which sessions are logged in, and routing reports and market data to them."""

from typing import Final

from gateway.engine.accounts.account import Account
from gateway.sequencer.admission import Admission
from gateway.sequencer.batch import Batch
from gateway.sequencer.connection import Connection
from gateway.sequencer.limits import Limits
from gateway.sequencer.market_data.feed import Feed
from gateway.sequencer.sessions.session import Session
from gateway.sequencer.sessions.throttle import AnswerLine, Bucket
from gateway.venue.records import Disconnect
from gateway.venue.venue import Venue
from protocol.codec import encode_frame
from protocol.replies import Goodbye, Listed

_LONG_RUN: Final = 4


class Router:
    def __init__(self, venue: Venue, limits: Limits, public_feed: bool) -> None:
        self.venue = venue
        self.state = venue.state
        self.limits = limits
        self.public_feed = public_feed
        self.leader: str | None = None  # On a follower: the leader's address, or "" if unknown.
        self.leaderless = ""  # Why it is unknown.
        self.batch = Batch(venue, limits.batch_commands)
        self.admission = Admission(limits)
        self.feed = Feed(venue.state)
        self.answers = AnswerLine(limits.answer_rows_per_s)
        self.traders: dict[str, Connection] = {}
        self.snapshot_requests: list[tuple[Connection, int]] = []
        self._listeners: dict[str, list[Connection]] = {}
        self._rates: dict[str, Bucket] = {}

    def not_leader(self) -> str:
        if self.leader:
            return f"this gateway only follows: trade at {self.leader}"
        return f"trading has stopped: {self.leaderless or 'there is no leader'}"

    def join(self, connection: Connection, session: Session) -> None:
        """Only straight after `settle`, so that it hears exactly the reports from here on."""
        connection.welcome(session)
        if session.account is None:
            return
        name = session.account.name
        if session.mode != "visit":
            self._listeners.setdefault(name, []).append(connection)
        if session.trades:
            self.traders[name] = connection
        if self.limits.commands_per_s:
            session.rate = self._rates.setdefault(name, Bucket(self.limits.commands_per_s))

    def leave(self, connection: Connection) -> None:
        session, connection.session = connection.session, None
        if session is None:
            return
        name = "" if session.account is None else session.account.name
        if session.trades:
            del self.traders[name]
            if session.cancel_on_disconnect:
                self.batch.run_event(Disconnect(), name)
        self.settle()
        if session.mode != "visit":
            self._listeners[name].remove(connection)
        for topic in list(session.topics):
            self.feed.unsubscribe(connection, session, topic.market.symbol, topic.channel)

    def settle(self) -> None:
        """Put all that has happened so far into the outboxes, ahead of whatever is said next."""
        if not self.batch.unsettled:
            return
        self.batch.unsettled = False
        state = self.state
        if state.listed or state.access_changed:
            self._announce()
        for account in state.with_reports:
            self._deliver(account)
        state.clear_news()
        self.feed.publish()

    def settle_early(self, account: Account) -> None:
        """Encode a long run of reports now, while they are still in the processor's cache."""
        if len(account.reports) >= _LONG_RUN and not (
            self.state.listed or self.state.access_changed
        ):
            self._deliver(account)

    def _deliver(self, account: Account) -> None:
        frames = self.venue.file_reports(account)
        listeners = self._listeners.get(account.name)
        if listeners is not None:
            for connection in listeners:
                for frame in frames:
                    connection.send(frame)

    def _announce(self) -> None:
        frames = [encode_frame([Listed(market.instrument())]) for market in self.state.listed]
        for connection in list(self.admission.connections):
            if connection.session is not None:
                for frame in frames:
                    connection.send(frame)
                if connection.session.account in self.state.access_changed:
                    text = "the operator changed this account's token or role"
                    connection.dismiss(Goodbye("access_changed", text))
