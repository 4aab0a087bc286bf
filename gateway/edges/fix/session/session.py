"""The FIX session layer of an acceptor: messages and the time go in, and messages come out."""

from dataclasses import dataclass, field
from typing import Final

from gateway.edges.fix.session.framing import BEGIN_STRING, escape, fields, frame
from gateway.edges.fix.session.gaps import Gap
from gateway.edges.fix.session.headers import is_timely, logon_problem, route_back
from gateway.edges.fix.session.parser import MAX_VALUE_BYTES, Fault, Message, Reason
from gateway.edges.fix.session.times import timestamp

MAX_NEW_SEQ_NO: Final = 10**15  # Counting on from here never reaches what the venue can store.

_SILENCE_WITHOUT_HEARTBEATS_S: Final = 60  # With a HeartBtInt of 0, a dead peer is still found.
_ADMINISTRATIVE: Final = frozenset("012345A")

Sent = tuple[int, str, str, str]
"""What it takes to send a message again: its MsgSeqNum, MsgType, SendingTime and body."""


@dataclass(slots=True)
class SessionOutput:
    """What the session has produced since it was last asked."""

    frames: list[bytes] = field(default_factory=list)
    kept: list[Sent] = field(default_factory=list)  # Those of them that a resend repeats.
    kept_bytes: int = 0


