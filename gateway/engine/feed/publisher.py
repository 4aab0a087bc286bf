"""Telling the listeners what has happened since they were last told."""

from gateway.engine.accounts.account import Account
from gateway.engine.feed.listener import Listener
from gateway.engine.state import State
from gateway.engine.wire.buffer import FRAME_REPORTS


class Publisher:
    def __init__(self, state: State) -> None:
        self._state = state
        self._listeners: list[Listener] = []  # It is replaced, never changed: a listener may leave.

    def add(self, listener: Listener) -> None:
        self._listeners = [*self._listeners, listener]

    def remove(self, listener: Listener) -> None:
        self._listeners = [each for each in self._listeners if each is not listener]

    def has_announcements(self) -> bool:
        return len(self._state.listed) > 0 or len(self._state.access_changed) > 0

    def publish(self, taken: dict[str, list[bytes]] | None) -> None:
        """Empty every account's buffer of reports. The frames also go into `taken`, if given."""
        state = self._state
        if self.has_announcements():
            self._announce()
        while state.with_reports:
            accounts, state.with_reports = state.with_reports, []
            for account in accounts:
                frames = self._publish_reports(account)
                if taken is not None:
                    taken[account.name] = frames

    def _publish_reports(self, account: Account) -> list[bytes]:
        buffer = account.reports
        first = buffer.sequence - buffer.count + 1
        frames = buffer.take_frames()
        for frame in frames:
            count = min(buffer.sequence - first + 1, FRAME_REPORTS)
            for listener in self._listeners:
                listener.on_reports(account.name, first, count, frame)
            first += count
        return frames

    def _announce(self) -> None:
        state = self._state
        markets, state.listed = state.listed, []
        accounts, state.access_changed = state.access_changed, []
        for listener in self._listeners:
            for market in markets:
                listener.on_listing(market.instrument)
            for account in accounts:
                listener.on_access_change(account.name)
