"""One connection's turn at the engine: one frame, or a short run of small ones."""

from typing import Final

from msgspec import Struct

from gateway.engine.accounts.account import Account
from gateway.sequencer import requests
from gateway.sequencer.connection import Connection
from gateway.sequencer.router import Router
from gateway.sequencer.sessions import login
from gateway.sequencer.sessions.session import Session
from gateway.venue.records import Malformed
from protocol.codec import Unreadable, decode_commands, decode_inbound
from protocol.commands import Command
from protocol.framing import FrameError
from protocol.replies import Duplicate, Goodbye, Refusal
from protocol.requests import Login, Once, Pulse, Request

_MESSAGE_WORK: Final = 8  # A message taken on its own costs about as much as this many commands.
_SMALL_FRAME_BYTES: Final = 512
_JOINED_COMMANDS: Final = 256
_LOGIN_FIRST: Final = "the first message must be a login"


def take_turn(router: Router, connection: Connection) -> None:
    if connection.over:
        router.leave(connection)
    elif not connection.unread:
        _open_next_frame(router, connection)
    while connection.unread and connection.can_be_served() and not router.batch.is_full():
        message = connection.unread[0]
        if _may_proceed(router, connection, message):
            connection.unread.popleft()
            _handle(router, connection, message)
    router.batch.work += 1
    if router.state.access_changed:
        router.settle()


def _open_next_frame(router: Router, connection: Connection) -> None:
    """A frame of nothing but the next commands runs whole. Anything else is left in `unread`."""
    body = connection.next_frame()
    if body is None:
        connection.dismiss(Goodbye("bad_frame", connection.fault) if connection.fault else None)
        return
    session = connection.session
    if session is not None and session.trades and session.account is not None:
        commands = decode_commands(body)
        if commands:
            alone = not _join_small_frames(connection, commands)
            count = _run_whole(router, session, session.account, commands, body if alone else None)
            if count < len(commands):
                connection.unread.extend(commands[count:])
            return
    try:
        connection.unread.extend(decode_inbound(body))
    except FrameError as error:
        connection.dismiss(Goodbye("bad_frame", str(error)))
        return
    if session is None and not connection.unread:  # A run of these would put off its time-out.
        connection.dismiss(Goodbye("bad_login", _LOGIN_FIRST))


def _join_small_frames(connection: Connection, commands: list[Command]) -> bool:
    """Add the commands that wait behind in small frames, since a turn costs as much as one does."""
    before = len(commands)
    while len(commands) < _JOINED_COMMANDS:
        body = connection.peek_frame()
        if body is None or len(body) > _SMALL_FRAME_BYTES:
            break
        more = decode_commands(body)
        if not more:
            break
        connection.next_frame()
        commands.extend(more)
    return len(commands) > before


def _run_whole(
    router: Router, session: Session, account: Account, commands: list[Command], body: bytes | None
) -> int:
    """Say how many ran: those in sequence, or none if they are beyond the account's rate."""
    if session.rate is not None and session.rate.wait_s(len(commands)) > 0:
        return 0
    count = router.batch.run_numbered(account, commands, body)
    router.settle_early(account)
    if session.rate is not None:
        session.rate.spend(count)
    return count


def _may_proceed(router: Router, connection: Connection, message: Struct) -> bool:
    """If not, the connection is resting, and the message is still there when it wakes."""
    session = connection.session
    rows = 0
    if session is None:
        rows = login.answer_rows(router, message) if isinstance(message, Login) else 0
    elif isinstance(message, Command | Once | Unreadable):
        if session.rate is not None:
            delay_s = session.rate.wait_s(1)
            if delay_s > 0:
                connection.rest(delay_s)
                return False
            session.rate.spend(1)
    elif isinstance(message, Request):
        rows = requests.answer_rows(router, session, message)
    if not router.answers.admit(connection, rows):
        return False
    router.batch.work += _MESSAGE_WORK + rows
    return True


def _handle(router: Router, connection: Connection, message: Struct) -> None:
    session = connection.session
    if session is None:
        if isinstance(message, Login):
            login.log_in(router, connection, message)
        else:
            problem = f" ({message.problem})" if isinstance(message, Unreadable) else ""
            connection.dismiss(Goodbye("bad_login", _LOGIN_FIRST + problem))
    elif isinstance(message, Command):
        _numbered(router, connection, session, message.number, message)
    elif isinstance(message, Request):
        requests.serve(router, connection, session, message)
    elif isinstance(message, Unreadable):
        if message.is_command and message.number:
            _numbered(router, connection, session, message.number, message)
        else:
            _tell(router, connection, Refusal(message.number, True, "bad_message", message.problem))
    elif not isinstance(message, Pulse):
        _tell(router, connection, Refusal(0, True, "bad_message", "this connection is logged in"))


def _numbered(
    router: Router,
    connection: Connection,
    session: Session,
    number: int,
    command: Command | Unreadable,
) -> None:
    account = session.account
    if account is None or not session.trades:
        text = "numbered commands need a login in trade mode; send others inside Once"
        _tell(router, connection, Refusal(0, True, "forbidden", text))
    elif 0 < number <= account.last_command:
        _tell(router, connection, Duplicate(number))
    elif number != account.last_command + 1:
        text = f"command {number} is out of sequence: the next is {account.last_command + 1}"
        _tell(router, connection, Refusal(0, True, "gap", text))
    elif isinstance(command, Unreadable):
        router.batch.run_event(Malformed(command.problem), account.name)
    else:
        router.batch.run_numbered(account, [command], None)


def _tell(router: Router, connection: Connection, message: Struct) -> None:
    router.settle()
    connection.say(message)
