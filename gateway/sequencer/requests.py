"""Serving a request: a one-off command, a subscription or a query."""

from collections.abc import Sequence
from typing import Any, Final, cast

from msgspec import Raw

from gateway import work
from gateway.engine import AccountInfo, Refused, parts, quote
from gateway.sequencer.connection import Connection
from gateway.sequencer.router import Router
from gateway.sequencer.sessions import edge_requests
from gateway.sequencer.sessions.session import Session
from gateway.venue.records import SetTimeBack
from protocol import requests
from protocol.codec import decode_outbound, encode, split
from protocol.commands import Modify
from protocol.edge_sessions import LoadSession, Noted, RunNoted, SaveSession
from protocol.history import GetFills, GetPastOrders, HistoryRequest
from protocol.parts import frames_of
from protocol.records import ConnectionInfo
from protocol.replies import Ack, ConnectionList, OrderList, Outcome, Refusal, Reply
from protocol.reports import Answer
from protocol.tracker import is_cut_short

ACCOUNT_ROWS_PER_TURN: Final = 50_000  # Every account lists every asset and the venue's limits.


def answer_rows(router: Router, session: Session, request: requests.Request) -> int:
    """Roughly how many rows it takes to make the answer, however short that is."""
    if isinstance(request, requests.Subscribe):
        return router.engine.snapshot_rows(request.symbol, request.channel)
    if isinstance(request, requests.GetConnections):
        return len(router.admission.connections)
    if isinstance(request, LoadSession):
        return edge_requests.answer_rows(router, session.account, request)
    rows = router.engine.query_rows(request, session.account)
    return min(rows, ACCOUNT_ROWS_PER_TURN) if isinstance(request, requests.GetAccounts) else rows


def serve(
    router: Router, connection: Connection, session: Session, request: requests.Request
) -> None:
    try:
        replies = _replies(router, connection, session, request)
    except Refused as refusal:
        replies = [Refusal(request.request, True, refusal.code, refusal.text)]
    if not isinstance(request, RunNoted):  # Its reply goes ahead of its reports.
        router.publish()
    for frame in [frame for reply in replies for frame in frames_of(reply)]:
        connection.send(frame)


def need_account(router: Router, session: Session) -> AccountInfo:
    account = router.engine.account(session.account)
    if account is None:
        raise Refused("unauthorized", "this needs a login with an account")
    return account


def need_operator(router: Router, session: Session) -> None:
    if need_account(router, session).role != "operator":
        raise Refused("forbidden", "this needs the operator's role")


def need_leader(router: Router) -> None:
    if router.leader is not None:
        raise Refused("not_leader", router.not_leader())


def _replies(
    router: Router, connection: Connection, session: Session, request: requests.Request
) -> Sequence[Reply]:
    if isinstance(request, requests.Once):
        return _once(router, session, request)
    if isinstance(request, requests.Reduce):
        return _once(router, session, _reduction(router, session, request))
    if isinstance(request, RunNoted | SaveSession | LoadSession):
        return _serve_edge(router, connection, session, request)
    if isinstance(request, HistoryRequest):
        _ask_history(router, connection, session, request)
        return []
    if isinstance(request, requests.GetConnections):
        need_operator(router, session)
        rows = [_describe(router, each) for each in router.admission.connections]
        return [ConnectionList(request.request, last, part) for last, part in parts(rows)]
    if isinstance(request, requests.GetAccounts):
        return _some_accounts(router, connection, session, request)
    if isinstance(request, requests.TakeSnapshot):
        need_operator(router, session)
        router.snapshot_requests.append((connection, request.request))
        connection.paused = True  # Until it is stored, so that each connection has one waiting.
        return []
    if isinstance(request, requests.ResetClock):
        need_operator(router, session)
        need_leader(router)
        router.batch.begin()
        router.batch.time = router.clock.set_back()
        router.batch.run_event(SetTimeBack(router.batch.time))
    elif isinstance(request, requests.Subscribe):
        router.publish()
        router.feed.subscribe(connection, request.symbol, request.channel)
    elif isinstance(request, requests.Unsubscribe):
        router.publish()
        router.feed.unsubscribe(connection, request.symbol, request.channel)
    elif not isinstance(request, requests.Ping):
        return router.engine.query(request, session.account)
    return [Ack(request.request, True)]