class FixSession:
    """One connection's part of a session, from an authenticated Logon on.

    The caller sets the clocks, gives it each message, stores the numbers and `Output.kept`, and
    only then writes the frames. It answers `resend` from what it stored, with `repeat`.
    """

    def __init__(
        self, comp_id: str, peer_id: str, next_in: int = 1, next_out: int = 1, resets: int = 0
    ) -> None:
        self.resets = resets  # How often the numbers have begun again.
        self.next_in = next_in
        self.next_out = next_out
        self.output = SessionOutput()
        self.resend: range | None = None  # The numbers that the peer has asked for.
        self.ended = ""  # Why. The output is then the last.
        self.now_us = 0
        self.waiting_since_us = 0  # No unread message can have arrived before this.
        self._comp_id = comp_id
        self._peer_id = peer_id
        self._ids = fields(SenderCompID=comp_id, TargetCompID=peer_id)
        self._stamp = ""
        self._now_s = self._sent_s = self._heard_s = 0.0
        self._heartbeat_s = 0
        self._testing = False
        self._gap = Gap()

    def set_clocks(self, wall_us: int, steady_s: float) -> None:
        self.now_us, self._now_s, self._stamp = wall_us, steady_s, timestamp(wall_us)

    # Receiving.

    def log_on(self, logon: Message, reset: bool) -> None:
        """Answer a Logon in which `logon_problem` found none."""
        number, asks_reset = logon.number or 0, logon.get("ResetSeqNumFlag") == "Y"
        self.hear()
        if reset or asks_reset:
            self.next_in = self.next_out = 1
            self.resets += 1
            self.output = SessionOutput(self.output.frames)
            self._gap = Gap()
        if number < self.next_in:
            self._too_low(number)
            return
        self._heartbeat_s = int(logon["HeartBtInt"])
        flag = "Y" if asks_reset else None
        body = fields(EncryptMethod=0, HeartBtInt=self._heartbeat_s, ResetSeqNumFlag=flag)
        self.send("A", body, keep=False)
        self._count(number)

    def hear(self) -> None:
        """The peer is alive, or is not to blame for the silence."""
        self._heard_s = self._now_s
        self._testing = False

    def is_routine(self, message: Message) -> bool:
        """Whether `receive` would pass it to the application, and send nothing."""
        return (
            message.number == self.next_in
            and message.fault is None
            and message.kind not in _ADMINISTRATIVE
            and message.begin_string == BEGIN_STRING
            and self._fatal_fault(message) is None
            and ("OrigSendingTime" in message or message.get("PossDupFlag") != "Y")
        )

    def accept(self) -> None:
        """In place of `receive`, for a routine message."""
        self.next_in += 1

    def receive(self, message: Message) -> bool:
        """Say whether the application is to act on it now."""
        number = message.number
        if message.begin_string != BEGIN_STRING:
            self.log_out(f"BeginString must be {BEGIN_STRING}")
        elif number is None:
            self.log_out("MsgSeqNum is missing or is not a number")
        elif (fault := self._fatal_fault(message)) is not None:
            self._reject(message, fault)
            self.next_in += number == self.next_in
            self.log_out(str(fault))
        elif message.fault is None and self._serve_out_of_turn(message, number):
            pass
        elif number > self.next_in:
            self._keep_early(number, message)
        elif number == self.next_in:
            self.next_in += 1
            return self._serve(message)
        elif message.get("PossDupFlag") != "Y":
            self._too_low(number)
        elif "OrigSendingTime" not in message:
            self._reject(message, Fault(Reason.REQUIRED_TAG_MISSING, "122"))
        return False

    def next_early(self) -> Message | None:
        """The message that came early and is now due, to be received again."""
        while self.next_in in self._gap.early:
            if (message := self._gap.take(self.next_in)) is not None:
                return message
            self.next_in += 1
        return None

    # Sending.

    def send(self, kind: str, body: str, keep: bool = True) -> None:
        """A resend fills the gap of a message that is not kept."""
        number, stamp = self.next_out, self._stamp
        self.next_out += 1
        self._sent_s = self._now_s
        header = f"35={kind}\x01{self._ids}34={number}\x0152={stamp}\x01"
        self.output.frames.append(frame(header + body))
        if keep:
            self.output.kept.append((number, kind, stamp, body))
            self.output.kept_bytes += len(header) + len(body) * (1 if body.isascii() else 2)

    def send_news(self, headline: str, text: str) -> None:
        self.send("B", fields(Headline=headline, NoLinesOfText=1, Text=text))

    def reject_business(self, message: Message, reason: int, text: str) -> None:
        body = fields(
            RefSeqNum=message.number,
            RefMsgType=message.kind,
            BusinessRejectReason=reason,
            Text=escape(text),
        )
        self.send("j", route_back(message) + body)

    def log_out(self, reason: str, tell: bool = True) -> None:
        self.send("5", fields(Text=escape(reason) if tell else None), keep=False)
        self.ended = reason

    def repeat(self, numbers: range, kept: list[Sent]) -> list[bytes]:
        """These numbers again: the kept messages among them, and gap fills for the others."""
        frames, due = [], numbers.start
        for number, kind, first_stamp, body in kept:
            if number in numbers:
                if number > due:
                    frames.append(self._gap_fill(due, number))
                frames.append(self._duplicate(number, kind, first_stamp, body))
                due = number + 1
        if due < numbers.stop:
            frames.append(self._gap_fill(due, numbers.stop))
        return frames

    def take_output(self) -> SessionOutput:
        output, self.output = self.output, SessionOutput()
        return output

    def tick(self) -> float:
        """Do what the time calls for, and say in how many seconds to call again."""
        patience_s = 1.2 * (self._heartbeat_s or _SILENCE_WITHOUT_HEARTBEATS_S) + 0.5
        now_s = self._now_s
        if now_s >= self._heard_s + 2 * patience_s and self._testing:
            self.log_out("a TestRequest went unanswered")
        elif now_s >= self._heard_s + patience_s and not self._testing:
            self._testing = True
            self._heard_s = now_s - patience_s
            self.send("1", fields(TestReqID="TEST"), keep=False)
        elif self._heartbeat_s and now_s >= self._sent_s + self._heartbeat_s and not self._testing:
            self.send("0", "", keep=False)
        due_s = self._heard_s + patience_s * (2 if self._testing else 1)
        if self._heartbeat_s:
            beat_s = now_s if self._testing else self._sent_s
            due_s = min(due_s, beat_s + self._heartbeat_s)
        return due_s - now_s

    # Internals.

    def _fatal_fault(self, message: Message) -> Fault | None:
        if (
            message.get("SenderCompID", self._peer_id) != self._peer_id
            or message.get("TargetCompID", self._comp_id) != self._comp_id
        ):
            return Fault(Reason.COMP_ID_PROBLEM)
        if not message.checked:
            if not is_timely(message, self.waiting_since_us or self.now_us, self.now_us):
                return Fault(Reason.SENDING_TIME_ACCURACY_PROBLEM)
            message.checked = True
        return None

    def _serve_out_of_turn(self, message: Message, number: int) -> bool:
        """Act on the messages that do not wait for their number, and say whether it is one."""
        kind = message.kind
        if kind == "5":
            self.next_in += number == self.next_in
            self.log_out("the peer logged out", tell=False)
        elif kind == "4" and message.get("GapFillFlag") != "Y":
            self._skip_to(message)
        elif kind == "A" and message.get("ResetSeqNumFlag") == "Y":
            if problem := logon_problem(message, self._comp_id, self.now_us):
                self.log_out(problem)
            else:
                self.log_on(message, reset=True)
        elif kind == "2" and (number >= self.next_in or message.get("PossDupFlag") != "Y"):
            self._take_resend_request(message)
            self._count(number)
        else:
            return False
        return True

    def _serve(self, message: Message) -> bool:
        kind = message.kind
        if message.fault is not None:
            self._reject(message, message.fault)
        elif message.get("PossDupFlag") == "Y" and "OrigSendingTime" not in message:
            self._reject(message, Fault(Reason.REQUIRED_TAG_MISSING, "122"))
        elif kind == "1":
            self.send("0", fields(TestReqID=message["TestReqID"]), keep=False)
        elif kind == "4":
            self._skip_to(message)
        elif kind == "A":
            self._reject(message, Fault(Reason.OTHER, None, "the session is logged on already"))
        else:
            return kind not in _ADMINISTRATIVE
        return False

    def _take_resend_request(self, message: Message) -> None:
        first, last = int(message["BeginSeqNo"]), int(message["EndSeqNo"])
        if first == 0 or 0 < last < first:
            self._reject(message, Fault(Reason.VALUE_IS_OUT_OF_RANGE, "16" if first else "7"))
        elif first < self.next_out:
            self.resend = range(first, min(last + 1, self.next_out) if last else self.next_out)

    def _skip_to(self, message: Message) -> None:
        number = int(message["NewSeqNo"])
        if not self.next_in <= number <= max(self.next_in, MAX_NEW_SEQ_NO):
            detail = f"NewSeqNo {number} is below the expected {self.next_in}"
            if number > self.next_in:
                detail = f"NewSeqNo may be at most {MAX_NEW_SEQ_NO}"
            self._reject(message, Fault(Reason.VALUE_IS_OUT_OF_RANGE, "36", detail))
            return
        self._gap.skip(range(self.next_in, number))
        self.next_in = number

    def _count(self, number: int) -> None:
        """Use up the number of a message that was served out of turn."""
        if number == self.next_in:
            self.next_in += 1
        elif number > self.next_in:
            self._keep_early(number, None)

    def _keep_early(self, number: int, message: Message | None) -> None:
        self._gap.keep(number, message)
        patience_s = 2 * max(self._heartbeat_s, 5)
        if self._gap.should_ask(range(self.next_in, number), self._now_s, patience_s):
            self.send("2", fields(BeginSeqNo=self.next_in, EndSeqNo=0), keep=False)

    def _too_low(self, number: int) -> None:
        self.log_out(f"MsgSeqNum too low, expecting {self.next_in} but received {number}")

    def _reject(self, message: Message, fault: Fault) -> None:
        body = fields(
            RefSeqNum=message.number,
            RefTagID=fault.tag,
            RefMsgType=message.kind[:MAX_VALUE_BYTES],
            SessionRejectReason=fault.reason.value,
            Text=str(fault),
        )
        self.send("3", route_back(message) + body)

    def _gap_fill(self, number: int, following: int) -> bytes:
        body = fields(GapFillFlag="Y", NewSeqNo=following)
        return self._duplicate(number, "4", self._stamp, body)

    def _duplicate(self, number: int, kind: str, first_stamp: str, body: str) -> bytes:
        header = fields(
            MsgSeqNum=number,
            PossDupFlag="Y",
            SendingTime=self._stamp,
            OrigSendingTime=min(first_stamp, self._stamp),  # The clock may have gone back.
        )
        return frame(f"35={kind}\x01{self._ids}{header}{body}")
