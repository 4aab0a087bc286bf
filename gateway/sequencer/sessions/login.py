"""Logging in: who this is, whether its numbers still hold, and what it missed."""

import asyncio
import hmac
from typing import Final

from gateway.engine import admin, views
from gateway.engine.accounts.account import Account
from gateway.engine.errors import Refused, quote
from gateway.engine.queries import parts
from gateway.sequencer.connection import Connection
from gateway.sequencer.router import Router
from gateway.sequencer.sessions.session import Session
from gateway.venue.records import Administer, Connect
from protocol.commands import AddAccount
from protocol.replies import Goodbye, Resync, Welcome
from protocol.requests import Login
from protocol.tokens import hash_token
from protocol.values import VERSION

_RESENT_REPORTS_PER_ROW: Final = 20  # They are encoded already.


def answer_rows(router: Router, login: Login) -> int:
    rows = len(router.state.markets)
    try:
        account = _authenticate(router, login)
    except Refused:
        return 0
    if account is None or login.next_report == 0:
        return rows
    if login.next_report < router.venue.windows.oldest(account.name, account.last_report):
        return rows + len(account.orders)
    return rows + max(0, account.last_report - login.next_report) // _RESENT_REPORTS_PER_ROW


def log_in(router: Router, connection: Connection, login: Login) -> None:
    try:
        account = _admit(router, login)
    except Refused as refusal:
        _turn_away(router, connection, refusal)
        return
    if account is not None and login.mode == "trade":
        _take_seat(router, account, login)
    router.settle()
    router.join(connection, Session(login, account))
    connection.say(_welcome(router, account))
    if account is not None and login.mode != "visit" and login.next_report:
        _catch_up(router, connection, account, login.next_report)


def _admit(router: Router, login: Login) -> Account | None:
    if login.version != VERSION:
        raise Refused("bad_version", f"this gateway speaks protocol version {VERSION}")
    if login.cancel_on_disconnect and login.mode != "trade":
        raise Refused("bad_login", "only a trading connection can ask for cancel-on-disconnect")
    account = _authenticate(router, login)
    is_new = account is None and login.account != ""
    if router.leader is not None and (is_new or login.mode == "trade" or login.needs_leader):
        raise Refused("not_leader", router.not_leader())
    _check_history(router, login, account)
    if is_new:
        account = _open_account(router, login.account)
    if account is not None and login.mode == "trade":
        _check_seat(router, account, login)
    return account


def _authenticate(router: Router, login: Login) -> Account | None:
    """None stands for no account, or for one that an open venue has yet to create."""
    if not login.account and not login.token:
        if login.mode != "visit":
            raise Refused("bad_login", f"a login to {login.mode} needs an account or a token")
        if not router.public_feed:
            raise Refused("unauthorized", "this venue shows its market to accounts only")
        return None
    offered = hash_token(login.token)
    state = router.state
    account = state.accounts.get(login.account) if login.account else state.by_token.get(offered)
    stored = "" if account is None else account.token_hash
    if hmac.compare_digest(offered, stored) or (router.venue.open and login.account and not stored):
        return account
    raise Refused("unauthorized", "the account is unknown, or its token is wrong or missing")


def _check_history(router: Router, login: Login, account: Account | None) -> None:
    known = not login.history or router.venue.histories.get(login.history, -1) >= login.seen_time
    if known and login.next_report <= (0 if account is None else account.last_report) + 1:
        return
    if router.leader is not None:
        raise Refused("not_leader", "this follower is behind what the client has seen")
    raise Refused(
        "history_lost",
        "this venue lacks what the client has seen: it is another venue, a restored backup, "
        "or one that crashed without a synced journal",
    )


def _open_account(router: Router, name: str) -> Account:
    try:
        admin.check_new_account(router.state, name)
    except Refused as refusal:
        code = "too_many_accounts" if refusal.code == "too_many_accounts" else "bad_login"
        raise Refused(code, refusal.text) from None
    router.batch.run_event(Administer([AddAccount(0, name, role="operator")]))
    return router.state.account(name)


def _check_seat(router: Router, account: Account, login: Login) -> None:
    if account.role == "read-only":
        raise Refused("forbidden", f"account {account.name} is read-only")
    if not login.instance:
        return
    seat = router.venue.seats.get(account.name)
    if login.history and seat is not None and seat.instance != login.instance:
        raise Refused("taken_over", _taken_over(account))
    holder = router.traders.get(account.name)
    held = None if holder is None else holder.session
    if held is not None and held.instance == login.instance and held.attempt > login.attempt:
        raise Refused("stale_login", f"{quote(login.instance)} has logged in again since this")


def _take_seat(router: Router, account: Account, login: Login) -> None:
    """The old connection ends first, so nothing that it queued or asked for can reach the new."""
    holder = router.traders.get(account.name)
    if holder is not None:
        holder.dismiss(Goodbye("taken_over", _taken_over(account)))
        router.leave(holder)
    router.batch.run_event(Connect(login.instance, login.cancel_on_disconnect), account.name)


def _taken_over(account: Account) -> str:
    return f"another connection has logged in to trade as {account.name}"


def _turn_away(router: Router, connection: Connection, refusal: Refused) -> None:
    leader = router.leader if refusal.code == "not_leader" else None
    goodbye = Goodbye(refusal.code, refusal.text, leader or "")
    if refusal.code == "unauthorized":
        connection.resting = True
        delay_s = router.limits.failed_login_delay_s
        asyncio.get_running_loop().call_later(delay_s, connection.dismiss, goodbye)
    else:
        connection.dismiss(goodbye)


def _welcome(router: Router, account: Account | None) -> Welcome:
    state = router.state
    name, newest = ("", 0) if account is None else (account.name, account.last_report)
    return Welcome(
        version=VERSION,
        account=name,
        role="" if account is None else account.role,
        history=router.venue.history,
        time=state.now,
        last_command=0 if account is None else account.last_command,
        oldest_report=router.venue.windows.oldest(name, newest),
        newest_report=newest,
        heartbeat_ms=round(router.limits.heartbeat_s * 1000),
        idle_timeout_ms=round(router.limits.idle_timeout_s * 1000),
        currency=state.currency,
        cash_decimals=state.cash_decimals,
        instruments=[market.instrument() for market in state.markets.values()],
    )


def _catch_up(router: Router, connection: Connection, account: Account, next_report: int) -> None:
    windows = router.venue.windows
    if next_report >= windows.oldest(account.name, account.last_report):
        for frame in windows.frames_from(account.name, next_report):
            connection.send(frame)
    else:
        for last, orders in parts([views.order_info(order) for order in account.orders.values()]):
            connection.say(Resync(last, account.last_report, orders))
