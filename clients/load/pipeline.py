"""One connection's commands in flight: what was sent, what was answered, and how soon."""

from collections import deque
from collections.abc import Callable
from typing import Final

from librt.strings import read_u32_be
from mypy_extensions import i64, mypyc_attr

from clients.load.scanner import Scanner
from clients.load.script import Script
from clients.load.tally import Tally
from protocol.framing import HEADER_BYTES, MAX_OUTBOUND_BYTES, FrameError, FrameReader

# Tags from `protocol.reports`. Those from `Accepted` to `PhaseChanged` are answers.
_ACCEPTED: Final = 64
_REJECTED: Final = 67
_PHASE_CHANGED: Final = 69
_FILL: Final = 70
_LAST_REPORT: Final = 79
_LOST_RACE: Final = b"unknown_order"  # A cancel or a change came after the fill.
_BUY: Final = 0x62  # Its initial.


@mypyc_attr(acyclic=True)
class _Write:
    """Commands that were sent together, each due `step_ns` after the one before."""

    def __init__(self, last: i64, last_due_ns: i64, step_ns: i64) -> None:
        self.last = last
        self.last_due_ns = last_due_ns
        self.step_ns = step_ns


class InFlight:
    """Frames in and frames out, with no I/O. `pass_on` gets each body that is not just reports."""

    def __init__(self, tally: Tally, pass_on: Callable[[bytes], None]) -> None:
        self.last_sent: i64 = 0
        self.last_answered: i64 = 0
        self._tally = tally
        self._pass_on = pass_on
        self._script: Script | None = None
        self._frame_commands: i64 = 0
        self._reader = FrameReader(MAX_OUTBOUND_BYTES)
        self._mid_frame = False
        self._scanner = Scanner()
        self._writes: deque[_Write] = deque()
        self._window: i64 = 0
        self._ends_ns: i64 = 0
        self._most_commands: i64 = 0

    def start(self, script: Script, last_command: i64, frame_commands: i64) -> None:
        self._script = script
        self.last_sent = last_command
        self.last_answered = last_command
        self._frame_commands = frame_commands

    def send(self, count: i64, last_due_ns: i64, step_ns: i64) -> bytes:
        """The script's next commands, for the caller to write."""
        assert self._script is not None
        data = self._script.frames(self.last_sent + 1, count, self._frame_commands)
        self.last_sent += count
        self._tally.sent += count
        self._writes.append(_Write(self.last_sent, last_due_ns, step_ns))
        return data

    def keep_full(self, window: i64, ends_ns: i64, most_commands: i64) -> None:
        """Have `refill` keep `window` in flight, until that time or the whole test's last."""
        self._window = window
        self._ends_ns = ends_ns
        self._most_commands = most_commands

    def refill(self, now_ns: i64) -> bytes:
        """As many whole frames as the window has room for."""
        if now_ns >= self._ends_ns:
            return b""
        room = self._window - (self.last_sent - self.last_answered)
        room -= room % min(self._frame_commands, self._window)
        count = min(room, self._most_commands - self._tally.sent)
        return self.send(count, now_ns, 0) if count > 0 else b""

    def receive(self, data: bytes, now_ns: i64) -> bytes:
        """Check and time the reports in what was read, and return the `refill`."""
        length: i64 = len(data) - HEADER_BYTES
        if not self._mid_frame and length > 0 and length == i64(read_u32_be(data, 0)):
            self._read_body(data, HEADER_BYTES, now_ns)  # One whole frame, as is usual.
        else:
            bodies: list[bytes] = []
            self._reader.feed(data, bodies)
            self._mid_frame = self._reader.mid_frame
            for body in bodies:
                self._read_body(body, 0, now_ns)
        return self.refill(now_ns)

    def _read_body(self, data: bytes, start: i64, now_ns: i64) -> None:
        scanner, answered, only_reports = self._scanner, self.last_answered, True
        try:
            scanner.start(data, start)
            for _ in range(scanner.array()):
                fields = scanner.array() - 1
                tag = scanner.whole_number()
                if _ACCEPTED <= tag <= _PHASE_CHANGED:
                    answered = self._read_answer(tag, fields, answered)
                elif tag == _FILL:
                    self._read_fill(fields)
                else:
                    only_reports = only_reports and _ACCEPTED <= tag <= _LAST_REPORT
                    scanner.skip(fields)
            scanner.finish()
        except (IndexError, ValueError) as error:
            raise FrameError(f"the gateway sent an unreadable frame: {error}") from None
        if answered > self.last_sent:
            self._tally.fail(f"command {answered} was answered, but never sent")
        elif answered > self.last_answered:
            self._time(answered, now_ns)
        if not only_reports:
            self._pass_on(data[start:])

    def _read_answer(self, tag: i64, fields: i64, answered: i64) -> i64:
        """Returns the last command that is now answered."""
        scanner = self._scanner
        scanner.skip(2)  # The sequence and the time.
        command = scanner.whole_number()
        if tag == _REJECTED:
            self._read_rejection(fields - 3)
        else:
            scanner.skip(fields - 3)
        if command == answered + 1:
            return command
        if command:
            self._tally.fail(f"command {command} was answered when {answered + 1} was due")
        return answered

    def _read_rejection(self, fields: i64) -> None:
        scanner = self._scanner
        self._tally.rejected += 1
        scanner.skip(1)  # How many reports follow.
        code = scanner.string()
        if code == _LOST_RACE:
            scanner.skip(fields - 2)
        else:
            text = scanner.string().decode("utf-8", "replace")
            self._tally.refuse(f"{text} ({code.decode('utf-8', 'replace')})")
            scanner.skip(fields - 3)

    def _read_fill(self, fields: i64) -> None:
        scanner = self._scanner
        scanner.skip(5)  # From the sequence to the symbol.
        buys = scanner.initial() == _BUY
        trade_id = scanner.whole_number()
        scanner.skip(2)  # The other order and the price.
        quantity = scanner.whole_number()
        scanner.skip(fields - 10)
        self._tally.fill(trade_id, quantity if buys else -quantity)

    def _time(self, answered: i64, now_ns: i64) -> None:
        tally = self._tally
        tally.last_answer_ns = now_ns
        tally.answered += answered - self.last_answered
        while self.last_answered < answered:
            write = self._writes[0]
            first_due_ns = write.last_due_ns - (write.last - self.last_answered - 1) * write.step_ns
            count = min(write.last, answered) - self.last_answered
            tally.latencies.add(now_ns - first_due_ns, count, write.step_ns)
            self.last_answered += count
            if write.last <= answered:
                self._writes.popleft()
