"""What a client has asked for and not yet had answered, in the order it asked."""

import asyncio
import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import Any, Final

from msgspec import EncodeError, Struct, structs

from clients.errors import InvalidOrder, TickgateError
from protocol.codec import encode, encode_frame
from protocol.commands import Command
from protocol.framing import MAX_INBOUND_BYTES, frame
from protocol.parts import joined
from protocol.replies import Reply
from protocol.reports import Answer, Report
from protocol.requests import Request

MAX_UNANSWERED: Final = 1_000_000
COMMANDS_IN_FLIGHT: Final = 8192  # Their reports fit the gateway's resend window many times over.
REQUESTS_IN_FLIGHT: Final = 100  # So that the gateway still knows the keys of those resent.
COMMANDS_PER_FRAME: Final = 512

OnReply = Callable[[list[Reply] | None], None]
"""Takes the parts of a reply, or None if the client stops first."""

_ANSWERS: Final = frozenset(Answer.__subclasses__())  # Quicker to ask than `isinstance`.
_UNENCODABLE: Final = (EncodeError, OverflowError, TypeError, UnicodeError)


class SentCommand(Struct, gc=False, eq=False):
    """A command, and then its answer and what followed at once. None of those if they are lost."""

    command: Command
    reports: list[Report] | None = None
    waiter: asyncio.Event | None = None
    deadline: float = math.inf  # By the event loop's time.
    dropped: bool = False

    def resolve(self, reports: list[Report] | None) -> None:
        self.reports = reports
        if self.waiter is not None:
            self.waiter.set()


class SentRequest(Struct, eq=False):
    frame: bytes
    after: int  # The last command that goes ahead of it.
    on_reply: OnReply
    parts: list[Reply] = []
    carries: SentCommand | None = None  # A one-off command, until it is first written.


