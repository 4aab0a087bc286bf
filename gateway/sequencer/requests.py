"""Serving a request: a one-off command, a subscription or a query."""

from collections.abc import Sequence
from typing import Any, Final

from msgspec import Raw

from gateway.engine import queries
from gateway.engine.accounts.account import Account
from gateway.engine.errors import Refused, quote
from gateway.engine.state import State
from gateway.history.history import History
from gateway.sequencer.connection import Connection
from gateway.sequencer.router import Router
from gateway.sequencer.sessions.session import Session
from gateway.venue.venue import short_hash
from protocol import requests
from protocol.canonical import canonical
from protocol.codec import encode
from protocol.history import GetFills, GetPastOrders, HistoryRequest
from protocol.records import ConnectionInfo
from protocol.replies import Ack, ConnectionList, Outcome, Refusal, Reply

histories: Final[dict[Router, History]] = {}


def forget(history: History) -> None:
    for router in [router for router, each in histories.items() if each is history]:
        del histories[router]


def answer_rows(router: Router, session: Session, request: requests.Request) -> int:
    """Roughly how many rows it takes to make the answer, however short that is."""
    state, account = router.state, session.account
    if isinstance(request, requests.Subscribe):
        market = state.markets.get(request.symbol)
        if request.channel == "status" and market is not None and market.public_phase() == "call":
            return market.bids.level_count() + market.asks.level_count()  # To find the price.
        return router.feed.snapshot_rows(request.symbol, request.channel)
    if isinstance(request, requests.GetConnections):
        return len(router.admission.connections)
    if isinstance(request, requests.GetBalance) and account is not None:
        return _balance_rows(state, state.accounts.get(request.account, account))
    if isinstance(request, requests.GetAccounts):
        if account is None or account.role != "operator":
            return 1  # It will be refused, and counting is itself work.
        return sum([_balance_rows(state, each) for each in state.accounts.values()])
    return queries.size(state, account, request)


def serve(
    router: Router, connection: Connection, session: Session, request: requests.Request
) -> None:
    try:
        replies = _replies(router, connection, session, request)
    except Refused as refusal:
        replies = [Refusal(request.request, True, refusal.code, refusal.text)]
    router.settle()
    for reply in replies:
        connection.say(reply)


def _balance_rows(state: State, account: Account) -> int:
    limits = len(state.limits.get("", {})) + len(state.limits.get(account.name, {}))
    return 1 + len(account.positions) + limits


def _replies(
    router: Router, connection: Connection, session: Session, request: requests.Request
) -> Sequence[Reply]:
    if isinstance(request, requests.Once):
        return _once(router, session, request)
    if isinstance(request, HistoryRequest):
        _ask_history(router, connection, session.account, request)
        return []
    if isinstance(request, requests.GetConnections):
        queries.need_operator(session.account)
        rows = [_describe(each) for each in router.admission.connections]
        return [ConnectionList(request.request, last, part) for last, part in queries.parts(rows)]
    if isinstance(request, requests.TakeSnapshot):
        queries.need_operator(session.account)
        router.snapshot_requests.append((connection, request.request))
        connection.resting = True  # Until it is stored, so that each connection has one waiting.
        return []
    if isinstance(request, requests.Subscribe):
        router.settle()
        router.feed.subscribe(connection, session, request.symbol, request.channel)
    elif isinstance(request, requests.Unsubscribe):
        router.settle()
        router.feed.unsubscribe(connection, session, request.symbol, request.channel)
    elif not isinstance(request, requests.Ping):
        return queries.answer(router.state, session.account, request)
    return [Ack(request.request, True)]


def _ask_history(
    router: Router, connection: Connection, account: Account | None, request: Any
) -> None:
    """History sends the reply, and the connection's commands go on meanwhile."""
    history = histories.get(router)
    if history is None:
        raise Refused("no_history", "this gateway keeps no history: see history.enabled")
    client = owner = "" if account is None else account.name
    if isinstance(request, GetPastOrders | GetFills):
        queries.need_account(account)
        if request.account and request.account != client:
            queries.need_operator(account)
            owner = router.state.account(request.account).name
    history.ask(connection, client, owner, request)


def _once(router: Router, session: Session, once: requests.Once) -> list[Outcome]:
    account = queries.need_account(session.account)
    if account.role == "read-only":
        raise Refused("forbidden", f"account {account.name} is read-only")
    if router.leader is not None:
        raise Refused("not_leader", router.not_leader())
    known = router.venue.outcomes.get(account.name, {}).get(once.key)
    if known is None:
        reports = queries.parts(router.batch.run_once(account, once))
        return [Outcome(once.request, last, False, Raw(encode(part))) for last, part in reports]
    if known[0] != short_hash(encode(canonical(once.command))):
        raise Refused("key_reused", f"key {quote(once.key)} was used for a different command")
    return [Outcome(once.request, True, True, Raw(known[1]))]


def _describe(connection: Connection) -> ConnectionInfo:
    session = connection.session
    if session is None:
        return ConnectionInfo(connection.peer, "", "", 0, 0)
    name = "" if session.account is None else session.account.name
    return ConnectionInfo(
        connection.peer, name, session.mode, len(session.topics), connection.backlog_bytes
    )
