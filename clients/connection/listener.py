"""What a session tells its owner."""

from collections.abc import Sequence

from protocol.feed import Update
from protocol.records import Instrument, OrderInfo
from protocol.reports import Report


class SessionListener:
    """Each call comes from the event loop and must not raise."""

    def on_connected(self) -> None:
        """Subscriptions last for one connection, so this is where to make them again."""

    def on_interrupted(self) -> None:
        pass

    def on_instrument(self, instrument: Instrument) -> None:
        pass

    def on_reports(self, reports: Sequence[Report], unasked: Sequence[Report]) -> None:
        """`unasked` are those among them that belong to none of this session's commands."""

    def on_resync(self, as_of: int, orders: list[OrderInfo]) -> None:
        pass

    def on_update(self, update: Update) -> None:
        pass

    def on_stopped(self) -> None:
        pass