class Outbox:
    def __init__(self) -> None:
        self.commands: deque[SentCommand] = deque()  # Numbered, and not wholly answered.
        self.requests: dict[int, SentRequest] = {}
        self.last_number = 0
        self._last_request = 0
        self._unsent: list[Command] = []
        self._unsent_requests: deque[SentRequest] = deque()
        self._group: list[Any] = []  # The first command's reports, while some are to follow.

    def add_command(self, sent: SentCommand) -> None:
        if len(self.commands) >= MAX_UNANSWERED:
            raise _too_many()
        command = sent.command
        command.number = self.last_number = self.last_number + 1
        self.commands.append(sent)
        self._unsent.append(command)

    def add_request(
        self, request: Request, on_reply: OnReply, carries: SentCommand | None = None
    ) -> None:
        if len(self.requests) >= MAX_UNANSWERED:
            raise _too_many()
        request.request = self._last_request = self._last_request + 1
        data = _frame([request])
        if data is None:
            raise InvalidOrder("bad_message", "a value is too large or of the wrong type to send")
        sent = self.requests[request.request] = SentRequest(
            data, self.last_number, on_reply, [], carries
        )
        self._unsent_requests.append(sent)

    def has_unsent(self) -> bool:
        return bool(self._unsent or self._unsent_requests)

    def take_frames(self) -> list[bytes]:
        """All that may be sent now."""
        frames: list[bytes] = []
        while True:
            sent = self.last_number - len(self._unsent)
            until = self._unsent_requests[0].after if self._unsent_requests else self.last_number
            count = min(until, self.last_number - len(self.commands) + COMMANDS_IN_FLIGHT) - sent
            for start in range(0, count, COMMANDS_PER_FRAME):
                frames += _command_frames(
                    self._unsent[start : min(start + COMMANDS_PER_FRAME, count)]
                )
            del self._unsent[: max(count, 0)]
            asked = len(self.requests) - len(self._unsent_requests)
            if not self._unsent_requests or sent + count < until or asked >= REQUESTS_IN_FLIGHT:
                return frames
            request = self._unsent_requests.popleft()
            request.carries = None
            frames.append(request.frame)

    def drop_overdue(self, now: float) -> list[SentCommand]:
        """Drop each command that is past its deadline and that no gateway can have taken."""
        dropped = self._drop_numbered(now)
        for number, request in list(self.requests.items()):
            if request.carries is not None and request.carries.deadline <= now:
                dropped.append(request.carries)
                request.carries.dropped = True
                self.requests.pop(number).on_reply(None)
        self._unsent_requests = deque(
            each for each in self._unsent_requests if not (each.carries and each.carries.dropped)
        )
        return dropped

    def next_deadline(self) -> float:
        unsent = islice(reversed(self.commands), len(self._unsent))
        one_offs = (each.carries for each in self._unsent_requests if each.carries)
        return min((each.deadline for each in chain(unsent, one_offs)), default=math.inf)

    def _drop_numbered(self, now: float) -> list[SentCommand]:
        """Numbers have no gaps, so the commands behind a dropped one move up."""
        unsent = [self.commands.pop() for _ in self._unsent][::-1]
        dropped = [each for each in unsent if each.deadline <= now]
        numbers = [each.command.number for each in dropped]
        for request in self.requests.values():
            request.after -= bisect_right(numbers, request.after)
        self.last_number -= len(unsent)
        self._unsent = []
        for each in unsent:
            if each.deadline <= now:
                each.dropped = True
                each.resolve([])
            else:
                self.add_command(each)
        return dropped

    def resume(self, last_taken: int) -> None:
        """A new connection: what the gateway never took is to be sent again."""
        if not self.commands:
            self.last_number = last_taken
        self._unsent = [each.command for each in self.commands if each.command.number > last_taken]
        self._unsent_requests = deque(self.requests.values())
        for sent in self._unsent_requests:
            sent.parts = []

    def match(self, reports: Sequence[Report]) -> list[Report]:
        """Give the account's next reports to the commands that they answer, and return the rest."""
        commands, unasked, rest = self.commands, [], iter(reports)
        if self._group:
            self._gather(rest)
        report: Any
        for report in rest:
            if not (type(report) in _ANSWERS and report.command and commands):
                unasked.append(report)
            elif report.follows:
                self._group = [report]
                self._gather(rest)
            else:
                commands.popleft().resolve([report])
        return unasked

    def _gather(self, reports: Iterator[Report]) -> None:
        group = self._group
        size = group[0].follows + 1
        group += islice(reports, size - len(group))
        if len(group) == size:
            self._group = []
            self.commands.popleft().resolve(group)

    def reply(self, part: Reply) -> None:
        sent = self.requests.get(part.request)
        if sent is not None:
            sent.parts.append(part)
            if part.last:
                del self.requests[part.request]
                sent.on_reply(joined(sent.parts))

    def lose_answers(self, last_taken: int) -> None:
        self._group = []
        while self.commands and self.commands[0].command.number <= last_taken:
            self.commands.popleft().resolve([])

    def abandon(self) -> None:
        self._unsent.clear()
        self._unsent_requests.clear()
        while self.commands:
            self.commands.popleft().resolve(None)
        while self.requests:
            self.requests.popitem()[1].on_reply(None)


def _too_many() -> TickgateError:
    text = f"{MAX_UNANSWERED} commands await their answers: await some, or drain(), before more"
    return TickgateError("too_many_unanswered", text)


def _frame(messages: Sequence[Struct]) -> bytes | None:
    try:
        data = encode_frame(messages)
    except _UNENCODABLE:
        try:
            data = encode_frame([_built_in(each) for each in messages])
        except (*_UNENCODABLE, ValueError):
            return None
    return data if len(data) <= MAX_INBOUND_BYTES else None


def _built_in(value: Any) -> Any:
    """With Python's own values in place of numpy's."""
    if isinstance(value, Struct):
        return type(value)(*map(_built_in, structs.astuple(value)))
    return value.item() if hasattr(value, "item") else value


def _command_frames(commands: list[Command]) -> list[bytes]:
    """A command that cannot be sent goes as its bare number, for the gateway to reject in turn."""
    data = _frame(commands)
    if data is not None:
        return [data]
    if len(commands) == 1:
        return [frame(encode([[commands[0].__struct_config__.tag, commands[0].number]]))]
    half = len(commands) // 2
    return _command_frames(commands[:half]) + _command_frames(commands[half:])
