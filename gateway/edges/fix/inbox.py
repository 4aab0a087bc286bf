"""What the venue has sent a session, sorted by kind, until the session has a turn for it."""

import asyncio
from collections import deque
from typing import Final

from gateway.edges.fix.market_data.subscriptions import Subscriptions
from gateway.edges.fix.peer import Peer
from gateway.edges.fix.trading.order_entry import OrderEntry
from gateway.edges.local.client import LocalClient
from gateway.edges.local.errors import EdgeError, failure
from protocol.edge_sessions import Noted
from protocol.feed import LevelsUpdate, TradesUpdate, Update
from protocol.replies import Goodbye, Refusal
from protocol.reports import Report

ROW_BYTES: Final = 250  # About the memory of a report, a trade or a price level.
_SPARE_ROWS: Final = 10_000  # Besides a whole resend, which the reply to a save may stand behind.


class Inbox:
    """When it is full it takes no more, and the gateway's bounds on a slow reader apply."""

    def __init__(self, resend_reports: int, newest_report: int) -> None:
        self.reports: deque[Report] = deque()
        self.updates: deque[Update] = deque()
        self.newest_report = newest_report
        self.updates_taken = 0
        self._most_rows = resend_reports + _SPARE_ROWS
        self._update_rows = 0
        self._has_room = asyncio.Event()

    @property
    def rows(self) -> int:
        return len(self.reports) + self._update_rows

    def next_update(self) -> Update:
        update = self.updates.popleft()
        self.updates_taken += 1
        self._update_rows -= _rows(update)
        return update

    def check_room(self) -> bool:
        """Call it after taking from the inbox."""
        has_room = self.rows < self._most_rows
        (self._has_room.set if has_room else self._has_room.clear)()
        return has_room

    async def fill(
        self, client: LocalClient, orders: OrderEntry, feed: Subscriptions, peer: Peer
    ) -> None:
        """Until the connection to the venue ends."""
        try:
            while True:
                messages, rows = await client.receive_all(), self._update_rows
                for message in messages:
                    if isinstance(message, Noted):
                        orders.confirm(message.sequences)
                    elif isinstance(message, Report):
                        self.reports.append(message)
                        self.newest_report = message.sequence
                    elif isinstance(message, Update):
                        self.updates.append(message)
                        self._update_rows += _rows(message)
                    elif isinstance(message, Refusal) and orders.unconfirmed:
                        client.close(Goodbye(message.code, message.text))
                    elif isinstance(message, Refusal):
                        feed.refusal = message.text
                peer.news.set()
                peer.budget.grew((len(messages) + self._update_rows - rows) * ROW_BYTES)
                if not self.check_room():
                    await self._has_room.wait()
        except EdgeError:
            pass
        except Exception as fault:
            told = failure(f"the FIX session of {client.account}", fault)
            client.close(Goodbye(told.code, told.text))
        peer.news.set()


def _rows(update: Update) -> int:
    if isinstance(update, LevelsUpdate):
        return 1 + len(update.bids) + len(update.asks)
    return 1 + len(update.trades) if isinstance(update, TradesUpdate) else 1
