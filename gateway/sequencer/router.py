"""Which sessions are logged in, and routing reports and market data to them."""

from gateway import work
from gateway.engine import Listener
from gateway.history.history import History
from gateway.limits import Limits
from gateway.sequencer.admission import Admission
from gateway.sequencer.batch import Batch
from gateway.sequencer.clock import VenueClock, WallClock
from gateway.sequencer.connection import Connection
from gateway.sequencer.failures import Failures
from gateway.sequencer.feed import Feed
from gateway.sequencer.sessions.failed_logins import FailedLogins
from gateway.sequencer.sessions.quota import Quota
from gateway.sequencer.sessions.session import Session
from gateway.venue.records import Disconnect
from gateway.venue.venue import Venue
from protocol.codec import encode_frame
from protocol.records import Instrument
from protocol.replies import Goodbye, Listed


class Router(Listener):
    def __init__(self, venue: Venue, limits: Limits, public_feed: bool, wall: WallClock) -> None:
        self.venue = venue
        self.engine = venue.engine
        self.limits = limits
        self.public_feed = public_feed
        self.clock = VenueClock(wall, venue.engine.now)
        self.leader: str | None = None  # On a follower: the leader's address, or "" if unknown.
        self.leaderless = ""  # Why it is unknown.
        self.batch = Batch(venue, limits.batch_commands)
        self.admission = Admission(limits)
        self.failed_logins = FailedLogins(limits.failed_login_delay_s)
        self.failures = Failures()
        self.feed = Feed(venue.engine)
        self.history: History | None = None
        self.traders: dict[str, Connection] = {}
        self.snapshot_requests: list[tuple[Connection, int]] = []
        self._recipients: dict[str, list[Connection]] = {}  # Who gets each account's reports.
        self._quotas: dict[str, Quota] = {}
        self.engine.add_listener(self)

    def not_leader(self) -> str:
        if self.leader:
            return f"this gateway only follows: trade at {self.leader}"
        return f"trading has stopped: {self.leaderless or 'there is no leader'}"

    def quota(self, account: str) -> Quota:
        quota = self._quotas.get(account)
        if quota is None:
            quota = self._quotas[account] = Quota(self.limits)
            info = self.engine.account(account)
            if info is not None and info.is_house:
                quota.commands = None
        return quota

    def join(self, connection: Connection, session: Session) -> None:
        """Start a session. Call it just after `publish`, so that it gets only later reports."""
        connection.welcome(session)
        self.admission.recognise(connection, session.account)
        if session.mode != "visit":
            self._recipients.setdefault(session.account, []).append(connection)
        if session.is_trade_mode:
            self.traders[session.account] = connection

    def leave(self, connection: Connection) -> None:
        session, connection.session = connection.session, None
        if session is None:
            return
        if session.is_trade_mode:
            del self.traders[session.account]
            if session.cancel_on_disconnect:
                self.batch.run_event(Disconnect(), session.account)
        self.publish()
        if session.mode != "visit":
            self._recipients[session.account].remove(connection)
        self.batch.add_work(self.feed.subscriptions(connection) * work.UNSUBSCRIPTION)
        self.feed.leave(connection)

    def publish(self) -> None:
        """Add new reports and market data to the connections' output, ahead of later replies."""
        if self.batch.has_news:
            self.batch.has_news = False
            before = self.feed.frames_sent
            self.batch.open_steps += 1
            self.engine.publish_reports()
            self.batch.open_steps -= 1
            try:
                self.engine.publish()  # The reports are out, so this sends only market data.
            except Exception as error:  # Market data only reads, and a subscriber can start afresh.
                self.feed.drop_subscribers(self.failures.add("market data", error))
            self.batch.add_work((self.feed.frames_sent - before) // work.RECIPIENTS_PER_UNIT)

    # What the engine calls as it publishes.

    def on_reports(self, account: str, first_sequence: int, count: int, frame: bytes) -> None:
        recipients = self._recipients.get(account)
        if recipients is not None:
            for connection in recipients:
                connection.send(frame)
            self.batch.add_work(len(recipients) // work.RECIPIENTS_PER_UNIT)

    def on_listing(self, instrument: Instrument) -> None:
        frame = encode_frame([Listed(instrument)])
        for connection in self._everyone():
            connection.send(frame)

    def on_access_change(self, account: str) -> None:
        self._quotas.pop(account, None)
        for connection in self._everyone():
            if connection.session is not None and connection.session.account == account:
                text = "the operator changed this account's token or role"
                connection.dismiss(Goodbye("access_changed", text))

    def _everyone(self) -> list[Connection]:
        self.batch.add_work(len(self.admission.connections) // work.RECIPIENTS_PER_UNIT)
        return [each for each in self.admission.connections if each.session is not None]
