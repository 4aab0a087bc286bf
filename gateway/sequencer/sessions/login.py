"""Logging in: who this is, whether its numbers still hold, and what it missed."""

import asyncio
import hmac

from gateway import work
from gateway.engine import AccountInfo, Refused, quote
from gateway.sequencer.connection import Connection
from gateway.sequencer.router import Router
from gateway.sequencer.sessions.session import Session
from gateway.venue.records import Administer, Connect
from protocol.commands import AddAccount
from protocol.replies import Goodbye, OrderList, Resync, Welcome
from protocol.requests import GetInstruments, GetOpenOrders, Login
from protocol.tokens import hash_token
from protocol.values import VERSION


def answer_rows(router: Router, login: Login) -> tuple[str, int]:
    """Whose quota the answer comes out of, and roughly how many rows it has."""
    try:
        account = _authenticate(router, login)
    except Refused:
        return "", 0
    rows = router.engine.query_rows(GetInstruments(0), "")
    if account is None:
        return "", 0 if login.account else rows
    if login.next_report >= router.venue.resend.oldest(account.name, account.last_report):
        rows += max(0, account.last_report - login.next_report) // work.RESENT_REPORTS_PER_UNIT
    elif login.next_report:
        rows += account.open_orders
    return account.name, rows


def log_in(router: Router, connection: Connection, login: Login) -> None:
    try:
        name = _admit(router, login)
    except Refused as refusal:
        _turn_away(router, connection, login, refusal)
        return
    if login.mode == "trade":
        _take_over(router, name, login)
    router.publish()
    router.join(connection, Session(login, name, router.quota(name)))
    welcome = _welcome(router, router.engine.account(name))
    connection.say(welcome)
    if login.mode != "visit" and login.next_report:
        _catch_up(router, connection, welcome, login.next_report)


def _admit(router: Router, login: Login) -> str:
    """The account's name, which is empty for an anonymous visitor."""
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
        _open_account(router, login.account)
    elif account is not None and login.mode == "trade":
        _check_may_trade(router, account, login)
    return login.account if account is None else account.name


def _authenticate(router: Router, login: Login) -> AccountInfo | None:
    """None stands for no account, or for one that an open venue has yet to create."""
    if not login.account and not login.token:
        if login.mode != "visit":
            raise Refused("bad_login", f"a login to {login.mode} needs an account or a token")
        if not router.public_feed:
            raise Refused("unauthorized", "this venue shows its market to accounts only")
        return None
    offered, engine = hash_token(login.token), router.engine
    account = engine.account(login.account) if login.account else engine.account_with_token(offered)
    stored = "" if account is None else account.token_hash
    if hmac.compare_digest(offered, stored) or (router.venue.open and login.account and not stored):
        return account
    raise Refused("unauthorized", "the account is unknown, or its token is wrong or missing")


def _check_history(router: Router, login: Login, account: AccountInfo | None) -> None:
    last_report = 0 if account is None else account.last_report
    if _has_seen_no_more(router, login) and login.next_report <= last_report + 1:
        return
    if router.leader is not None:
        raise Refused("not_leader", "this follower is behind what the client has seen")
    raise Refused(
        "history_lost",
        "this venue lacks what the client has seen: it is another venue, a restored backup, "
        "or one that crashed without a synced journal",
    )


def _has_seen_no_more(router: Router, login: Login) -> bool:
    histories = router.venue.histories
    if not login.history or login.seen_time <= histories.get(login.history, -1):
        return True
    # What it saw may date from before the operator set the time back.
    now: int = router.batch.time
    return login.history in histories and now < login.seen_time <= max(histories.values())


def _open_account(router: Router, name: str) -> None:
    try:
        router.engine.check_new_account(name)
    except Refused as refusal:
        is_full = refusal.code == "too_many_accounts"
        raise Refused("too_many_accounts" if is_full else "bad_login", refusal.text) from None
    router.batch.run_event(Administer([AddAccount(0, name, role="operator")]))


def _check_may_trade(router: Router, account: AccountInfo, login: Login) -> None:
    if account.role == "read-only":
        raise Refused("forbidden", f"account {account.name} is read-only")
    if not login.instance:
        return
    latest = router.venue.logins.get(account.name)
    if login.history and latest is not None and latest.instance != login.instance:
        raise Refused("taken_over", _taken_over(account.name))
    trader = router.traders.get(account.name)
    held = None if trader is None else trader.session
    if held is not None and held.instance == login.instance and held.attempt > login.attempt:
        raise Refused("stale_login", f"{quote(login.instance)} has logged in again since this")


def _take_over(router: Router, account: str, login: Login) -> None:
    """The old connection ends first, so nothing that it queued or asked for can reach the new."""
    trader = router.traders.get(account)
    if trader is not None:
        trader.dismiss(Goodbye("taken_over", _taken_over(account)))
        router.leave(trader)
    router.batch.run_event(Connect(login.instance, login.cancel_on_disconnect), account)


def _taken_over(account: str) -> str:
    return f"another connection has logged in to trade as {account}"


def _turn_away(router: Router, connection: Connection, login: Login, refusal: Refused) -> None:
    leader = router.leader if refusal.code == "not_leader" else None
    goodbye = Goodbye(refusal.code, refusal.text, leader or "")
    if refusal.code != "unauthorized":
        connection.dismiss(goodbye)
        return
    delay_s = router.limits.failed_login_delay_s
    if login.token:
        known = router.engine.account(login.account)  # Any other name may be a misplaced token.
        delay_s = router.failed_logins.add(connection.host, "" if known is None else known.name)
    connection.paused = True
    asyncio.get_running_loop().call_later(delay_s, connection.dismiss, goodbye)


def _welcome(router: Router, account: AccountInfo | None) -> Welcome:
    engine, venue = router.engine, router.venue
    name, newest = ("", 0) if account is None else (account.name, account.last_report)
    return Welcome(
        version=VERSION,
        account=name,
        role="" if account is None else account.role,
        history=venue.history,
        time=engine.now,
        last_command=venue.last_command(name),
        oldest_report=venue.resend.oldest(name, newest),
        newest_report=newest,
        heartbeat_ms=round(router.limits.heartbeat_s * 1000),
        idle_timeout_ms=round(router.limits.idle_timeout_s * 1000),
        currency=engine.currency,
        cash_decimals=engine.cash_decimals,
        instruments=list(engine.instruments().values()),
        clock=max(router.batch.time, engine.now),
    )


def _catch_up(router: Router, connection: Connection, welcome: Welcome, next_report: int) -> None:
    if next_report >= welcome.oldest_report:
        for frame in router.venue.resend.frames_from(welcome.account, next_report):
            connection.send(frame)
        return
    for part in router.engine.query(GetOpenOrders(0), welcome.account):
        assert isinstance(part, OrderList)
        connection.say(Resync(part.last, part.as_of, part.orders))
