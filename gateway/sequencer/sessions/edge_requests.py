"""Serving an edge that keeps a session of its own protocol in the journal."""

from typing import Final, cast

from msgspec import Struct

from gateway import work
from gateway.engine import AccountInfo, Refused, parts
from gateway.sequencer.router import Router
from gateway.sequencer.sessions.session import Session
from gateway.venue.edge_sessions import EdgeSession
from gateway.venue.records import Note, Save
from protocol.codec import encode
from protocol.commands import Modify
from protocol.edge_sessions import LoadSession, RunNoted, SaveSession, SentMessages, StoredSession
from protocol.replies import OrderList, Reply
from protocol.requests import GetOrder, Once

_ROWS_PER_PART: Final = 500  # Even the largest rows then fit in a frame.


def answer_rows(router: Router, account: str, request: LoadSession) -> int:
    rows = 0 if request.sent_from else len(_session(router, account).rows)
    return rows // work.STORED_ROWS_PER_UNIT


def run_noted(router: Router, session: Session, first: RunNoted, unread: list[Struct]) -> list[int]:
    """Run it, and those behind it while the batch has room and no rate limit counts them. Give the
    sequence of each direct answer."""
    batch, account, request = router.batch, session.account, first
    notes: dict[int, bytes] = {}
    batch.begin()
    batch.open_steps += 1  # The commands must never be stored without their notes.
    while True:
        command = request.command
        if isinstance(command, Modify) and command.quantity is not None and command.quantity > 0:
            command.quantity -= _filled(router, account, command.order)
        notes[cast(AccountInfo, router.engine.account(account)).last_report + 1] = request.note
        batch.run_once(account, Once(0, command))
        batch.add_work(work.NOTED_COMMAND)
        may_go_on = unread and session.quota.commands is None and not batch.is_full()
        if not may_go_on or not isinstance(unread[-1], RunNoted):
            break
        request = cast(RunNoted, unread.pop())
    batch.run_event(Note(request.next_in, encode(notes)), account)
    batch.open_steps -= 1
    return list(notes)


def save(router: Router, account: str, request: SaveSession) -> None:
    router.batch.run_event(Save(encode(request)), account)


def load(router: Router, account: str, request: LoadSession) -> list[Reply]:
    session, number = _session(router, account), request.request
    if request.sent_from:
        return [SentMessages(number, True, session.dropped, session.page(request.sent_from))]
    numbers = session.next_in, session.next_out, session.next_report, session.resets
    replies: list[Reply] = [
        StoredSession(number, False, *numbers, part, [])
        for _, part in parts(list(session.notes.items()))
    ]
    for last, rows in parts(list(session.rows.items()), _ROWS_PER_PART):
        replies.append(StoredSession(number, last, *numbers, [], rows))
    return replies


def _session(router: Router, account: str) -> EdgeSession:
    return router.venue.edge_sessions.by_account.get(account) or EdgeSession()


def _filled(router: Router, account: str, order: int | str) -> int:
    try:
        return cast(OrderList, router.engine.query(GetOrder(0, order), account)[0]).orders[0].filled
    except Refused:
        return 0
