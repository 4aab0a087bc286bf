"""One connection's turn at the engine: one frame, a few small ones, or part of a costly one."""

from typing import Final

from msgspec import Struct
from mypy_extensions import i64

from gateway import work
from gateway.engine import CommandList
from gateway.sequencer import requests
from gateway.sequencer.connection import Connection
from gateway.sequencer.router import Router
from gateway.sequencer.sessions import login
from gateway.sequencer.sessions.quota import SMALL_ANSWER_ROWS, Quota
from gateway.sequencer.sessions.session import Session
from gateway.venue.records import Malformed
from protocol.canonical import canonical
from protocol.codec import Unreadable, decode_inbound, encode
from protocol.commands import Command
from protocol.edge_sessions import RunNoted
from protocol.framing import FrameError
from protocol.replies import Duplicate, Goodbye, Refusal
from protocol.requests import Login, Once, Pulse, Reduce, Request

_SMALL_FRAME_BYTES: Final = 512
_JOINED_COMMANDS: Final = 256
_RATE_LIMITED: Final = (Command, Once, Reduce, RunNoted, Unreadable)
_LOGIN_FIRST: Final = "the first message must be a login"


def take_turn(router: Router, connection: Connection) -> None:
    router.batch.add_work(work.CONNECTION_TURN)
    if connection.over:
        router.leave(connection)
        return
    if not connection.unread:
        _open_next_frame(router, connection)
    while connection.unread and connection.can_be_served():
        _take_message(router, connection, connection.unread.pop())
        if router.batch.is_full():
            break
    if router.engine.has_announcements:
        router.publish()  # A connection that has lost its access must not get another turn.


def _take_message(router: Router, connection: Connection, message: Struct) -> None:
    """Handle one message. A failure stops the gateway only if it comes amid a change."""
    entries_before = router.batch.entry_count
    try:
        if _may_proceed(router, connection, message):
            _handle(router, connection, message)
        else:
            connection.unread.append(message)
    except Exception as error:
        if router.batch.open_steps:
            raise
        text = router.failures.add(type(message).__name__, error)
        if isinstance(message, Request) and router.batch.entry_count == entries_before:
            _tell(router, connection, Refusal(message.request, True, "internal_error", text))
        else:  # A refusal would say that nothing ran, so the client finds out as it resumes.
            router.publish()
            connection.dismiss(Goodbye("unavailable", text))


def _open_next_frame(router: Router, connection: Connection) -> None:
    """Take the connection's next frame.

    A frame that holds only commands is run straight from its bytes. Any other is decoded into
    `unread`, from which `take_turn` takes one message at a time.
    """
    body = connection.inbox.peek()
    if body is None:
        fault = connection.inbox.fault
        connection.dismiss(Goodbye("bad_frame", fault) if fault else None)
        return
    connection.drop_frame()
    session = connection.session
    if session is not None and session.is_trade_mode:
        commands = router.engine.command_list()
        if commands.read_frame(body):
            _join_small_frames(connection, commands)
            _run_commands(router, connection, session, commands)
            return
    bytes_per_unit = work.EDGE_BYTES_PER_UNIT if connection.from_edge else work.BYTES_PER_UNIT
    router.batch.add_work(len(body) // bytes_per_unit)
    try:
        connection.unread = _last_first(body)
    except FrameError as error:
        connection.dismiss(Goodbye("bad_frame", str(error)))
        return
    if session is None and not connection.unread:  # Empty frames must not put off its time-out.
        connection.dismiss(Goodbye("bad_login", _LOGIN_FIRST))


def _join_small_frames(connection: Connection, commands: CommandList) -> None:
    """Add the commands of any small frames that wait behind, which saves a turn for each frame."""
    while commands.count < _JOINED_COMMANDS:
        body = connection.inbox.peek()
        if body is None or len(body) > _SMALL_FRAME_BYTES or not commands.read_frame(body):
            return
        connection.drop_frame()


def _run_commands(
    router: Router, connection: Connection, session: Session, commands: CommandList
) -> None:
    """Run as many of the commands as fit the turn, and put the rest back into the inbox.

    If the first is out of sequence, or they exceed the account's rate, they go to `unread` instead.
    """
    rate = session.quota.commands
    count: i64 = 0
    if rate is None or rate.wait_s(commands.count) == 0:
        count = router.batch.run_numbered(session.account, commands)
        if rate is not None:
            rate.spend(count)
    if count == 0:
        connection.unread = _last_first(commands.encoded(0, commands.count))
    elif count < commands.count:
        router.batch.add_work(commands.count // work.PUT_BACK_COMMANDS_PER_UNIT)
        connection.inbox.put_back(commands.encoded(count, commands.count))


def _last_first(body: bytes) -> list[Struct]:
    return list(reversed(decode_inbound(body)))


def _may_proceed(router: Router, connection: Connection, message: Struct) -> bool:
    """Say whether the account's quota allows the message now. If not, pause the connection."""
    session = connection.session
    rows = 0
    if session is None:
        if isinstance(message, Login):
            account, rows = login.answer_rows(router, message)
            if not _may_answer(connection, router.quota(account), rows):
                return False
    elif isinstance(message, _RATE_LIMITED):
        rate = session.quota.commands
        if rate is not None:
            delay_s = rate.wait_s(1)
            if delay_s > 0:
                connection.pause_for(delay_s)
                return False
            rate.spend(1)
    elif isinstance(message, Request):
        rows = requests.answer_rows(router, session, message)
        if not _may_answer(connection, session.quota, rows):
            return False
    is_small = rows <= SMALL_ANSWER_ROWS
    rows_work = rows // work.SMALL_ANSWER_ROWS_PER_UNIT if is_small else rows * work.ANSWER_ROW
    router.batch.add_work(work.MESSAGE + rows_work)
    return True


def _may_answer(connection: Connection, quota: Quota, rows: int) -> bool:
    if rows <= SMALL_ANSWER_ROWS or connection.may_ask_large:
        connection.may_ask_large = False
        return True
    connection.paused = not quota.allows_answer(rows, connection.resume_for_answer)
    return not connection.paused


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
    """Run a numbered command that is taken on its own, or say why its number is wrong."""
    last: int = router.venue.last_command(session.account)
    if not session.is_trade_mode:
        text = "numbered commands need a login in trade mode; send others inside Once"
        _tell(router, connection, Refusal(0, True, "forbidden", text))
    elif 0 < number <= last:
        _tell(router, connection, Duplicate(number))
    elif number != last + 1:
        text = f"command {number} is out of sequence: the next is {last + 1}"
        _tell(router, connection, Refusal(0, True, "gap", text))
    elif isinstance(command, Unreadable):
        router.batch.run_event(Malformed(command.problem), session.account)
    else:
        commands = router.engine.command_list()
        commands.read_frame(encode([canonical(command)]))
        router.batch.run_numbered(session.account, commands)


def _tell(router: Router, connection: Connection, message: Struct) -> None:
    router.publish()
    connection.say(message)