def _some_accounts(
    router: Router, connection: Connection, session: Session, request: requests.GetAccounts
) -> list[Reply]:
    """A list that is too long for one turn goes on in the next, once this much has been read."""
    start, connection.accounts_listed = connection.accounts_listed, 0
    need_operator(router, session)
    names, rows = router.engine.account_names(), 0
    replies: list[Reply] = []
    for name in names[start:]:
        asked = requests.GetBalance(request.request, name)
        replies += router.engine.query(asked, session.account)
        replies[-1].last = name == names[-1]
        rows += router.engine.query_rows(asked, session.account)
        if rows >= ACCOUNT_ROWS_PER_TURN and not replies[-1].last:
            connection.accounts_listed = start + len(replies)
            connection.unread.append(request)
            break
    return replies


def _ask_history(router: Router, connection: Connection, session: Session, request: Any) -> None:
    """History sends the reply, and the connection's commands go on meanwhile."""
    if router.history is None:
        raise Refused("no_history", "this gateway keeps no history: see history.enabled")
    owner = session.account
    if isinstance(request, GetPastOrders | GetFills):
        need_account(router, session)
        if request.account and request.account != owner:
            need_operator(router, session)
            owner = request.account
            if router.engine.account(owner) is None:
                raise Refused("unknown_account", f"there is no account {quote(owner)}")
    router.history.ask(connection, session.account, owner, request)


def _serve_edge(
    router: Router, connection: Connection, session: Session, request: Any
) -> Sequence[Reply]:
    if not connection.from_edge or not session.account:
        raise Refused("forbidden", "only the gateway's own edges keep sessions, for an account")
    need_leader(router)
    if isinstance(request, RunNoted):
        sequences = edge_requests.run_noted(router, session, request, connection.unread)
        return [Noted(request.request, True, sequences)]
    if isinstance(request, LoadSession):
        return edge_requests.load(router, session.account, request)
    edge_requests.save(router, session.account, request)
    return [Ack(request.request, True)]


def _once(router: Router, session: Session, once: requests.Once) -> list[Outcome]:
    account = need_account(router, session)
    if account.role == "read-only":
        raise Refused("forbidden", f"account {account.name} is read-only")
    need_leader(router)
    known = router.venue.keys.recall(account.name, once)
    if known is None:
        reports = split(router.batch.run_once(account.name, once))
    else:
        reports = _whole_outcome(router, account.name, known)
    return [
        Outcome(once.request, last, known is not None, Raw(encode(part)))
        for last, part in parts(reports)
    ]


def _reduction(router: Router, session: Session, request: requests.Reduce) -> requests.Once:
    """Worked out in the turn in which it runs, so that no fill can come between."""
    found = router.engine.query(requests.GetOrder(0, request.order), session.account)[0]
    order = cast(OrderList, found).orders[0]
    if order.open and not order.filled < request.total < order.filled + order.open:
        raise Refused("bad_quantity", "the total must be lower, and above what has filled")
    quantity = max(request.total - order.filled, 0)
    return requests.Once(request.request, Modify(0, order.order_id, quantity))


def _whole_outcome(router: Router, account: str, remembered: bytes) -> list[Raw]:
    """A key keeps only some reports of a long outcome. The resend buffer may still have all."""
    kept = decode_outbound(remembered)
    answer = kept[0]
    if isinstance(answer, Answer) and is_cut_short(kept):
        router.publish()
        router.batch.add_work(answer.follows * work.ANSWER_ROW)
        reports = router.venue.resend.reports(account, answer.sequence, answer.follows + 1)
        if reports:
            return reports
    return split(remembered)


def _describe(router: Router, connection: Connection) -> ConnectionInfo:
    session = connection.session
    if session is None:
        return ConnectionInfo(connection.peer, "", "", 0, 0)
    subscriptions = router.feed.subscriptions(connection)
    return ConnectionInfo(
        connection.peer, session.account, session.mode, subscriptions, connection.backlog_bytes
    )
